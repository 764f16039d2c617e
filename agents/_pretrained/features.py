"""The pretrained agent's inputs: numbers without units that the queueing model gives for each relay."""

from typing import NamedTuple

import numpy as np

from relay_gym import Scenario

_BUSIEST = 0.95  # the most of an overloaded network's capacity that the random split uses
_LARGEST_FEATURE = 12.0
_LARGEST_COST = 1e20  # leaves float32 room for the scores of long queues


class NetworkParameters(NamedTuple):
    """The parameters of networks of one size, as networks x relays, or networks x 1 for the weight."""

    first_hop: np.ndarray
    second_hop: np.ndarray
    holding_cost: np.ndarray
    throughput_weight: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> "NetworkParameters":
        rows = scenario.first_hop, scenario.second_hop, scenario.holding_cost, [scenario.throughput_weight]
        return cls(*(np.array([row], dtype=float) for row in rows))


class RelayInputs(NamedTuple):
    """Arrays of networks x relays x entries. Costs are in units of the random split's marginal cost."""

    features: np.ndarray
    shares: np.ndarray  # of the split's traffic, and of the network's capacity
    holding: np.ndarray  # f C, which is what an attempt costs for each slot that its packet adds to a queue
    empty_score: np.ndarray  # the improved split's score is `empty_score + slope * queue + forgone`
    slope: np.ndarray
    forgone: np.ndarray  # the reward lost by not using the best first hop


def describe(parameters: NetworkParameters) -> RelayInputs:
    """Compute each relay's inputs, mostly from the best random split of the full and of half the traffic."""
    # Dead links, perfect links and free holding are taken as nearly so, which keeps logarithms finite.
    first, second = np.maximum(parameters.first_hop, 1e-9), np.minimum(parameters.second_hop, 1 - 1e-6)
    dearest = np.maximum(
        parameters.holding_cost.max(axis=1, keepdims=True), 1e-9 * parameters.throughput_weight
    )
    dearest = np.where(dearest > 0, dearest, 1.0)
    holding = first * np.maximum(parameters.holding_cost / dearest, 1e-9)
    forgone = parameters.throughput_weight / dearest * (first.max(axis=1, keepdims=True) - first)
    capacity, alone = second / first, holding * (1 - second) / second
    load = 1 / _total(capacity)

    idle, price = _best_split(capacity, alone, forgone, np.minimum(1, _BUSIEST / load))
    half_idle, half_price = _best_split(capacity, alone, forgone, np.minimum(1, _BUSIEST / load) / 2)
    traffic = capacity * (1 - idle) + 1e-12 * capacity * load
    traffic /= _total(traffic)
    unit = _total(traffic * alone / idle**2)
    slope = holding / (second * idle * unit)
    second_packet = alone + holding / second * (1 + capacity**-1 / np.maximum(1 - first, 0.01))
    features = [
        4 * first - 2.5,
        np.log(first),
        4 * second - 1,
        np.log(second) / 2 + 1,
        np.log1p(-second),
        np.log(capacity) / 2 + 0.5,
        np.log(holding / holding.min(axis=1, keepdims=True)) - 1,
        np.log(holding / _total(traffic * holding)),
        np.log(alone / unit) / 2 + 1,
        np.log(second_packet / unit) / 2,  # Whittle's index of a queue of one
        np.log(slope) / 2,
        np.log(idle) + 1,
        3 * idle - 1.5,
        3 * half_idle - 2,
        4 * traffic - 1,
        np.arcsinh(2 * (alone + forgone - price) / unit),
        np.arcsinh(2 * (forgone - _total(traffic * forgone)) / unit),
        np.log((price - half_price) / unit + 1e-3) + 1,
        np.log(_total(traffic * idle)) + 1,
        np.log(_total(traffic * alone / idle) / unit) + 1,
        4 * np.minimum(load, 1) - 2,
        np.log(_total(traffic**2)) / 2 + 1,
        np.log(first.shape[1]) - 2,
    ]
    stacked = np.stack(np.broadcast_arrays(*features), axis=-1).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
    columns = holding / unit, slope * (1 - second), slope, forgone / unit
    parts = stacked, np.stack([traffic, capacity * load], axis=-1), *(each[..., None] for each in columns)
    return RelayInputs(*(np.minimum(part, _LARGEST_COST).astype(np.float32) for part in parts))


def _total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)


def _best_split(
    capacity: np.ndarray, alone: np.ndarray, forgone: np.ndarray, traffic: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split `traffic` at random at least cost, and return each relay's idle share of slots and the price.

    A relay's marginal cost is `alone / idle**2 + forgone`, where `alone` is an attempt's holding cost at an
    otherwise unused relay. The relays in use have the same marginal cost, the price, which bisection finds.
    """
    low = (alone + forgone).min(axis=1, keepdims=True)
    high = (alone / (1 - _BUSIEST) ** 2 + forgone).max(axis=1, keepdims=True)
    for _ in range(36):
        price = np.sqrt(low * high)
        idle = np.sqrt(alone / np.maximum(price - forgone, alone))
        enough = _total(capacity * (1 - idle)) >= traffic
        low, high = np.where(enough, low, price), np.where(enough, price, high)
    return idle, price
