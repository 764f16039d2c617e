"""Flags: the reasons not to take a row's cost at face value."""

import numpy as np

from relay_bench._jobs.job import JobResult
from relay_bench._jobs.record import Record
from relay_bench._support.capacity import reachable_capacity
from relay_bench._support.documents import Reference
from relay_gym import Estimate
from relay_gym.internal import FittedNetwork, Network

_MOST_BLOCKED = 0.01
_LOW_THROUGHPUT = 0.5  # of the capacity
_MOST_DRIFT = 0.01  # of the holding cost
_STANDARD_ERRORS = 3
_LEAST_SERVICE_TIMES = 50
_REMEDY = "To compare at a throughput that you need, use --min-throughput, such as --min-throughput 90%"

MEANINGS = {
    "blocking": f"over 1% of slots send a packet to a full buffer, which caps the cost. {_REMEDY}",
    "low-throughput": (
        f"it delivers under half of what the network can carry, which keeps the cost down. {_REMEDY}"
    ),
    "unsettled": "the runs are too short for its queues to settle, so they do not show its long-run cost",
    "trap": (
        "it can get stuck at long queues, which it enters or leaves so rarely that its long run may cost far "
        "more than its runs"
    ),
    "partial-schedule": "the run ends before the schedule does, so later links do not count. Raise --slots",
    "other-network": "the agent was trained or built for a network with other parameters",
    "model-error": "the links are a fitted model, which is far from the packet log that it was fitted to",
    "one-seed": "trained once, so the interval leaves out the luck of training",
    "warned": "the agent gave a warning, which follows",
}


def flags_of(row: list[JobResult], reference: Reference | None) -> list[str]:
    """Return the flags that any of a row's training seeds raises."""
    raised = set().union(*(_raised_by(result, reference) for result in row))
    if len(row) == 1 and row[0].job.agent.training_seed is not None:
        raised.add("one-seed")
    return [flag for flag in MEANINGS if flag in raised]


def _raised_by(result: JobResult, reference: Reference | None) -> set[str]:
    record, network = result.record, result.job.network
    raised = {
        "blocking": np.mean(record.samples["blocked"]) > _MOST_BLOCKED,
        "low-throughput": _is_low(float(np.mean(record.samples["throughput"])), network),
        "trap": record.can_get_stuck,
        "partial-schedule": not network.has_long_run and result.job.slots < network.horizon,
        "other-network": record.made_for is not None,
        "model-error": isinstance(network, FittedNetwork) and network.replay_check.is_large,
        "warned": not result.job.is_reference and record.warnings,
    }
    flags = {flag for flag, is_raised in raised.items() if is_raised}
    if not network.has_long_run:
        return flags
    hidden = _cost_that_the_runs_miss(record, reference)
    if _is_drifting(record, network):
        flags.add("unsettled")
    elif record.exact and hidden > np.mean(record.samples["cost"]):
        flags.add("trap")  # the runs look steady, and yet they miss over half of the cost
    elif hidden:
        flags.add("unsettled")
    return flags


def _is_low(throughput: float, network: Network) -> bool:
    """Whether a policy is known to deliver far more. The upper limit is asked first, since it is quick."""
    far_more = throughput / _LOW_THROUGHPUT
    try:
        return far_more < network.capacity and far_more < reachable_capacity(network)
    except ValueError:  # the network is too large for a baseline
        return False


def _cost_that_the_runs_miss(record: Record, reference: Reference | None) -> float:
    """Return the least by which the long-run objective is known to exceed the runs', or 0 within the noise.

    It is negative if the long run is known to cost less.
    """
    runs = Estimate.from_samples(record.samples["objective"])
    known = record.exact.objective if record.exact else None
    if record.reference and record.reference["kind"] == "optimum":
        known = record.reference["value"]
    if known is not None:
        hidden = known - runs.mean
    elif reference:
        hidden = max(reference["value"] - runs.mean, 0.0)  # no long run costs less than the reference
    else:
        return 0.0
    cost = float(np.mean(record.samples["cost"]))
    # With many runs this is three standard errors, and with few it is more.
    noise = 1.5 * (runs.high - runs.mean) if len(runs.samples) > 1 else 0.1 * cost
    error = record.exact.error if record.exact else 0.0
    if reference:
        error += reference.get("error", 0.0)
    return hidden if abs(hidden) > max(_MOST_DRIFT * cost, noise) + error else 0.0


def _is_drifting(record: Record, network: Network) -> bool:
    """Whether a run is short beside a packet's service, or its second half costs more or less than all."""
    service_time = np.sum(np.divide(record.traffic_share, network.as_phases()[0].second_hop))
    if record.window_edges[-1] < _LEAST_SERVICE_TIMES * service_time:
        return True
    late = np.array(record.late_cost)
    drift = late - record.samples["cost"]
    noise = drift.std(ddof=1) / np.sqrt(len(drift)) if len(drift) > 1 else 0.1 * late.mean()
    return bool(abs(drift.mean()) > max(_MOST_DRIFT * late.mean(), _STANDARD_ERRORS * noise))
