"""Relative value iteration on the joint queues, each held below a cap.

Arrays over states are flat, in C order of the shape `caps + 1`. Relays deliver independently, so an
expectation is one sweep along each axis and no transition matrix is stored.
"""

from typing import NamedTuple

import numpy as np

from relay_gym.internal.compiled import compiled, inlined

_DAMPING = 0.95  # below 1, so that periodic chains converge too


class CappedProblem(NamedTuple):
    sizes: np.ndarray  # caps + 1
    first_hop: np.ndarray
    second_hop: np.ndarray
    cost: np.ndarray  # of each state
    reward: float  # for a packet that a relay takes
    overflow_cost: np.ndarray  # for a packet that reaches a relay at its cap


@inlined
def _after_deliveries(problem: CappedProblem, values: np.ndarray) -> None:
    """Replace `values` by their expectation over the second hops."""
    stride = len(values)
    for relay in range(len(problem.sizes)):
        block, rate = stride, problem.second_hop[relay]
        stride //= problem.sizes[relay]
        for start in range(0, len(values), block):
            # Unsigned indices spare numba's test for negative ones.
            top, step = np.uint64(start + block - 1), np.uint64(stride)
            for back in range(block - stride):
                state = top - np.uint64(back)
                values[state] += rate * (values[state - step] - values[state])


@compiled
def iterate(
    problem: CappedProblem, values: np.ndarray, policy: np.ndarray, sweeps: int
) -> tuple[float, float]:
    """Update `values` in place `sweeps` times, and write the last greedy choices to `policy`.

    Returns proven lower and upper bounds on the capped problem's optimal objective.
    """
    states = len(values)
    ahead, best = np.empty(states), np.empty(states)
    low = high = 0.0
    for sweep in range(sweeps):
        for state in range(states):
            ahead[state] = problem.cost[state] + values[state]
            best[state] = np.inf
        _after_deliveries(problem, ahead)
        is_last = sweep == sweeps - 1
        stride = states
        for relay in range(len(problem.sizes)):
            block, rate = stride, problem.first_hop[relay]
            stride //= problem.sizes[relay]
            at_cap, step = rate * problem.overflow_cost[relay], np.uint64(stride)
            for start in range(0, states, block):
                for offset in range(block):
                    here = np.uint64(start + offset)
                    change = at_cap
                    if offset < block - stride:
                        change = rate * (ahead[here + step] - ahead[here] - problem.reward)
                    if is_last and change < best[here]:
                        policy[here] = relay
                    best[here] = min(best[here], change)
        low, high = np.inf, -np.inf
        origin = ahead[0] + best[0] - values[0]
        for state in range(states):
            gain = ahead[state] + best[state] - values[state]
            low, high = min(low, gain), max(high, gain)
            values[state] += _DAMPING * (gain - origin)
    return low, high


@compiled
def overflow_rates(problem: CappedProblem, policy: np.ndarray, slots: int) -> np.ndarray:
    """Packets a slot that meet each relay's cap, in the second half of `slots` from empty queues."""
    states, relays = len(policy), len(problem.sizes)
    strides = np.ones(relays, dtype=np.int64)
    for relay in range(relays - 2, -1, -1):
        strides[relay] = strides[relay + 1] * problem.sizes[relay + 1]
    at_cap = np.empty(states, dtype=np.bool_)
    for state in range(states):
        size = problem.sizes[policy[state]]
        at_cap[state] = state // strides[policy[state]] % size == size - 1
    chances, rates = np.zeros(states), np.zeros(relays)
    chances[0] = 1.0
    for slot in range(2 * slots):
        for state in range(states - 1, -1, -1):
            if chances[state] < 1e-30:  # denormal numbers are slow
                chances[state] = 0.0
                continue
            relay = policy[state]
            arriving = chances[state] * problem.first_hop[relay]
            if not at_cap[state]:
                chances[state] -= arriving
                chances[state + strides[relay]] += arriving
            elif slot >= slots:
                rates[relay] += arriving / slots
        for relay in range(relays):
            stride, rate = strides[relay], problem.second_hop[relay]
            block = stride * problem.sizes[relay]
            for start in range(0, states, block):
                for offset in range(stride, block):
                    here = np.uint64(start + offset)
                    leaving = rate * chances[here]
                    chances[here] -= leaving
                    chances[here - np.uint64(stride)] += leaving
    return rates
