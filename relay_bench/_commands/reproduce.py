"""`relay-bench reproduce`."""

from typing import Annotated

from typer import Option

from relay_bench._commands import options
from relay_bench._commands.report import publish


def reproduce(
    figure: Annotated[
        str | None, Option(help="Panels such as 3a, with commas between.", show_default="2a to 5b")
    ] = None,
    out: options.Out = None,
    runs: options.Runs = 100,
    seed: options.ChannelSeed = 0,
) -> None:
    """Redraw the paper's figures, and test its claim at every point."""
    from relay_bench._experiments import paper
    from relay_bench._support.documents import new_document
    from relay_gym.internal import MAX_RUNS, check_known, whole_number

    names = list(paper.FIGURES) if figure is None else options.split_list("--figure", figure.lower())
    check_known("figure", names, paper.FIGURES)
    settings = {"runs": whole_number("--runs", runs, 2, MAX_RUNS), "seed": whole_number("--seed", seed, 0)}
    publish(
        out,
        "reproduce",
        {"kind": "reproduce", "figures": names, **settings},
        lambda: new_document("reproduce", settings, {"figures": paper.measure(names, runs, seed)}),
    )
