"""A deterministic agent's long-run means on a few relays, from its stationary distribution: no sampling."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lgmres

from relay_gym import Scenario

_NEGLIGIBLE_OVERFLOW = 1e-7  # packets a slot that meet a cap which is not the buffer's end


class LongRun(NamedTuple):
    cost: float
    objective: float


def long_run(agent: Any, scenario: Scenario) -> LongRun:
    """Queues are capped, and each cap grows until next to no packet meets it."""
    buffers, relays = np.array(scenario.buffer_size), scenario.num_relays
    caps, chances = np.minimum(buffers, 2), np.ones((1,) * relays)
    while True:
        states = np.indices(caps + 1, dtype=np.int16).reshape(relays, -1).T
        actions = agent.predict(states)[0]
        at_cap = states[np.arange(len(states)), actions] == caps[actions]
        arrives = np.array(scenario.first_hop)[actions]
        start = np.pad(chances, [(0, cap + 1 - size) for cap, size in zip(caps, chances.shape, strict=True)])
        chances = _stationary(start, actions, arrives * ~at_cap, scenario.second_hop)
        overflow = np.bincount(actions, chances.ravel() * arrives * at_cap, relays) * (caps < buffers)
        pressed = overflow > max(_NEGLIGIBLE_OVERFLOW, overflow.max() / 100)
        if not pressed.any():
            cost = chances.ravel() @ states @ scenario.holding_cost
            return LongRun(cost, cost - scenario.throughput_weight * chances.ravel() @ (arrives * ~at_cap))
        caps = np.where(pressed, np.minimum(caps + 1 + caps // 2, buffers), caps)


def _stationary(start: np.ndarray, actions: np.ndarray, accepts: np.ndarray, second_hop: tuple) -> np.ndarray:
    strides = np.array(start.strides) // start.itemsize
    targets = np.arange(start.size) + strides[actions] * (accepts > 0)
    empty = np.eye(1, start.size)[0]

    def imbalance(chances: np.ndarray) -> np.ndarray:
        moved = chances * accepts
        after = (chances - moved + np.bincount(targets, moved, start.size)).reshape(start.shape)
        for axis, rate in enumerate(second_hop):
            queue = np.moveaxis(after, axis, 0)
            leaving = rate * queue[1:]
            queue[1:] -= leaving
            queue[:-1] += leaving
        return chances - after.ravel() + empty * chances.sum()  # the last term makes them sum to 1

    operator = LinearOperator((start.size, start.size), imbalance, dtype=float)
    chances = start.ravel()
    for _ in range(200):
        for _ in range(100):  # plain slots, since the solver alone can stall while the queues drift
            chances = chances + empty * chances.sum() - imbalance(chances)
        chances, failed = lgmres(operator, empty, chances / chances.sum(), rtol=1e-9, maxiter=10)
        if not failed:
            return chances.reshape(start.shape)
    raise ArithmeticError("the stationary distribution did not converge")
