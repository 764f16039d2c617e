"""The Whittle index and the improved split for one queue length, where links change too often for a table."""

import math

import numpy as np

from baselines._split import OVERLOAD_USE
from relay_gym.internal.compiled import helper, inlined, next_uniform

_TIE_TOLERANCE = 1e-6  # relative. Observations are float32
_MOST_ITERATIONS = 100


@helper
def whittle_index(first: float, second: float, cost: float, weight: float, queue: int) -> float:
    if first == 0 or cost == 0:
        return -weight * first
    rate = first / second
    index = (queue + 1 - second) * rate
    if queue and first == 1:
        return np.inf
    if queue:
        index += rate * rate / (1 - first) * _twice_summed(rate * (1 - second) / (1 - first), queue)
    return cost * index - weight * first


@inlined
def _twice_summed(ratio: float, terms: int) -> float:
    """The sum of (terms - k) ratio^k over k < terms."""
    if terms > 32 and terms * abs(1 - ratio) > 1:  # elsewhere the closed form cancels
        return (terms * (1 - ratio) - ratio * (1 - ratio ** float(terms))) / (1 - ratio) ** 2
    total = 0.0
    for count in range(1, terms + 1):
        total = total * ratio + count
    return total


@inlined
def split_score(
    first: float, second: float, cost: float, reward: float, spare_rate: float, queue: int
) -> float:
    return first * (cost * (queue + 1 - second) / spare_rate - reward)


@helper
def find_spare_rates(
    first: np.ndarray, second: np.ndarray, cost: np.ndarray, weight: float, spare: np.ndarray
) -> None:
    """Write l - p f for the best fixed split p: Newton's method on its price, kept within a bracket."""
    capacity, high = 0.0, 1e-300
    for i in range(len(first)):
        capacity += second[i] / first[i] if first[i] else np.inf
        high = max(high, cost[i] * first[i] * (1 - second[i]) / second[i])
    wanted = 1.0 if capacity > 1 + 1e-9 else OVERLOAD_USE * capacity
    low, price, high = -weight, high, np.inf
    for _ in range(_MOST_ITERATIONS):
        total = slope = 0.0
        for i in range(len(first)):
            margin, spare[i] = price + weight * first[i], second[i]
            if margin > 0:
                left = math.sqrt(cost[i] * first[i] * second[i] * (1 - second[i]) / margin)
                spare[i] = min(max(left, 1e-9 * second[i]), second[i])
                if left < second[i]:
                    total += (second[i] - left) / first[i] if first[i] else 2.0
                    slope += left / (2 * margin * first[i]) if first[i] else 0.0
        low, high = (price, high) if total < wanted else (low, price)
        if abs(total - wanted) < 1e-9 or high - low < 1e-12 * (abs(price) + weight):
            break
        newton = price + (wanted - total) / slope if slope else np.nan
        price = newton if low < newton < high else (low + high) / 2 if high < np.inf else 4 * price + 1


@inlined
def lowest_score(scores: np.ndarray, queues: np.ndarray, run: int, streams: np.ndarray) -> int:
    """Ties are broken at random, and among infinite scores the shorter queue wins."""
    lowest = np.inf
    for relay in range(len(scores)):
        lowest = min(lowest, scores[relay])
    if not lowest < np.inf:
        for relay in range(len(scores)):
            scores[relay] = queues[relay, run]
            lowest = min(scores[relay], scores[relay] if relay == 0 else lowest)
    limit, ties, choice = lowest + _TIE_TOLERANCE * abs(lowest), 0, 0
    for relay in range(len(scores)):
        if scores[relay] <= limit:
            ties += 1
            if ties == 1 or next_uniform(streams, run) * ties < 1:
                choice = relay
    return choice
