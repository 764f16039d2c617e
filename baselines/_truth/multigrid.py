"""Approximate policy evaluation whose cost hardly depends on how slowly the queues mix.

A policy's chain is replaced by one that moves along one axis at a time, with the same drift. Merging
neighbouring states gives a smaller chain of that form, and so on down to one that is factorised.
Merged states count by how often they are visited. With equal weights the coarse chain drifts wrongly
wherever the policy keeps to a thin band, and the iteration stalls.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from baselines._truth.grid_sweeps import crossing_rates, multiply, relax, relax_visits

_WIDEST_FACTORISED = 24  # states in a cross-section of the longest axis


class Grid:
    """A chain that restarts from `starts` at the rate `discount`. Arrays over states are flat.

    Attributes:
        visits: The chain's stationary distribution, improved from the guess that it was given.
    """

    visits: np.ndarray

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
        self._coarser: Grid | None = None
        if math.prod(shape) <= _WIDEST_FACTORISED * max(shape):
            self._factors = splu(self._matrix(shape))
            visits = np.maximum(self._factors.solve(starts, "T"), starts)
            self.visits = visits / visits.sum()
            return
        for _ in range(2):
            relax_visits(rates, self._strides, self._diagonal, starts, guess)
        coarse_shape, self._blocks = _merge(shape, rates, guess)
        totals = np.bincount(self._blocks, guess)
        self._shares = guess / totals.take(self._blocks)
        coarse_rates = crossing_rates(rates, self._strides, self._blocks, self._shares)
        self._coarser = Grid(coarse_shape, coarse_rates, discount, np.bincount(self._blocks, starts), totals)
        self.visits = self._shares * self._coarser.visits.take(self._blocks)

    @classmethod
    def of(
        cls, shape: tuple[int, ...], moves: Iterable[tuple[Any, Any]], discount: float, guess: np.ndarray
    ) -> "Grid":
        """The grid for `Model.moves`. It restarts anywhere, so that every state has some weight."""
        rates = np.empty((2, len(shape), *shape), dtype=np.float32)
        for axis, (up, down) in enumerate(moves):
            rates[0, axis], rates[1, axis] = up, down
            rates[0, axis].swapaxes(0, axis)[-1] = rates[1, axis].swapaxes(0, axis)[0] = 0
        starts = np.full(len(guess), discount / len(guess))
        return cls(shape, rates.reshape(2, len(shape), -1), discount, starts, guess)

    def solve(self, target: np.ndarray) -> np.ndarray:
        """Roughly the x with `(discount - generator) x = target`, up to a constant on each side."""
        target = target - self.visits @ target
        coarser = self._coarser
        if coarser is None:
            values = self._factors.solve(target)
            return values - values.mean()
        coarse_target = np.bincount(self._blocks, target * self._shares)
        coarse = coarser.solve(coarse_target)
        if coarser._coarser is not None and len(target) > 3 * len(coarse):  # a second visit is cheap
            reached = multiply(coarser._rates, coarser._strides, coarser._diagonal, coarse)
            coarse += coarser.solve(coarse_target - reached)
        values = coarse.take(self._blocks)
        relax(self._rates, self._strides, self._diagonal, target, values)
        return values

    def _matrix(self, shape: tuple[int, ...]) -> Any:
        bands = {0: self._diagonal}
        for size, stride, up, down in zip(shape, self._strides, *self._rates, strict=True):
            if size > 1:
                bands[stride], bands[-stride] = -up[:-stride], -down[stride:]
        return sparse.diags(list(bands.values()), list(bands), format="csc", dtype=float)


def _merge(
    shape: tuple[int, ...], rates: np.ndarray, visits: np.ndarray
) -> tuple[tuple[int, ...], np.ndarray]:
    """A coarser shape, and each state's place in it. Only busy axes are halved: errors are smooth there."""
    traffic = np.where(np.array(shape) > 1, (rates @ visits.astype(np.float32)).sum(axis=0), -1)
    widths = np.where(traffic >= traffic.max() / 10, 2, 1)
    coarse_shape = tuple((-(-np.array(shape) // widths)).tolist())
    axes = zip(shape, widths, _strides(coarse_shape), strict=True)
    offsets = [np.arange(size) // width * stride for size, width, stride in axes]
    return coarse_shape, functools.reduce(np.add.outer, offsets).ravel()


def _strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
