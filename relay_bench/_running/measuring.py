"""Evaluates a job's agent, and keeps what tables and plots need as plain data."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_bench._kinds import kind_of
from relay_bench._players.builtin import Baseline
from relay_bench._running.jobs import Job
from relay_gym import Evaluation, evaluate
from relay_gym.internal import METRICS, BatchPredictor, Network

Progress = Callable[[float], None]
_MAP_UP_TO = 20
_MAP_REPEATS = 32  # to show how ties are broken
_LABELS = ("name", "relay_names", "source_names", "horizon")


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda fraction: progress(start + (end - start) * fraction)


def measure(agent: Any, job: Job, progress: Progress = lambda _: None) -> dict[str, Any]:
    network = job.network
    result = evaluate(
        agent,
        network,
        job.runs,
        job.slots,
        job.seed,
        workers=1,
        deterministic=job.deterministic,
        progress=progress,
    )
    lengths, half = np.diff(result.window_edges), (len(result.window_edges) - 1) // 2
    record = {
        "samples": {metric: getattr(result, metric).samples.tolist() for metric in METRICS},
        "late_cost": np.average(result.window_cost[:, half:], axis=1, weights=lengths[half:]).tolist(),
        "window_edges": result.window_edges.tolist(),
        "window_cost": result.window_cost.mean(axis=0).tolist(),
        "traffic_share": result.traffic_share.tolist(),
    }
    if result.fairness and result.collisions:
        record["samples"].update(
            collisions=result.collisions.samples.tolist(), fairness=result.fairness.samples.tolist()
        )
        for number, pair in enumerate(zip(result.source_throughput, result.source_delay, strict=True)):
            record["samples"][f"throughput {number}"], record["samples"][f"delay {number}"] = (
                each.samples.tolist() for each in pair
            )
    learns = hasattr(agent, "learn_from_slot")
    if learns or job.traced:
        record["trace"] = _trace(result)
    own = getattr(agent, "scenario", None)
    if isinstance(own, Network) and _dynamics(own) != _dynamics(network):
        record["made_for"] = own.name
    is_mapped = not learns and job.player != Baseline("optimal")  # the optimum's own job maps that one
    if is_mapped and kind_of(network).has_decision_map and network.num_relays == 2:
        # An agent that cannot answer for queues it never reached still has a valid evaluation.
        with contextlib.suppress(Exception):
            record["decision_map"] = _decision_map(agent, job)
    return record


def _trace(result: Evaluation) -> dict[str, Any]:
    """Each run's objective, summed up to every other edge of the windows."""
    edges, totals = (
        result.window_edges,
        np.cumsum(result.window_objective * np.diff(result.window_edges), axis=1),
    )
    windows = len(edges) - 1
    kept = sorted({*range(0, windows, 2), windows // 2, windows})
    return {
        "slots": edges[kept].tolist(),
        "half": kept.index(windows // 2),
        "totals": np.pad(totals, ((0, 0), (1, 0)))[:, kept].tolist(),
    }


def _dynamics(network: Network) -> dict[str, Any]:
    """A network without its labels and the length of its runs."""
    settings = {key: value for key, value in network.to_dict().items() if key not in _LABELS}
    for last in settings.get("phases", ())[-1:]:
        del last["slots"]
    return settings


def _decision_map(agent: Any, job: Job) -> list[list[float]]:
    """For each pair of queues, how often the agent picks the second relay."""
    shape = [min(size, _MAP_UP_TO) + 1 for size in job.network.buffer_size]
    queues = np.indices(shape).reshape(2, -1).T.astype(np.float32)
    choices = [
        BatchPredictor(agent, job.network, len(queues), job.deterministic)(queues.copy())
        for _ in range(_MAP_REPEATS)
    ]
    return np.mean(choices, axis=0).reshape(shape).tolist()
