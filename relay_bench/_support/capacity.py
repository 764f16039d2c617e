"""Measures the throughput that a policy can really reach.

A network's `capacity` is only an upper limit. It leaves out interference, small buffers and hidden links, and
for a replay it is the fitted model's.
"""

import contextlib
import functools
import math
from collections.abc import Iterator

import numpy as np

import baselines
from relay_bench._support.kinds import defaults_for
from relay_gym import evaluate, load_scenario
from relay_gym.internal import Network, suppress_overload_warning

_NEARLY_ALL = 0.97  # of the upper limit, which then stands for the capacity, since it has no noise
_MOST_SOLVED_STATES = 2000
_WEIGHTS = (1e4, 1e3, 100, 30, 10, 3)  # in typical holding costs. Under interference, the largest can flood
_RUNS, _SLOTS = 16, 10_000


@functools.lru_cache(maxsize=16)
def reachable_capacity(network: Network) -> float:
    """Return the most packets a slot that a computed policy delivers, under any throughput weight."""
    most = 0.0
    with suppress_overload_warning():
        for throughput in _throughputs(network):
            if throughput >= _NEARLY_ALL * network.capacity:
                return network.capacity
            most = max(most, throughput)
    return most


def typical_cost(network: Network) -> float:
    """Return the mean holding cost, which sets the scale of throughput weights."""
    return float(np.mean([phase.holding_cost for phase in network.as_phases()])) or 1.0


def _throughputs(network: Network) -> Iterator[float]:
    """Yield the highest throughput if that is quick to solve for, or else those of baselines that seek it."""
    link_states = 4 if network.observes_links else 1
    if math.prod(link_states * (size + 1) for size in network.buffer_size[:32]) <= _MOST_SOLVED_STATES:
        with contextlib.suppress(ValueError):  # the solver has no model of some kinds
            yield -baselines.solve(load_scenario(network, holding_cost=0, throughput_weight=1)).objective
            return
    playable = baselines.names(network)
    names = [name for name in defaults_for(network).strongest if name in playable] or playable
    slots = _SLOTS if network.has_long_run else network.horizon
    for weight in _WEIGHTS:
        weighted = load_scenario(network, throughput_weight=weight * typical_cost(network))
        for name in names:
            agent = baselines.make(name, weighted, 0)
            yield evaluate(agent, network, _RUNS, slots, workers=1).throughput.mean
