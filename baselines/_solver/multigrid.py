"""A multigrid preconditioner for policy evaluation, whose cost hardly depends on how slowly the queues mix.

A policy's chain is replaced by one with the same drift that moves along one axis at a time: up at
`rates[0, axis]` and down at `rates[1, axis]`. Its matrix is `discount - generator`. Merging neighbouring
states gives a smaller chain of that form, and so on down to one that is factorised.

Merged states count by how often they are visited. With equal weights the coarse chain drifts wrongly
wherever the policy keeps to a thin band, and the iteration stalls.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from baselines._solver.model import Moves, summed
from relay_gym.internal.compiled import compiled, inlined

_WIDEST_FACTORISED = 24  # states in a cross-section of the longest axis


class Multigrid:
    """One level: a chain that restarts from `starts` at the rate `discount`. Arrays over states are flat."""

    visits: np.ndarray  # the chain's stationary distribution, improved from the guess that it was given

    def __init__(
        self,
        shape: tuple[int, ...],
        rates: np.ndarray,
        discount: float,
        starts: np.ndarray,
        guess: np.ndarray,
    ) -> None:
        self._rates, self._strides = rates, _strides(shape)
        self._diagonal = rates.sum(axis=(0, 1), dtype=float) + discount
        self._coarser: Multigrid | None = None
        if math.prod(shape) <= _WIDEST_FACTORISED * max(shape):
            self._factors = splu(self._matrix(shape))
            visits = np.maximum(self._factors.solve(starts, "T"), starts)
            self.visits = visits / visits.sum()
            return
        self._smooth_visits(starts, guess)
        coarse_shape, self._blocks = _merge(shape, rates, guess)
        totals = np.bincount(self._blocks, guess)
        self._shares = guess / totals.take(self._blocks)
        coarse_rates = _crossing_rates(rates, self._strides, self._blocks, self._shares)
        coarse_starts = np.bincount(self._blocks, starts)
        self._coarser = Multigrid(coarse_shape, coarse_rates, discount, coarse_starts, totals)
        self.visits = self._shares * self._coarser.visits.take(self._blocks)

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        moves: Iterable[Moves],
        discount: float,
        guess: np.ndarray,
        spread: float = 1.0,
    ) -> "Multigrid":
        """Build the levels for `NetworkModel.moves`.

        A share `spread` of the restarts go anywhere, so that every state has some weight. The rest go to
        empty queues.
        """
        rates = np.empty((2, len(shape), *shape), dtype=np.float32)
        for axis, (up, down) in enumerate(moves):
            rates[0, axis], rates[1, axis] = up, down
            rates[0, axis].swapaxes(0, axis)[-1] = rates[1, axis].swapaxes(0, axis)[0] = 0
        starts = np.full(len(guess), spread * discount / len(guess))
        starts[0] += (1 - spread) * discount
        return cls(shape, rates.reshape(2, len(shape), -1), discount, starts, guess)

    def solve(self, target: np.ndarray) -> np.ndarray:
        """Solve `(discount - generator) x = target` roughly, up to a constant on each side."""
        target = target - self.visits @ target
        coarser = self._coarser
        if coarser is None:
            values = self._factors.solve(target)
            return values - values.mean()
        coarse_target = np.bincount(self._blocks, target * self._shares)
        coarse = coarser.solve(coarse_target)
        if coarser._coarser is not None and len(target) > 3 * len(coarse):  # a second visit is cheap
            reached = _multiply(coarser._rates, coarser._strides, coarser._diagonal, coarse)
            coarse += coarser.solve(coarse_target - reached)
        values = coarse.take(self._blocks)
        _smooth(self._rates, self._strides, self._diagonal, target, values)
        return values

    def _smooth_visits(self, starts: np.ndarray, visits: np.ndarray) -> None:
        """Improve `visits` by smoothing with the transposed matrix, on the states in reverse order."""
        inward = np.empty_like(self._rates)  # the rates from the neighbours into each state
        for axis, (stride, up, down) in enumerate(zip(self._strides, *self._rates, strict=True)):
            inward[0, axis], inward[1, axis] = np.roll(up, stride)[::-1], np.roll(down, -stride)[::-1]
        for _ in range(2):
            _smooth(inward, self._strides, self._diagonal[::-1], starts[::-1], visits[::-1])

    def _matrix(self, shape: tuple[int, ...]) -> sparse.csc_matrix:
        bands = {0: self._diagonal}
        for size, stride, up, down in zip(shape, self._strides, *self._rates, strict=True):
            if size > 1:
                bands[stride], bands[-stride] = -up[:-stride], -down[stride:]
        return sparse.diags(list(bands.values()), list(bands), format="csc", dtype=float)


def _merge(
    shape: tuple[int, ...], rates: np.ndarray, visits: np.ndarray
) -> tuple[tuple[int, ...], np.ndarray]:
    """Return a coarser shape, and each state's place in it.

    Only busy axes are halved, since errors are smooth along those.
    """
    traffic = np.where(np.array(shape) > 1, (rates @ visits.astype(np.float32)).sum(axis=0), -1)
    widths = np.where(traffic >= traffic.max() / 10, 2, 1)
    coarse_shape = tuple((-(-np.array(shape) // widths)).tolist())
    axes = zip(shape, widths, _strides(coarse_shape), strict=True)
    offsets = [np.arange(size) // width * stride for size, width, stride in axes]
    return coarse_shape, summed(offsets).ravel()


def _strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])


@inlined
def _inflow(rates: np.ndarray, strides: np.ndarray, values: np.ndarray, state: int) -> float:
    """Sum the rates out of `state` times the neighbours' values.

    A rate that would leave the grid is 0, so a clamped index does no harm.
    """
    total, here = 0.0, np.uint64(state)
    for axis in range(len(strides)):
        above = np.uint64(min(state + strides[axis], len(values) - 1))
        below = np.uint64(max(state - strides[axis], 0))
        total += rates[0, axis, here] * values[above] + rates[1, axis, here] * values[below]
    return total


@compiled
def _smooth(
    rates: np.ndarray, strides: np.ndarray, diagonal: np.ndarray, target: np.ndarray, values: np.ndarray
) -> None:
    """Run Gauss-Seidel down the grid and up again, which carries values along a drift either way."""
    for state in range(len(values) - 1, -1, -1):
        values[state] = (target[state] + _inflow(rates, strides, values, state)) * (1 / diagonal[state])
    for state in range(len(values)):
        values[state] = (target[state] + _inflow(rates, strides, values, state)) * (1 / diagonal[state])


@compiled
def _multiply(rates: np.ndarray, strides: np.ndarray, diagonal: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return `(discount - generator) values`."""
    product = np.empty_like(values)
    for state in range(len(values)):
        product[state] = diagonal[state] * values[state] - _inflow(rates, strides, values, state)
    return product


@compiled
def _crossing_rates(
    rates: np.ndarray, strides: np.ndarray, blocks: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return the rates at which blocks of states are left, given each state's share of its block's visits."""
    sums = np.zeros((2, len(strides), blocks[-1] + 1), dtype=np.float32)
    for axis in range(len(strides)):
        for state in range(len(blocks) - strides[axis]):
            above = state + strides[axis]
            if blocks[state] != blocks[above]:
                sums[0, axis, blocks[state]] += rates[0, axis, state] * shares[state]
                sums[1, axis, blocks[above]] += rates[1, axis, above] * shares[above]
    return sums
