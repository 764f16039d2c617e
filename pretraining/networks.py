"""Random networks to train on. Each is drawn afresh and used once; no preset is among them."""

import numpy as np

from agents._pretrained import coverage
from agents._pretrained.features import NetworkParameters
from agents._pretrained.model import LENGTHS


def draw_networks(rng: np.random.Generator, networks: int, relays: int) -> NetworkParameters:
    """Draw the parameters of `networks` networks, from a mixture that spans the range in `coverage`."""
    each, all_relays = (networks, 1), (networks, relays)

    def sometimes(chance: float, rare: np.ndarray | float, usual: np.ndarray | float) -> np.ndarray:
        return np.where(rng.random(each) < chance, rare, usual)

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), each))

    def within_random_interval(low: float, high: float) -> np.ndarray:
        start, end = rng.uniform(low, high, (2, *each))
        return start + (end - start) * rng.random(all_relays)

    first = sometimes(0.3, within_random_interval(*coverage.FIRST_HOPS), rng.uniform(0.25, 0.97, all_relays))
    first = sometimes(0.05, rng.uniform(*coverage.FIRST_HOPS, all_relays), first)
    cost = sometimes(0.4, log_uniform(1, coverage.WIDEST_COST_RATIO), 25) ** rng.random(all_relays)

    # Second hops run from nearly equal to very uneven, and are scaled to a load or left as drawn.
    second = rng.gamma(log_uniform(0.7, 20), size=all_relays) * sometimes(0.5, first, 1)
    second *= _load(first, second) / rng.uniform(0.2, coverage.HIGHEST_LOAD, each)
    second = sometimes(0.12, within_random_interval(0.05, coverage.SECOND_HOPS[1]), second)
    second = second.clip(*coverage.SECOND_HOPS)
    first *= np.minimum(1, coverage.HIGHEST_LOAD / _load(first, second))

    weight = coverage.packet_cost(cost, second) * log_uniform(0.05, coverage.HIGHEST_WEIGHT)
    return NetworkParameters(first, second, cost, sometimes(0.5, weight, 0))


def draw_buffers(rng: np.random.Generator, networks: int) -> np.ndarray:
    """Draw one buffer size for each network. Most are as long as the tables."""
    short = rng.integers(coverage.SMALLEST_BUFFER, LENGTHS, networks)
    return np.where(rng.random(networks) < 0.1, short, LENGTHS - 1)


def _load(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return 1 / (second / first).sum(axis=1, keepdims=True)
