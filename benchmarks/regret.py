"""What `record_regret` adds to a step, in CPU time."""

import statistics
import time
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from timing import REPEATS, print_table

import baselines

STEPS = 1000  # one episode


def microseconds_a_step(env: Any, actions: Iterable[np.ndarray]) -> float:
    env.reset()
    started = time.process_time()
    for action in actions:
        env.step(action)
    return 1e6 * (time.process_time() - started) / STEPS


def measure(name: str, copies: int, policy: str) -> list[str]:
    """Time episodes with and without the wrapper in turn. The first meets every state anew."""
    generator, pairs = np.random.default_rng(0), []
    plain, wrapped = (gym.make_vec("RelaySelection-v0", copies, scenario=name) for _ in range(2))
    envs = plain, baselines.record_regret(wrapped)
    for env in envs:
        env.reset(seed=0)
    for _ in range(2 + 2 * REPEATS):
        choices = plain.single_action_space.n if policy == "random" else 1
        actions = generator.integers(choices, size=(STEPS, copies))
        pairs.append([microseconds_a_step(env, actions) for env in envs])
    without, with_regret = map(statistics.median, zip(*pairs[1:], strict=True))
    ratio = statistics.median(b / a for a, b in pairs[1:])
    return [
        f"`{name}`",
        f"{copies:,}",
        policy,
        f"{without:.0f}",
        f"{with_regret:.0f}",
        f"{ratio:.1f}",
        f"{pairs[0][1]:.0f}",
    ]


def main() -> None:
    cases = [
        ("fig2a", 1024, "random"),
        ("fig2a", 1024, "relay 0"),
        ("congested-3", 1024, "random"),
        ("congested-3", 8, "random"),
    ]
    header = [
        "network",
        "environments",
        "actions",
        "µs a step",
        "with `record_regret`",
        "ratio",
        "µs in the first episode",
    ]
    print_table(header, [measure(*case) for case in cases])


if __name__ == "__main__":
    main()
