"""Compiled scores of one relay at one queue length, for links that change too often to keep a table."""

import math

import numpy as np

from baselines import _whittle
from baselines._scores import OVERLOAD_USE
from relay_gym.internal.compiled import helper, inlined, next_uniform

TIE_TOLERANCE = 1e-6  # relative. Observations are float32
_MOST_ITERATIONS = 100

whittle_index = helper(_whittle.whittle_index)


@inlined
def split_score(
    first: float, second: float, cost: float, reward: float, spare_rate: float, queue: int
) -> float:
    """Return one entry of `split_scores`, given the relay's spare rate l - p f."""
    return first * (cost * (queue + 1 - second) / spare_rate - reward)


@helper
def find_spare_rates(
    first: np.ndarray, second: np.ndarray, cost: np.ndarray, weight: float, spare: np.ndarray
) -> None:
    """Write l - p f to `spare`, for the best fixed split p.

    The split's price is found by Newton's method, with bisection as a safeguard.
    """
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
                if left < second[i] and first[i]:
                    total += (second[i] - left) / first[i]
                    slope += left / (2 * margin * first[i])
                elif left < second[i]:
                    total += 2.0  # a relay that is out of range could take more than all
        if total < wanted:
            low = price
        else:
            high = price
        if abs(total - wanted) < 1e-9 or high - low < 1e-12 * (abs(price) + weight):
            break
        newton = price + (wanted - total) / slope if slope else np.nan
        if low < newton < high:
            price = newton
        elif high < np.inf:
            price = (low + high) / 2
        else:
            price = 4 * price + 1


@inlined
def lowest_score(scores: np.ndarray, queues: np.ndarray, run: int, streams: np.ndarray) -> int:
    """Return the relay with the lowest score, breaking ties at random.

    If all scores are infinite, they are replaced by the queue lengths.
    """
    lowest = np.inf
    for relay in range(len(scores)):
        lowest = min(lowest, scores[relay])
    if not lowest < np.inf:
        lowest = np.inf  # it may have been NaN
        for relay in range(len(scores)):
            scores[relay] = queues[relay, run]
            lowest = min(lowest, scores[relay])
    limit, ties, choice = lowest + TIE_TOLERANCE * abs(lowest), 0, 0
    for relay in range(len(scores)):
        if scores[relay] <= limit:
            ties += 1
            if ties == 1 or next_uniform(streams, run) * ties < 1:
                choice = relay
    return choice
