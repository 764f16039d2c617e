"""Measures any agent, on channels that are the same for all agents."""

import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from relay_gym.evaluation.delays import DelayCounts
from relay_gym.evaluation.estimate import Estimate
from relay_gym.evaluation.predictor import Agent
from relay_gym.files.loading import ScenarioLike, load_scenario
from relay_gym.support.checks import whole_number
from relay_gym.support.limits import MAX_RUNS, MAX_SLOTS, check_cells

if TYPE_CHECKING:
    from relay_gym.evaluation.simulator import Totals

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
        traffic_share: For each relay, the share of the sources' slots in which it was chosen.
        window_edges: Slots that cut a run into windows, from 0 to its length.
        window_cost: Mean holding cost of a slot, runs x windows.
        window_objective: The same for the objective.
        collisions: Packets that collided, a slot. This and the next three are for shared networks, and
            are otherwise None or empty.
        fairness: Jain's index of the sources' throughputs. NaN in a run that delivered nothing.
        source_throughput: The throughput of each source.
        source_delay: The delay of each source.
    """

    cost: Estimate
    delay: Estimate
    throughput: Estimate
    blocked: Estimate
    objective: Estimate
    traffic_share: np.ndarray = dataclasses.field(repr=False)
    window_edges: np.ndarray = dataclasses.field(repr=False)
    window_cost: np.ndarray = dataclasses.field(repr=False)
    window_objective: np.ndarray = dataclasses.field(default_factory=lambda: np.empty((0, 0)), repr=False)
    collisions: Estimate | None = None
    fairness: Estimate | None = None
    source_throughput: tuple[Estimate, ...] = ()
    source_delay: tuple[Estimate, ...] = ()
    _delays: DelayCounts = dataclasses.field(default_factory=DelayCounts, repr=False, kw_only=True)

    def delay_percentile(self, percent: float) -> float:
        """Return the fewest slots within which `percent`% of the delivered packets of all runs arrived.

        It is a whole number, or NaN if nothing was delivered. Packets still queued at the end are left out.
        """
        return self._delays.percentile(percent)

    def __str__(self) -> str:
        estimates = {metric: getattr(self, metric) for metric in (*METRICS, "collisions", "fairness")}
        return "\n".join(f"{metric:<11}{each}" for metric, each in estimates.items() if each is not None)


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def evaluate(
    agent: Agent,
    scenario: ScenarioLike,
    runs: int = 30,
    slots: int | None = None,
    seed: int = 0,
    *,
    windows: int = 100,
    workers: int | None = None,
    deterministic: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Play `agent` from empty queues and return its metrics with 95% intervals over runs.

    Args:
        agent: Anything with `predict`, a function or a torch module. It gets a batch of observations, one
            a run. If it has `learn_from_slot`, it is told each slot's outcome.
        scenario: Anything that `load_scenario` takes.
        runs: Independent runs.
        slots: Length of a run; by default the scenario's horizon. A schedule's last phase lasts to the end.
        seed: Fixes the channels. Run i has the same ones for every agent and every number of runs.
        windows: Parts of a run for which the cost is also kept separately.
        workers: Threads for a baseline or `ScoreTableAgent`; by default all cores. They change no result.
        deterministic: Passed on to the agent. With False, stochastic policies sample their actions, and
            the samples repeat under one `seed`. A value fixed with `functools.partial` is left as it is.
        progress: Called now and then with the fraction done.
    """
    from relay_gym.evaluation.simulator import simulate  # loads numba

    network = load_scenario(scenario)
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    slots = network.horizon if slots is None else whole_number("slots", slots, 1, MAX_SLOTS)
    windows = min(whole_number("windows", windows, 1), slots)
    workers = available_cores() if workers is None else whole_number("workers", workers, 1)
    check_cells(
        "the evaluation", runs=runs, relays_and_windows=max(network.num_relays, network.num_sources) + windows
    )
    edges = np.arange(windows + 1, dtype=np.int64) * slots // windows
    seed = whole_number("seed", seed, 0)

    totals = simulate(agent, network, runs, edges, seed, workers, deterministic, progress)
    window_cost, window_earned = (np.ascontiguousarray(each.T) for each in (totals.cost, totals.earned))
    cost, by_source = window_cost.sum(axis=1) / slots, totals.delivered / slots
    earned = (np.array(network.source_weights)[:, None] * by_source).sum(axis=0)
    return Evaluation(
        cost=Estimate.from_samples(cost),
        delay=_ratio(totals.delay.sum(axis=0, dtype=float), totals.delivered.sum(axis=0)),
        throughput=Estimate.from_samples(totals.delivered.sum(axis=0) / slots),
        blocked=Estimate.from_samples(totals.blocked.sum(axis=0) / slots),
        objective=Estimate.from_samples(cost - earned),
        traffic_share=totals.chosen.sum(axis=1) / (runs * slots * network.num_sources),
        window_edges=edges,
        window_cost=window_cost / np.diff(edges),
        window_objective=(window_cost - window_earned) / np.diff(edges),
        _delays=totals.delays,
        **(_contention_metrics(totals, slots) if network.has_contention else {}),
    )


def _contention_metrics(totals: "Totals", slots: int) -> dict[str, Any]:
    """Return the fields of an `Evaluation` that only a shared network has."""
    rates = totals.delivered / slots
    return {
        "collisions": Estimate.from_samples(totals.collided.sum(axis=0) / slots),
        "fairness": _ratio(rates.sum(axis=0) ** 2, len(rates) * (rates**2).sum(axis=0)),
        "source_throughput": tuple(map(Estimate.from_samples, rates)),
        "source_delay": tuple(map(_ratio, totals.delay, totals.delivered)),
    }


def _ratio(above: np.ndarray, below: np.ndarray) -> Estimate:
    """Estimate a ratio from the runs in which it is defined."""
    return Estimate.from_samples(np.divide(above, below, out=np.full(len(below), np.nan), where=below > 0))
