"""Loops over a chain that steps along a grid, up at `rates[0, axis]` and down at `rates[1, axis]`.

Its matrix is `discount - generator`. A rate that would leave the grid is 0, so a clamped index does no harm.
"""

import numpy as np

from relay_gym.internal.compiled import compiled, inlined


@inlined
def _inflow(rates: np.ndarray, strides: np.ndarray, values: np.ndarray, state: int) -> float:
    total, here = 0.0, np.uint64(state)
    for axis in range(len(strides)):
        above = np.uint64(min(state + strides[axis], len(values) - 1))
        below = np.uint64(max(state - strides[axis], 0))
        total += rates[0, axis, here] * values[above] + rates[1, axis, here] * values[below]
    return total


@compiled
def relax(
    rates: np.ndarray, strides: np.ndarray, diagonal: np.ndarray, target: np.ndarray, values: np.ndarray
) -> None:
    """Gauss-Seidel down the grid and up again, which carries values along a drift in either direction."""
    for state in range(len(values) - 1, -1, -1):
        values[state] = (target[state] + _inflow(rates, strides, values, state)) * (1 / diagonal[state])
    for state in range(len(values)):
        values[state] = (target[state] + _inflow(rates, strides, values, state)) * (1 / diagonal[state])


@compiled
def multiply(rates: np.ndarray, strides: np.ndarray, diagonal: np.ndarray, values: np.ndarray) -> np.ndarray:
    product = np.empty_like(values)
    for state in range(len(values)):
        product[state] = diagonal[state] * values[state] - _inflow(rates, strides, values, state)
    return product


@inlined
def _arrivals(rates: np.ndarray, strides: np.ndarray, visits: np.ndarray, state: int) -> float:
    total = 0.0
    for axis in range(len(strides)):
        if state + strides[axis] < len(visits):
            above = np.uint64(state + strides[axis])
            total += rates[1, axis, above] * visits[above]
        if state >= strides[axis]:
            below = np.uint64(state - strides[axis])
            total += rates[0, axis, below] * visits[below]
    return total


@compiled
def relax_visits(
    rates: np.ndarray, strides: np.ndarray, diagonal: np.ndarray, starts: np.ndarray, visits: np.ndarray
) -> None:
    """`relax` for the transposed matrix."""
    for state in range(len(visits)):
        visits[state] = (starts[state] + _arrivals(rates, strides, visits, state)) * (1 / diagonal[state])
    for state in range(len(visits) - 1, -1, -1):
        visits[state] = (starts[state] + _arrivals(rates, strides, visits, state)) * (1 / diagonal[state])


@compiled
def crossing_rates(
    rates: np.ndarray, strides: np.ndarray, blocks: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """The rates at which blocks of states are left, if each state has its share of its block's visits."""
    sums = np.zeros((2, len(strides), blocks[-1] + 1), dtype=np.float32)
    for axis in range(len(strides)):
        for state in range(len(blocks) - strides[axis]):
            above = state + strides[axis]
            if blocks[state] != blocks[above]:
                sums[0, axis, blocks[state]] += rates[0, axis, state] * shares[state]
                sums[1, axis, blocks[above]] += rates[1, axis, above] * shares[above]
    return sums
