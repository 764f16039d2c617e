"""`relay-bench reproduce`."""

from typing import Annotated

from typer import Option

from relay_bench._commands import options


def reproduce(
    figure: Annotated[
        str | None, Option(help="Panels such as 3a, with commas between.", show_default="2a to 5b")
    ] = None,
    out: options.Out = None,
    runs: options.Runs = 100,
    seed: Annotated[int, Option(help="Seed of the channels.")] = 0,
) -> None:
    """Redraw the paper's figures, and test its claim at every point."""
    from relay_bench import _paper
    from relay_bench._folder import ResultFolder
    from relay_bench._reports.publishing import publish
    from relay_bench._results import new_document
    from relay_gym.internal import MAX_RUNS, check_known, whole_number

    names = list(_paper.FIGURES) if figure is None else options.split_list("--figure", figure.lower())
    check_known("figure", names, _paper.FIGURES)
    settings = {"runs": whole_number("--runs", runs, 2, MAX_RUNS), "seed": whole_number("--seed", seed, 0)}
    with ResultFolder(out, {"kind": "reproduce", "figures": names, **settings}, "reproduce") as folder:
        publish(
            new_document("reproduce", settings, {"figures": _paper.measure(names, runs, seed)}), folder.path
        )
