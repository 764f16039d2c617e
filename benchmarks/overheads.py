"""Start-up times, the gain from a second core, and the environment's share of training."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from unittest import mock

from peers import evaluation
from timing import REPEATS, compare, print_table, seconds

import agents
import baselines
import relay_gym

IMPORT = "import time, gymnasium; t = time.perf_counter(); import relay_gym; print(time.perf_counter() - t)"
FIRST_RESULT = (
    "import baselines, relay_gym; relay_gym.evaluate(baselines.WhittleAgent('fig2a'), 'fig2a', 2, 9)"
)


def run(*command: str, **environment: str) -> str:
    return subprocess.run(
        command, env={**os.environ, **environment}, capture_output=True, text=True, check=True
    ).stdout


def cold_and_warm_start() -> tuple[float, float]:
    """Seconds from a new process to its first result, with an empty compile cache and with a filled one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            seconds(lambda: run(sys.executable, "-c", FIRST_RESULT, NUMBA_CACHE_DIR=cache)) for _ in "12"
        )
    return cold, warm


def half_of_the_runs(_: object) -> float:
    return evaluation(1, runs=250)()


def gain_from_two_processes() -> float:
    """The gain of two processes that share nothing. The machine can give two threads no more."""
    with ProcessPoolExecutor(2) as pool:
        return compare(lambda: sum(pool.map(half_of_the_runs, range(2))), evaluation(1))[2]


def nanoseconds_of_a_lone_slot() -> float:
    agent, slots = baselines.WhittleAgent("fig2a", seed=0), 3_000_000
    timings = [seconds(lambda: relay_gym.evaluate(agent, "fig2a", 1, slots)) for _ in range(1 + REPEATS)]
    return 1e9 * statistics.median(timings[1:]) / slots


def environment_share_of_ppo() -> float:
    """Time in the adapter's `step`, environments included, over the time of `train` less its validation."""
    from agents._training import TrainingEnv, ValidationCallback

    spent = {"step": 0.0, "_play": 0.0}

    def timed(owner: type, name: str) -> AbstractContextManager[object]:
        original = getattr(owner, name)

        def method(*arguments: object) -> object:
            started = time.perf_counter()
            result = original(*arguments)
            spent[name] += time.perf_counter() - started
            return result

        return mock.patch.object(owner, name, method)

    agents.train("ppo", "fig2a", steps=1000)
    with timed(TrainingEnv, "step"), timed(ValidationCallback, "_play"):
        total = seconds(lambda: agents.train("ppo", "fig2a"))
    return spent["step"] / (total - spent["_play"])


def main() -> None:
    agent = baselines.RandomAgent("fig2a", seed=0)
    one, two = (relay_gym.evaluate(agent, "fig2a", workers=workers).cost.samples for workers in (1, 2))
    gain = compare(evaluation(2), evaluation(1))[2]
    command = str(Path(sys.executable).with_name("relay-bench"))
    importing = statistics.median(float(run(sys.executable, "-c", IMPORT)) for _ in range(REPEATS))
    helping = statistics.median(seconds(lambda: run(command, "--help")) for _ in range(REPEATS))
    cold, warm = map(statistics.median, zip(*(cold_and_warm_start() for _ in range(REPEATS)), strict=True))
    sameness = "the same" if (one == two).all() else "DIFFERENT"
    rows = [
        ["`evaluate`, two cores against one", f"{gain:.2f}x, {sameness} numbers"],
        ["the same for two separate processes", f"{gain_from_two_processes():.2f}x"],
        ["a slot of one run alone", f"{nanoseconds_of_a_lone_slot():.0f} ns"],
        ["PPO's training time in the environment and adapter", f"{environment_share_of_ppo():.1%}"],
        ["`import relay_gym` after `import gymnasium`", f"{1000 * importing:.0f} ms"],
        ["`relay-bench --help`", f"{helping:.2f} s"],
        ["new process to first `evaluate`, cold compile cache", f"{cold:.1f} s"],
        ["the same, warm cache", f"{warm:.1f} s"],
    ]
    print_table(["what", "measured"], rows)


if __name__ == "__main__":
    main()
