"""Flags: the reasons not to take a row's cost at face value."""

import numpy as np

from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Json
from relay_gym.internal import FittedNetwork, Network

_MOST_BLOCKED = 0.01
_LEAST_THROUGHPUT = 0.5
_MOST_DRIFT = 0.01
_DRIFT_STANDARD_ERRORS = 3
_LEAST_SERVICE_TIMES = 50
_REMEDY = "To compare at a throughput that you need, use --min-throughput, such as --min-throughput 90%"

MEANINGS = {
    "blocking": f"over 1% of slots send a packet to a full buffer, which caps the cost. {_REMEDY}",
    "low-throughput": (
        f"it delivers under half of what the network can carry, which keeps the cost down. {_REMEDY}"
    ),
    "unsettled": "the run is too short for its queues to settle, so this is not its long-run cost",
    "partial-schedule": "the run ends before the schedule does, so later links do not count. Raise --slots",
    "other-network": "the agent was trained or built for a network with other parameters",
    "model-error": "the links are a fitted model, which is far from the packet log that it was fitted to",
    "one-seed": "trained once, so the interval leaves out the luck of training",
    "warned": "the agent gave a warning, which follows",
}


def flags_of(row: list[JobResult]) -> list[str]:
    """Return the flags that any of a row's training seeds raises."""
    raised = set().union(*map(_raised_by, row))
    if len(row) == 1 and row[0].job.agent and row[0].job.agent.training_seed is not None:
        raised.add("one-seed")
    return [flag for flag in MEANINGS if flag in raised]


def _raised_by(result: JobResult) -> set[str]:
    record, network = result.record, result.job.network
    raised = {
        "blocking": np.mean(record["samples"]["blocked"]) > _MOST_BLOCKED,
        "low-throughput": np.mean(record["samples"]["throughput"]) < _LEAST_THROUGHPUT * network.capacity,
        "unsettled": network.has_long_run and _is_unsettled(record, network),
        "partial-schedule": not network.has_long_run and result.job.slots < network.horizon,
        "other-network": "made_for" in record,
        "model-error": isinstance(network, FittedNetwork) and network.replay_check.is_large,
        "warned": result.job.agent and record.get("warnings"),
    }
    return {flag for flag, is_raised in raised.items() if is_raised}


def _is_unsettled(record: Json, network: Network) -> bool:
    """Whether a run is short beside a packet's service, or its second half costs more or less than all."""
    service_time = np.sum(np.divide(record["traffic_share"], network.as_phases()[0].second_hop))
    if record["window_edges"][-1] < _LEAST_SERVICE_TIMES * service_time:
        return True
    late = np.array(record["late_cost"])
    drift = late - record["samples"]["cost"]
    noise = drift.std(ddof=1) / np.sqrt(len(drift)) if len(drift) > 1 else 0.1 * late.mean()
    return bool(abs(drift.mean()) > max(_MOST_DRIFT * late.mean(), _DRIFT_STANDARD_ERRORS * noise))
