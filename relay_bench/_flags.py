"""Reasons not to take a row's cost at face value."""

from typing import Any

import numpy as np

from relay_gym import Scenario
from relay_gym.internal import Network

_MOST_BLOCKED = 0.01
_LEAST_THROUGHPUT = 0.5
_MOST_DRIFT = 0.01
_DRIFT_STANDARD_ERRORS = 3
_LEAST_SERVICE_TIMES = 50

MEANINGS = {
    "blocking": "over 1% of slots send a packet to a full buffer, which caps the cost",
    "low-throughput": "it delivers under half of what the network can carry, which keeps the cost down",
    "unsettled": "the run is too short for its queues to settle, so this is not its long-run cost",
    "one-seed": "trained once, so the interval leaves out the luck of training",
}


def flags_of(record: dict[str, Any], network: Network) -> set[str]:
    samples = record["samples"]
    raised = {
        "blocking": np.mean(samples["blocked"]) > _MOST_BLOCKED,
        "low-throughput": np.mean(samples["throughput"]) < _LEAST_THROUGHPUT * network.capacity,
        # A schedule has no long run to settle into.
        "unsettled": isinstance(network, Scenario) and _is_unsettled(record, network),
    }
    return {flag for flag, is_raised in raised.items() if is_raised}


def _is_unsettled(record: dict[str, Any], scenario: Scenario) -> bool:
    service_time = np.sum(np.divide(record["traffic_share"], scenario.second_hop))
    if record["window_edges"][-1] < _LEAST_SERVICE_TIMES * service_time:
        return True
    late = np.array(record["late_cost"])
    drift = late - record["samples"]["cost"]
    noise = drift.std(ddof=1) / np.sqrt(len(drift)) if len(drift) > 1 else 0.1 * late.mean()
    return bool(abs(drift.mean()) > max(_MOST_DRIFT * late.mean(), _DRIFT_STANDARD_ERRORS * noise))
