"""The model of fixed links, whose relaxation has a closed form: a relay's best policy is a threshold."""

from typing import NamedTuple

import numpy as np

from baselines._bisection import bisect_condition
from baselines._scores import best_split, columns
from baselines._solver.model import NetworkModel
from relay_gym import Scenario


class _LongRunMeans(NamedTuple):
    """Long-run means of each relay (rows) under some policies (columns)."""

    objective: np.ndarray
    activity: np.ndarray


class FixedModel(NetworkModel):
    """A state is the queue lengths, and an action is a relay."""

    network: Scenario

    def relaxed_bound(self) -> float:
        """Return the relaxation's optimum, by bisection on the price of being chosen.

        Time and memory grow with the relays, and only logarithmically with the buffers.
        """
        network, relays = self.network, np.arange(self.network.num_relays)
        last_threshold = np.array(network.buffer_size)[:, None] - 1
        # Always sending has the last threshold's queue, and fills its resting slots with blocked packets.
        always = _threshold_policies(network, last_threshold).objective

        def best_response(price: float) -> tuple[float, float]:
            """Total objective and activity when a relay is paid `price` each time it is chosen."""
            thresholds = _threshold_policies(network, _best_thresholds(network, last_threshold, price))
            objective = np.hstack([np.zeros_like(always), thresholds.objective, always])
            activity = np.hstack([np.zeros_like(always), thresholds.activity, np.ones_like(always)])
            best = np.argmin(objective - price * activity, axis=1)
            return float(objective[relays, best].sum()), float(activity[relays, best].sum())

        # Every price gives a valid bound; the best is where the relays together want one slot in one.
        prices = bisect_condition(lambda price: best_response(price)[1] >= 1, -network.throughput_weight - 1)
        responses = [(price, *best_response(price)) for price in prices]
        return max(objective + price * (1 - activity) for price, objective, activity in responses)

    def quick_limits(self) -> tuple[float, float]:
        """The upper is the objective of the best fixed random split, or of one relay if that is lower."""
        last_threshold, shares = np.array(self.network.buffer_size)[:, None] - 1, best_split(self.network)
        split = _threshold_policies(self.network, last_threshold, shares / shares.sum()).objective.sum()
        objective = float(min(_threshold_policies(self.network, last_threshold).objective.min(), split))
        return -np.inf, objective + 1e-8 * self.relays.scale(objective)  # more than its long sums' rounding


def _best_thresholds(network: Scenario, last_threshold: np.ndarray, price: float) -> np.ndarray:
    """Return two neighbours for each relay, of which one is best. The payoff has one peak, so bisect."""
    low, high = np.zeros_like(last_threshold), np.minimum(last_threshold, 1)
    while True:
        further = (high < last_threshold) & _is_worth_raising(network, high, price)
        if not further.any():
            break
        low[further], high[further] = high[further], np.minimum(2 * high, last_threshold)[further]
    while (high - low > 1).any():
        middle, undecided = (low + high) // 2, high - low > 1
        raised = _is_worth_raising(network, middle, price)
        low, high = np.where(undecided & raised, middle, low), np.where(undecided & ~raised, middle, high)
    return np.hstack([low, high])


def _is_worth_raising(scenario: Scenario, thresholds: np.ndarray, price: float) -> np.ndarray:
    """Whether `thresholds` pay better than one less, by more than rounding."""
    pairs = np.hstack([np.maximum(thresholds - 1, 0), thresholds])
    objective, activity = _threshold_policies(scenario, pairs)
    net_cost = objective - price * activity
    rounding = 1e-14 * (np.abs(objective) + np.abs(price) * activity)
    return net_cost[:, 1:] < net_cost[:, :1] - rounding[:, :1]


def _threshold_policies(
    scenario: Scenario, thresholds: np.ndarray, shares: np.ndarray | float = 1.0
) -> _LongRunMeans:
    """Return the means when a relay is sent `shares` of the packets while it holds at most its threshold.

    Thresholds are below the buffer sizes.
    """
    first, second, cost = columns(scenario)
    first = first * shares
    up, down = first * (1 - second), (1 - first) * second
    # Up to the threshold the queue is geometric. Count from its heavy end, so that nothing overflows.
    rises = up > down
    ratio = np.minimum(up, down) / np.maximum(np.maximum(up, down), 1e-300)
    mass, moment = _geometric_sums(ratio, thresholds + 1)
    moment = np.where(rises, thresholds * mass - moment, moment)
    resting = np.where(rises, 1.0, ratio**thresholds) * up / second
    activity = mass / (mass + resting)
    queue = (moment + resting * (thresholds + 1)) / (mass + resting)
    return _LongRunMeans(cost * queue - scenario.throughput_weight * first * activity, activity)


def _geometric_sums(ratio: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sums of r^k and k r^k over k < `terms`, by doubling: the closed forms cancel near r = 1."""
    mass, moment = np.zeros(terms.shape), np.zeros(terms.shape)
    block_mass, block_moment, block_ratio = np.ones_like(ratio), np.zeros_like(ratio), ratio
    for bit in range(int(terms.max()).bit_length()):
        size, used = 1 << bit, (terms >> bit) & 1 == 1
        moment = np.where(used, block_moment + block_ratio * (moment + size * mass), moment)
        mass = np.where(used, block_mass + block_ratio * mass, mass)
        block_moment = block_moment + block_ratio * (block_moment + size * block_mass)
        block_mass, block_ratio = block_mass * (1 + block_ratio), block_ratio**2
    return mass, moment
