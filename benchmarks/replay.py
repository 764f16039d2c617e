"""How fast a replay plays beside its fitted model, and how long a log of a million attempts takes to load.

Both are in CPU time, on one core.
"""

import functools
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from timing import print_table

import baselines
from relay_gym import evaluate, load_scenario
from relay_gym.internal import Network

ENV_ID = "RelaySelectionBursty-v0"
REPEATS = 9
SLOTS = 250_000  # on each of four links
HOPS = [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
NODES = [("S", "a"), ("a", "D"), ("S", "b"), ("b", "D")]


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def single(network: Network) -> Callable[[], object]:
    env = gym.make(ENV_ID, scenario=network, disable_env_checker=True)
    return lambda: [env.reset(seed=0), *(env.step(slot % 2) for slot in range(10_000))]


def vector(network: Network) -> Callable[[], object]:
    envs, actions = gym.make_vec(ENV_ID, 1024, scenario=network), np.arange(1024) % 2
    envs.reset(seed=0)
    return lambda: [envs.step(actions)[1][0] for _ in range(2000)]


def compiled(network: Network) -> Callable[[], object]:
    return functools.partial(evaluate, baselines.LoadAgent(network), network, 100, 20_000, workers=1)


def playing() -> None:
    random, rows = np.random.default_rng(0), []
    for preset in ("bursty-2", "bursty-2-hidden", "bursty-8"):
        model = load_scenario(preset)
        # Each slot keeps the last state with chance r, and is otherwise drawn afresh.
        hops = zip(model.hops.mean.flat, model.hops.burstiness.flat, strict=True)
        recordings = [
            (random.random(SLOTS) < p)[np.maximum.accumulate((random.random(SLOTS) >= r) * np.arange(SLOTS))]
            for p, r in hops
        ]
        replay, ratios = load_scenario(model, recordings=recordings), []
        for form in (single, vector, compiled):
            pair = form(model), form(replay)
            times = [[cpu_seconds(work) for work in pair] for _ in range(1 + REPEATS)][1:]
            ratios.append(statistics.median(modelled / replayed for modelled, replayed in times))
        rows.append([preset, *(f"{ratio:.0%}" for ratio in ratios)])
    print_table(["a replay's speed, of the model's", "single", "vector", "`evaluate`"], rows)


def loading() -> None:
    states = (np.random.default_rng(0).random((SLOTS, 4)) < 0.7).astype(int).tolist()
    attempts = [(slot, link, on) for slot, row in enumerate(states) for link, on in enumerate(row)]
    stamps = np.datetime_as_string(np.datetime64("2024-05-01") + np.arange(SLOTS) * np.timedelta64(1, "s"))
    ends = {"source": "S", "destination": "D"}
    # For each form: the header, a row, whether losses are listed, and the options.
    forms = {
        "slots.csv": ("slot,relay,hop,success\n", "{0},{2},{3},{6}\n", True, {}),
        "times.csv": ("time,relay,hop,success\n", "{7},{2},{3},{6}\n", True, {"slot_length": 1}),
        "arrivals.csv": ("seq,src,dst\n", "{1},{4},{5}\n", False, ends),
        "lines.jsonl": ("", '{{"seq": {1}, "src": "{4}", "dst": "{5}", "ok": {6}}}\n', True, ends),
    }
    rows = []
    for name, (header, row, has_losses, options) in forms.items():
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, name)).open("w") as file:
                file.write(header)
                file.writelines(
                    row.format(slot, slot % 65_536, *HOPS[link], *NODES[link], on, stamps[slot])
                    for slot, link, on in attempts
                    if on or has_losses
                )
            seconds = cpu_seconds(functools.partial(load_scenario, path, **options))
            rows.append([name, f"{path.stat().st_size / 1e6:.0f}", f"{seconds:.1f}"])
    print_table(["a million attempts", "MB", "seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    playing()
    loading()
