"""The best fixed random split, improved by one step of policy iteration."""

import numpy as np

from baselines._bisection import bisect_condition
from baselines._relays import columns, queue_lengths
from relay_gym import Scenario

OVERLOAD_USE = 0.99  # the share of the relays' capacity that is used when the source offers more than that


def split_scores(scenario: Scenario) -> np.ndarray:
    """Score each relay and queue length by f C (x + 1 - l) / (l - p f) - w f, where p is the best split."""
    first, second, cost = columns(scenario)
    lengths = queue_lengths(scenario)
    spare_rate = np.maximum(second - best_split(scenario) * first, 1e-9 * second)
    # A packet sent to a full relay is never delivered, so it earns nothing.
    has_room = lengths < np.array(scenario.buffer_size)[:, None]
    return first * (cost * (lengths + 1 - second) / spare_rate - scenario.throughput_weight * has_room)


def best_split(scenario: Scenario) -> np.ndarray:
    """Return the column of shares p that minimises sum(C p f (1 - l) / (l - p f)) - w sum(p f)."""
    first, second, cost = columns(scenario)
    total = 1.0 if scenario.load < 1 - 1e-9 else OVERLOAD_USE / scenario.load

    def shares(price: float) -> np.ndarray:
        """Each relay's share when its marginal objective equals `price`."""
        margin = price + scenario.throughput_weight * first
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            share = (second - np.sqrt(cost * first * second * (1 - second) / margin)) / first
        return np.where(margin > 0, np.clip(share, 0, 2), 0.0)

    low, high = bisect_condition(lambda price: shares(price).sum() >= total, -scenario.throughput_weight)
    below, above = shares(low), shares(high)
    # A relay that holds for free jumps from no share to its full one; it takes what is left.
    return below + (above - below) * (total - below.sum()) / (above.sum() - below.sum())
