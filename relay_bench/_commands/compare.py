"""`relay-bench compare` and `suite`: the flags of the functions with those names."""

import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Exit, Option

import relay_bench
from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK
from relay_bench._commands.options import Flag, takes, whole
from relay_bench._commands.report import announce

_AGENTS = (
    "With commas between: built-in names, saved agents, SB3 zips, rl-zoo3 runs or module:factory. "
    "NAME=AGENT names a row, and A+B+C or a quoted pattern such as 'runs/*.zip' lists one method's seeds."
)
_MIN_THROUGHPUT = (
    "Packets a slot, or a share of the capacity such as 90%. Compares at the smallest throughput weight "
    "at which the best computed policy delivers that."
)
_DETERMINISTIC = Option("--deterministic/--sample", help="Whether agents act greedily, or sample actions.")


def _complete_agents(incomplete: str) -> list[str]:
    """Complete the last of a list of agents in the shell."""
    from relay_bench._specs.ours import built_in_specs

    before, comma, last = incomplete.rpartition(",")
    return [before + comma + name for name in built_in_specs() if name.startswith(last)]


def _flags(seeds: int, runs: int) -> dict[str, Flag]:
    """Return the flags that both commands have, with these defaults."""
    agents = Option(help=_AGENTS, show_default="baselines and learners", autocompletion=_complete_agents)
    return {
        "agents": Flag(Annotated[str | None, agents]),
        "out": Flag(options.Out),
        "fresh": Flag(
            Annotated[bool, Option("--fresh", help="Reuse no finished job or trained agent.")], False
        ),
        "seeds": Flag(Annotated[int, whole(help="Training seeds for each learner.")], seeds),
        "seed": Flag(Annotated[int, whole(help="Seed of the evaluation, and the first training seed.")], 0),
        "runs": Flag(options.Runs, runs),
        "slots": Flag(options.Slots),
        "min_throughput": Flag(Annotated[str | None, Option(help=_MIN_THROUGHPUT, metavar="AMOUNT")]),
        "deterministic": Flag(Annotated[bool, _DETERMINISTIC], True),
        "optimum": Flag(Annotated[bool, Option(help="Without the optimum, gaps are to the bound.")], True),
        **options.TRAINING,
        "workers": Flag(Annotated[int | None, whole(help="Local processes.", show_default="all cores")]),
        "scheduler": Flag(Annotated[str | None, Option(help="Address of a Dask scheduler to run jobs on.")]),
    }


@takes(keywords=_flags(seeds=3, runs=1000) | NETWORK)
def compare(
    named: options.Named = None, scenario: options.Scenario = None, *, keywords: dict[str, Any]
) -> None:
    """Train and evaluate agents on one scenario. Run it again to resume, or to add agents to its --out."""
    _run(relay_bench.compare, options.one_scenario(named, scenario), keywords)


@takes(keywords=_flags(seeds=5, runs=200) | NETWORK)
def suite(
    named: Annotated[
        list[str] | None,
        Argument(metavar="SCENARIO...", help="Names or files.", autocompletion=options.complete_scenario),
    ] = None,
    scenarios: Annotated[
        str | None,
        Option(help="Names or files, with commas between.", show_default="fig2a to fig5b, congested-2 to -8"),
    ] = None,
    *,
    keywords: dict[str, Any],
) -> None:
    """Run scenarios x agents x seeds into one leaderboard. Run it again to resume, or to add to it."""
    listed = [*(named or ()), *(() if scenarios is None else options.split_list("--scenarios", scenarios))]
    _run(relay_bench.suite, listed or None, keywords)


def _run(function: Callable[..., "relay_bench.Result"], scenarios: Any, keywords: dict[str, Any]) -> None:
    """Call `compare` or `suite`, print the result, and exit with 1 if a job failed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* on .* failed: ")  # they are errors here
        result = function(scenarios, **{"out": True, **keywords})
    announce(result)
    for failure in result.failures:
        print(f"error: {failure['job']} failed: {failure['error']}", file=sys.stderr)
    if result.failures:
        print("The other results are kept. The same command tries the failed jobs again.", file=sys.stderr)
        raise Exit(1)
