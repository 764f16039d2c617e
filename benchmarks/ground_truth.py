"""CPU time of `solve` and `lower_bound`, on presets, slowly mixing networks and random ones."""

import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from timing import print_table

import baselines
from relay_gym import OverloadWarning, Scenario, load_scenario, scenario_names

RANDOM_NETWORKS = 40


def cpu_seconds(function: Callable[[Any], Any], network: Any) -> tuple[float, Any]:
    """The time, and the answer or None for a refusal."""
    started = time.process_time()
    try:
        answer = function(network)
    except baselines.TooLargeError:
        answer = None
    return time.process_time() - started, answer


def random_network(seed: int, relays: int) -> Scenario:
    rng = np.random.default_rng(seed)
    first, shares = rng.uniform(0.3, 0.95, relays), rng.dirichlet(np.full(relays, 2.0))
    second = np.clip(shares * first / rng.uniform(0.3, 0.88), 0.01, 0.98)
    return Scenario(first, second, np.exp(rng.uniform(0, np.log(20), relays)))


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
        seeds = range(1000, 1000 + RANDOM_NETWORKS)
        results = [cpu_seconds(baselines.solve, random_network(seed, relays)) for seed in seeds]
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


def main() -> None:
    warnings.simplefilter("ignore", OverloadWarning)
    baselines.solve(load_scenario("congested-2", buffer_size=50))  # compiles the loops
    time_named_networks()
    time_random_networks()
    time_bounds()


if __name__ == "__main__":
    main()
