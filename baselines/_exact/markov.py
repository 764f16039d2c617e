"""Linear algebra on a Markov chain that is given as a sparse matrix.

A thin chain is factorised. One that is wide in several dimensions would fill in, but mixes quickly, so it is
solved by a Krylov method with a Gauss-Seidel preconditioner. Callers check what they get by its residual.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from baselines._solver.truncation import Spend
from relay_gym.internal.compiled import compiled

_SHIFT = 1e-14  # keeps the factorised matrix from being singular
_MOST_FACTORING = 1.5e8  # in operations of a banded factorisation
_REFINEMENTS = 3
_KRYLOV_STEPS = 20
_RESTARTS = 25  # at most
# In the time that `SlotGraph` takes to list one transition.
_WORK_PER_OPERATION, _WORK_PER_ENTRY = 0.005, 0.1


class MarkovChain:
    """A chain that restarts from the distribution `start` with whatever chance its rows lack.

    Args:
        moves: The chances of going from each state to each.
        spend: Is told of the work, and may raise to stop it.
        start: A distribution over the states. By default it is certain of the first.
    """

    def __init__(self, moves: sparse.csr_matrix, spend: Spend, start: np.ndarray | None = None) -> None:
        start = np.eye(1, moves.shape[0])[0] if start is None else start
        self.moves, self._start, self._spend = moves, start, spend
        self._kept = np.minimum(moves @ np.ones(len(start)), 1)
        self._factors = None
        operations = _factoring_operations(moves)
        if operations <= _MOST_FACTORING:
            spend(_WORK_PER_OPERATION * operations)
            system = (1 + _SHIFT) * sparse.identity(len(start), format="csc") - moves.tocsc()
            # Without pivoting, the factors of such a matrix keep even tiny frequencies accurate.
            options = {"SymmetricMode": True}
            self._factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def stationary(self, guess: np.ndarray | None = None, tolerance: float = 1e-12) -> np.ndarray:
        """Return the long-run share of steps in each state. Its residual is within `tolerance`."""
        if self._factors is not None:
            shares = abs(self._factors.solve(self._start, "T"))
        else:
            backward = self.moves.T.tocsr()
            shares = self._iterate(backward, self._start, self._kept, self._start, guess, tolerance)
            # Sweeps from there make the small shares positive, and right in proportion to their size.
            shares = np.maximum(shares, 0)
            restarts = self._start * (shares @ (1 - self._kept))
            diagonal = _diagonal(backward)
            for _ in range(3):
                _gauss_seidel(backward.indptr, backward.indices, backward.data, diagonal, restarts, shares)
        return shares / shares.sum()

    def relative_values(
        self, costs: np.ndarray, shares: np.ndarray, guess: np.ndarray | None = None
    ) -> np.ndarray:
        """Solve `values + gain = costs + moves @ values`, where the values' mean at the start is 0.

        `shares` is the stationary distribution.
        """
        if self._factors is None:
            values = self._iterate(self.moves, self._kept, self._start, costs - shares @ costs, guess, 1e-10)
            return values - self._start @ values
        # A tiny error in the gain adds a large multiple of the time to a restart, which is taken out again.
        values, times = np.zeros(len(costs)), self._factors.solve(np.ones(len(costs)))
        for _ in range(_REFINEMENTS):
            residual = costs + self.moves @ values - values
            values += self._factors.solve(residual - shares @ residual)
            values -= (self._start @ values) / (self._start @ times) * times
        return values

    def _iterate(
        self,
        matrix: sparse.csr_matrix,
        column: np.ndarray,
        row: np.ndarray,
        target: np.ndarray,
        guess: np.ndarray | None,
        tolerance: float,
    ) -> np.ndarray:
        """Solve `(I - matrix + column row) x = target`. The last term makes that system regular."""
        diagonal = _diagonal(matrix)

        def apply(x: np.ndarray) -> np.ndarray:
            self._spend(_WORK_PER_ENTRY * (matrix.nnz + _KRYLOV_STEPS * len(x)))
            return x - matrix @ x + column * (row @ x)

        def precondition(residual: np.ndarray) -> np.ndarray:
            x = np.zeros(len(residual))
            _gauss_seidel(matrix.indptr, matrix.indices, matrix.data, diagonal, residual, x)
            return x

        system, guide = (LinearOperator(matrix.shape, each, dtype=float) for each in (apply, precondition))
        # Before SciPy 1.14 the default `atol` is `rtol`, which small costs would meet at once.
        solution, _ = gcrotmk(
            system, target, guess, rtol=tolerance, atol=0, M=guide, m=_KRYLOV_STEPS, k=5, maxiter=_RESTARTS
        )
        return solution


def _factoring_operations(moves: sparse.csr_matrix) -> float:
    """Estimate a factorisation's work, from the band that a good order of the states gives."""
    size = moves.shape[0]
    if size**3 <= _MOST_FACTORING / 10:
        return size**3 / 3
    if moves.nnz**2 / size > _MOST_FACTORING / 4:  # the band is wider than a row is long
        return np.inf
    moves = moves + moves.T
    order = reverse_cuthill_mckee(moves, symmetric_mode=True)
    place = np.empty(size, np.int32)
    place[order] = np.arange(size)
    neighbours = np.append(place[moves.indices], np.int32(size))
    widths = np.maximum(place - np.minimum.reduceat(neighbours, moves.indptr[:-1]), 0)
    return float(np.square(widths, dtype=float).sum())


def _diagonal(matrix: sparse.csr_matrix) -> np.ndarray:
    return np.maximum(1 - matrix.diagonal(), _SHIFT)


@compiled
def _gauss_seidel(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    diagonal: np.ndarray,
    target: np.ndarray,
    x: np.ndarray,
) -> None:
    """Improve `x` as a solution of `(I - matrix) x = target`, by one sweep each way."""
    for step in range(2 * len(x)):
        row = step if step < len(x) else 2 * len(x) - 1 - step
        x[row], total = 0.0, target[row]
        for entry in range(starts[row], starts[row + 1]):
            total += entries[np.uint64(entry)] * x[np.uint32(columns[np.uint64(entry)])]
        x[row] = total / diagonal[row]
