"""`relay-bench index`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import network_without

_FORMAT = 1
_PRINTED_UP_TO = 10


@options.takes(settings=network_without("horizon"))
def index(
    named: options.Named = None,
    scenario: options.Scenario = None,
    method: Annotated[str, Option(help="closed, or iterative for the paper's tax iteration.")] = "closed",
    max_queue: Annotated[
        int | None, options.whole(help="Longest queue to list.", show_default="10 on screen, all in a file")
    ] = None,
    export: Annotated[
        Path | None, Option("--export", "--out", help="Write the table to a .csv file.")
    ] = None,
    force: options.Force = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Print or export the Whittle index of each relay at each queue length."""
    from baselines import whittle_indices
    from relay_bench._reports.content import ReportTable
    from relay_bench._reports.terminal import show
    from relay_bench._support.settings import network_of
    from relay_gym.internal import check_known, csv_bytes, whole_number, write_atomically

    network = network_of(options.one_scenario(named, scenario), settings)
    if export is not None:
        check_known("file type", [export.suffix.lower()], [".csv"])
        options.check_replaceable(export, force)
    if max_queue is None:
        max_queue = _PRINTED_UP_TO if export is None else max(network.buffer_size)
    by_queue = whittle_indices(network, method.lower()).T[: whole_number("--max-queue", max_queue, 0) + 1]
    header = ["queue", *network.relay_names]
    if export is None:
        rows = [[str(queue), *(f"{value:.6g}" for value in row)] for queue, row in enumerate(by_queue)]
        show(ReportTable(f"Whittle indices of {network.name}", header, rows, ["The lowest index is chosen."]))
    else:
        values = [[queue, *row, _FORMAT] for queue, row in enumerate(by_queue.tolist())]
        write_atomically({export: csv_bytes([[*header, "format"], *values])})
        print(f"Wrote {export}")
