"""CPU time of `solve`, `lower_bound`, `exact_gap` and `bracket`, and how tight the limits are.

Name `solve`, `exact` or `bracket` to run only that part.
"""

import functools
import itertools
import operator
import resource
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from timing import print_table

import agents
import baselines
from relay_gym import OverloadWarning, Scenario, evaluate, load_scenario, random_scenario, scenario_names

NETWORKS = 40  # random ones, for each number of relays
EXACT_NETWORKS = (
    "congested-2",
    "congested-3",
    "congested-4",
    "shared-2x3",
    "shared-3x3",
    "shared-4x2",
    "bursty-2",
    "bursty-3",
)
EXACT_AGENTS = ("whittle", "split", "random", "load", "mmrs", "mlrs")


def cpu_seconds(function: Callable[[Any], Any], network: Any) -> tuple[float, Any]:
    """The time, and the answer or None for a refusal."""
    started = time.process_time()
    try:
        answer = function(network)
    except ValueError:
        answer = None
    return time.process_time() - started, answer


def solved_row(name: str, network: Any) -> list[str]:
    tracemalloc.start()
    seconds, solution = cpu_seconds(baselines.solve, network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result = f"{solution.objective:.7g} ± {solution.error:.0e}" if solution else "refused"
    return [name, result, f"{seconds:.2f} s", f"{peak / 1e6:.0f} MB"]


def time_named_networks() -> None:
    networks: dict[str, Any] = {
        name: name
        for name in scenario_names("all")
        if load_scenario(name).has_long_run and "hidden" not in name
    }
    networks["one relay, f = l, K = 2000"] = Scenario(0.5, 0.5, 1, 2000)
    networks["three relays, load 0.98"] = Scenario(0.9, [0.3, 0.3, 0.32], [1, 1.1, 1.2])
    networks["three relays, load 1.5"] = Scenario(0.9, 0.2, [1, 2, 3])
    print_table(
        ["network", "optimum", "time", "peak arrays"], [solved_row(*each) for each in networks.items()]
    )


def time_random_networks() -> None:
    rows = []
    for relays in (3, 5):
        results = [cpu_seconds(baselines.solve, random_scenario(relays, seed)) for seed in range(NETWORKS)]
        times = [seconds for seconds, _ in results]
        errors = [solution.error / solution.objective for _, solution in results if solution]
        refused = f"{len(results) - len(errors)} of {len(results)}"
        rows.append(
            [
                str(relays),
                refused,
                f"{statistics.median(times):.2f} s",
                f"{max(times):.1f} s",
                f"{max(errors):.0e}",
            ]
        )
    print_table(["relays", "refused", "median", "slowest", "largest relative error"], rows)


def time_bounds() -> None:
    rng = np.random.default_rng(0)

    def relays(count: int, **settings: Any) -> Any:
        drawn = {"first_hop": rng.uniform(0.3, 0.95, count), "second_hop": rng.uniform(0.1, 0.7, count)}
        return load_scenario(
            {**drawn, "holding_cost": rng.uniform(1, 5, count), "throughput_weight": 30, **settings}
        )

    networks = {
        "1,000 relays": relays(1000),
        "1,000 bursty relays": relays(1000, first_hop_burstiness=0.7, second_hop_burstiness=0.8),
        "50 sources, 100 relays": relays(100, first_hop=rng.uniform(0.05, 0.95, (50, 100))),
    }
    rows = [[name, f"{cpu_seconds(baselines.lower_bound, each)[0]:.2f} s"] for name, each in networks.items()]
    print_table(["network", "`lower_bound`"], rows)


def time_exact_gaps() -> None:
    """The optimum is solved beforehand, since it is remembered."""
    for name, agent in itertools.product(("bursty-2", "shared-4x2"), EXACT_AGENTS):  # compiles their policies
        small = load_scenario(name, buffer_size=2)
        baselines.exact_gap(baselines.make(agent, small), small)
    rows = []
    for name in (*(each for each in scenario_names() if "fig" in each), *EXACT_NETWORKS):
        baselines.solve(name)
        times, loss_times, refused, errors = [], [], [], []
        for agent in EXACT_AGENTS:
            seconds, found = cpu_seconds(
                functools.partial(baselines.exact_gap, baselines.make(agent, name)), name
            )
            times.append(seconds)
            if found is None:
                refused.append(agent)
                continue
            errors.append(found.error / abs(found.objective))
            seconds, losses = cpu_seconds(operator.attrgetter("losses"), found)
            loss_times.append(seconds)
            refused += [f"{agent}'s losses"] * (losses is None)
        spans = [
            f"{statistics.median(each):.2f} s, at most {max(each):.2f} s" for each in (times, loss_times)
        ]
        rows.append([name, *spans, f"{max(errors):.0e}", ", ".join(refused)])
    print_table(["network", "`exact_gap`", "its losses", "largest relative error", "refused"], rows)


def time_brackets() -> None:
    rows = []
    for network in (
        load_scenario("congested-8"),
        random_scenario(12, seed=0, load=0.8),
        load_scenario("congested-16"),
        random_scenario(20, seed=0, load=0.8),
    ):
        seconds, limits = cpu_seconds(baselines.bracket, network)
        sampled = evaluate(agents.pretrained(network), network, runs=200, slots=30_000, windows=6)
        settled = sampled.window_objective[:, 1:].mean(axis=1)  # without the start from empty queues
        figures = [f"{each:.3f}" for each in (baselines.lower_bound(network), *limits)]
        good_agent = f"{settled.mean():.2f} ± {1.97 * stats.sem(settled):.2f}"
        rows.append([network.name, *figures, good_agent, f"{seconds:.0f} s"])
    print_table(["network", "`lower_bound`", "`low`", "`high`", "`pretrained`", "time"], rows)
    rows = []
    for name in ("shared-6x8", "bursty-2-hidden", "bursty-3-hidden", "bursty-8", "congested-50", "blockage"):
        seconds, limits = cpu_seconds(baselines.bracket, name)
        whittle = evaluate(baselines.WhittleAgent(name, 0), name).objective
        rows.append([name, *(f"{each:.5g}" for each in limits), str(whittle), f"{seconds:.1f} s"])
    print_table(["network", "`low`", "`high`", "`whittle`", "time"], rows)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


PARTS = {
    "solve": (time_named_networks, time_random_networks, time_bounds),
    "exact": (time_exact_gaps,),
    "bracket": (time_brackets,),
}


def main() -> None:
    warnings.simplefilter("ignore", OverloadWarning)
    network = load_scenario("congested-4", buffer_size=50)
    found = baselines.exact_gap(baselines.LoadAgent(network), network)
    cpu_seconds(operator.attrgetter("losses"), found)  # so that all is compiled
    for part in sys.argv[1:] or PARTS:
        for measure in PARTS[part]:
            measure()


if __name__ == "__main__":
    main()
