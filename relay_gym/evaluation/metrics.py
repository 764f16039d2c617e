"""Measures any agent, on channels that are the same for all agents."""

import dataclasses
import os
from typing import Any

import numpy as np

from relay_gym.evaluation.estimate import Estimate
from relay_gym.files.loading import Source, load_scenario
from relay_gym.support.checks import shown, whole_number
from relay_gym.support.limits import MAX_RUNS, MAX_SLOTS, check_cells

METRICS = ("cost", "delay", "throughput", "blocked", "objective")


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """The metrics of `evaluate`, each with one sample a run.

    Attributes:
        cost: Mean holding cost of a slot.
        delay: Mean slots from the source's head to delivery. NaN in a run that delivered nothing.
        throughput: Packets delivered a slot.
        blocked: Packets that met a full buffer, a slot.
        objective: `cost - throughput_weight * throughput`, which is minus the mean reward.
        traffic_share: For each relay, the share of slots in which it was chosen.
        window_edges: Slots that cut a run into windows, from 0 to its length.
        window_cost: Mean holding cost of a slot, runs x windows.
    """

    cost: Estimate
    delay: Estimate
    throughput: Estimate
    blocked: Estimate
    objective: Estimate
    traffic_share: np.ndarray = dataclasses.field(repr=False)
    window_edges: np.ndarray = dataclasses.field(repr=False)
    window_cost: np.ndarray = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return "\n".join(f"{metric:<11}{getattr(self, metric)}" for metric in METRICS)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def evaluate(
    agent: Any,
    scenario: Source,
    runs: int = 30,
    slots: int | None = None,
    seed: int = 0,
    *,
    windows: int = 100,
    workers: int | None = None,
) -> Evaluation:
    """Play `agent` from empty queues and return its metrics with 95% intervals over runs.

    Args:
        agent: Anything with `predict`. It gets a batch of observations, one a run.
        scenario: Anything that `load_scenario` takes.
        runs: Independent runs.
        slots: Length of a run; by default the scenario's horizon. A schedule's last phase lasts to the end.
        seed: Fixes the channels. Run i has the same ones for every agent and every number of runs.
        windows: Parts of a run for which the cost is also kept separately.
        workers: Threads for a `ScoreTableAgent`; by default all cores. Results do not depend on it.
    """
    from relay_gym.evaluation.simulator import simulate  # loads numba

    if not callable(getattr(agent, "predict", None)):
        raise ValueError(f"agent must have a predict method, got {shown(agent)}")
    network = load_scenario(scenario)
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    slots = network.horizon if slots is None else whole_number("slots", slots, 1, MAX_SLOTS)
    windows = min(whole_number("windows", windows, 1), slots)
    workers = available_cores() if workers is None else whole_number("workers", workers, 1)
    check_cells("the evaluation", runs=runs, relays_and_windows=network.num_relays + windows)
    edges = np.arange(windows + 1, dtype=np.int64) * slots // windows

    totals = simulate(agent, network, runs, edges, whole_number("seed", seed, 0), workers)
    cost, throughput = totals.cost.sum(axis=1) / slots, totals.delivered / slots
    delay = np.divide(totals.delay, totals.delivered, out=np.full(runs, np.nan), where=totals.delivered > 0)
    return Evaluation(
        cost=Estimate.from_samples(cost),
        delay=Estimate.from_samples(delay),
        throughput=Estimate.from_samples(throughput),
        blocked=Estimate.from_samples(totals.blocked / slots),
        objective=Estimate.from_samples(cost - network.throughput_weight * throughput),
        traffic_share=totals.chosen.sum(axis=0) / (runs * slots),
        window_edges=edges,
        window_cost=totals.cost / np.diff(edges),
    )
