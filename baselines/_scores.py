"""The simple policies as tables of scores, relay by queue length. The lowest score is chosen.

The random, load-based, MMRS and MLRS policies are those of the paper's section V-A.
"""

from collections.abc import Callable

import numpy as np

from baselines._bisection import bisect_condition
from relay_gym import Scenario
from relay_gym.internal import table_shape

Scores = Callable[[Scenario], np.ndarray]
OVERLOAD_USE = 0.99  # the share of the relays' capacity that is used when the source offers more than that


def columns(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return f, l and C, each as a column with one row per relay."""
    values = np.array((scenario.first_hop, scenario.second_hop, scenario.holding_cost))[:, :, None]
    return values[0], values[1], values[2]


def constant_scores(scenario: Scenario) -> np.ndarray:
    """The random policy: all relays tie."""
    return np.zeros(())


def in_range_scores(scenario: Scenario) -> np.ndarray:
    """All relays that the source can reach tie."""
    first, _, _ = columns(scenario)
    return first == 0


def queue_lengths(scenario: Scenario) -> np.ndarray:
    """Return the queue lengths from 0 to the largest buffer, which are the load-based policy's scores."""
    return np.arange(table_shape(scenario)[1], dtype=float)


def mmrs_scores(scenario: Scenario) -> np.ndarray:
    """Max-min relay selection: the relay whose weaker hop is the strongest wins."""
    first, second, _ = columns(scenario)
    return -np.minimum(first, second)


def mlrs_scores(scenario: Scenario) -> np.ndarray:
    """Max-link relay selection: the largest product of queue length and second hop wins."""
    _, second, _ = columns(scenario)
    return -queue_lengths(scenario) * second


def lagrange_scores(scenario: Scenario) -> np.ndarray:
    """Score each relay by what being chosen adds to its own problem in the Lagrangian relaxation."""
    from baselines._solver.relaxation import choice_costs  # loads scipy

    first, second, _ = columns(scenario)
    added = choice_costs(scenario).take(queue_lengths(scenario).astype(int), axis=1, mode="clip")
    return first * (added[..., 0] + second * (added[..., 1] - added[..., 0]))


def split_scores(scenario: Scenario) -> np.ndarray:
    """Score each relay and queue length by f C (x + 1 - l) / (l - p f) - w f, where p is the best split.

    That is one step of policy improvement on sending to each relay with the fixed chance p.
    """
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
