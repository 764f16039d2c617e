"""Time and memory at 1, 10 and 100 times the relays, buffer, environments and slots."""

import statistics
import tracemalloc
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from timing import print_table, seconds

import baselines
import relay_gym


def network(relays: int) -> relay_gym.Scenario:
    return relay_gym.Scenario(
        np.linspace(0.4, 0.7, relays), np.linspace(0.5, 0.8, relays), np.linspace(1, 9, relays)
    )


def whittle(scenario: relay_gym.Scenario, slots: int) -> None:
    relay_gym.evaluate(baselines.WhittleAgent(scenario, seed=0), scenario, 10, slots, workers=1)


def step_envs(count: int) -> None:
    envs = gym.make_vec("RelaySelection-v0", count)
    envs.reset(seed=0)
    for _ in range(200):
        envs.step(np.zeros(count, dtype=np.int64))


JOBS: dict[str, Callable[[int], object]] = {
    "relays, from 100: build and evaluate Whittle": lambda n: whittle(network(100 * n), 2000),
    "relays, from 10: `lower_bound`": lambda n: baselines.lower_bound(network(10 * n)),
    "buffer, from 10,000: build and evaluate Whittle": lambda n: whittle(
        relay_gym.load_scenario("fig2a", buffer_size=10_000 * n), 2000
    ),
    "environments, from 1000: build, seed, 200 steps": lambda n: step_envs(1000 * n),
    "slots, from 30,000: evaluate Whittle": lambda n: whittle(relay_gym.load_scenario("fig2a"), 30_000 * n),
}


def measure(job: Callable[[int], object], factor: int) -> str:
    tracemalloc.start()
    job(factor)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{statistics.median(seconds(lambda: job(factor)) for _ in range(3)):.3f} s, {peak / 1e6:.2f} MB"


def main() -> None:
    rows = []
    for name, job in JOBS.items():
        job(1)
        rows.append([name, *(measure(job, factor) for factor in (1, 10, 100))])
    print_table(["what grows", "1x", "10x", "100x"], rows)


if __name__ == "__main__":
    main()
