"""`relay-bench fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK

_NOT_IN_A_LOG = (
    "holding_cost",
    "buffer_size",
    "throughput_weight",
    "horizon",
    "link_knowledge",
    "slot_length",
)


@options.takes(settings={name: NETWORK[name] for name in _NOT_IN_A_LOG})
def fit(
    log: Annotated[
        Path, Argument(help="A table with one row an attempt: relay, hop, success, and maybe slot.")
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "--export",
            help="The scenario's file, or a folder for it. The plot goes beside it.",
            show_default="LOG-fit.toml, here",
        ),
    ] = None,
    force: options.Force = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Estimate each link's probability and burstiness from a packet log, and write them as a scenario."""
    from relay_bench._fit.fitting import fit_links, settings_of
    from relay_bench._fit.log import read_log
    from relay_bench._reports.fit import fit_table, outage_plot
    from relay_bench._reports.terminal import show
    from relay_gym import load_scenario, save_scenario
    from relay_gym.internal import write_atomically
    from relay_gym.internal.tables import name_of

    if out is None or not out.suffix or out.is_dir():
        out = (out or Path()) / f"{name_of(log)}-fit.toml"
    plot = out.with_name(f"{out.stem}-outages.png")
    if out.resolve() == log.resolve():
        raise ValueError(f"{out} is the log itself. Choose another file for the scenario")
    for path in (out, plot):
        options.check_replaceable(path, force)
    attempts = read_log(log, settings.pop("slot_length", None))
    fits = fit_links(attempts)
    table = fit_table(log.name, fits, attempts.has_slots)
    if "holding_cost" not in settings:
        table.notes.append("A log has no costs, so each holding cost is 1. --holding-cost sets them.")
    show(table)
    network = load_scenario({"name": out.stem, "holding_cost": 1, **settings_of(fits)}, **settings)
    picture = outage_plot(fits)
    out.parent.mkdir(parents=True, exist_ok=True)
    save_scenario(network, out)
    write_atomically({plot: picture})
    print(f"Wrote {out} and {plot}")
