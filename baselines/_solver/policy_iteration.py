"""Policy iteration on a truncated MDP, with proven bounds on its optimum at every step.

For any values v at all, the optimum lies between the least and the greatest entry of T v - v, and the
greedy policy costs no more than the greatest. T is the Bellman operator. A poor iteration can therefore
make the bounds wide, but never wrong.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from baselines._solver.multigrid import Multigrid
from baselines._solver.truncation import TruncatedMDP

_DAMPING = 0.9  # below 1, so that periodic chains converge too
_SWEEPS = 4
_CATCH_UP_SWEEPS = 30
_KRYLOV_STEPS = 6
_LONGEST_HORIZON = 1e12


class Iterate(NamedTuple):
    """Relative values v, their greedy policy, and the bounds on the optimum that they prove."""

    low: float
    high: float
    rounding: float  # how much of each side is an allowance for floating point
    values: np.ndarray
    increments: np.ndarray  # T v - v
    policy: np.ndarray

    @property
    def width(self) -> float:
        return self.high - self.low

    def is_within(self, width: float) -> bool:
        """Whether the bracket is that narrow, or as narrow as floating point lets it be."""
        return self.width <= max(width, 3 * self.rounding)


def iterate(mdp: TruncatedMDP, values: np.ndarray) -> Iterator[Iterate]:
    """Yield ever better values, until the caller stops or the budget raises `TooLargeError`."""
    evaluation = _PolicyEvaluation(mdp)
    current = _sweep(mdp, values, _SWEEPS)
    low, high = -np.inf, np.inf
    # Value iteration is the cheaper for as long as it converges quickly.
    while current.width <= 0.6 * (high - low):
        yield current
        low, high = current.low, current.high
        current = _sweep(mdp, current.values, _SWEEPS, current.increments)
    while True:
        yield current
        low, high = max(low, current.low), min(high, current.high)
        step = evaluation.step(current)
        offered = _sweep(mdp, current.values + step, _SWEEPS)
        # An exact step never raises the upper side. If this one did by much, it aimed too far.
        if offered.high <= high + 0.3 * (high - low) + offered.rounding:
            evaluation.lengthen_if_limiting(step, current, offered)
        else:
            evaluation.shorten()
            offered = current
        # Where the policy must change state by state, sweeps are as quick, at a fraction of the work.
        if offered.width > 0.7 * current.width:
            offered = _sweep(mdp, offered.values, _CATCH_UP_SWEEPS, offered.increments)
        current = offered


def _sweep(
    mdp: TruncatedMDP, values: np.ndarray, sweeps: int, increments: np.ndarray | None = None
) -> Iterate:
    """Take steps of damped value iteration, from `values` and their `increments` if those are known."""
    for _ in range(sweeps):
        if increments is not None:
            values = values + _DAMPING * (increments - increments.flat[0])
        increments, policy = mdp.improve(values)
        increments -= values
    assert increments is not None
    rounding = mdp.rounding(values, increments)
    low, high = float(increments.min()) - rounding, float(increments.max()) + rounding
    return Iterate(low, high, rounding, values, increments, policy)


class _PolicyEvaluation:
    """Evaluates a policy over a horizon, which grows when it is what holds the iteration back.

    An endless horizon would be plain policy iteration. That breaks down on a policy that parks on a
    full relay, which it may leave only once in 1e100 slots.
    """

    def __init__(self, mdp: TruncatedMDP) -> None:
        self._mdp = mdp
        self._horizon = 2.0 * float(mdp.sizes.sum())
        self._visits = np.full(mdp.states, 1 / mdp.states)

    def step(self, current: Iterate) -> np.ndarray:
        """Estimate what following the current policy adds to the values, up to a constant."""
        mdp, discount = self._mdp, 1 / self._horizon
        mdp.spend_on_grid(3)
        moves = mdp.model.moves(current.policy)
        grid = Multigrid.of(mdp.shape, moves, discount + (1 - mdp.gamma), self._visits)
        self._visits = grid.visits

        def apply(step: np.ndarray) -> np.ndarray:
            mdp.spend_on_grid(1)
            image = (1 + discount) * step - mdp.follow(step, current.policy, priced=False).ravel()
            return image - image.mean()

        system, guide = (LinearOperator((mdp.states,) * 2, each, dtype=float) for each in (apply, grid.solve))
        target = current.increments.ravel() - current.increments.mean()
        step, _ = gcrotmk(system, target, M=guide, rtol=0.1, atol=0, m=_KRYLOV_STEPS, k=0, maxiter=1)
        return step.reshape(mdp.shape) - step[0]

    def lengthen_if_limiting(self, step: np.ndarray, before: Iterate, after: Iterate) -> None:
        """Lengthen the horizon if what it left out accounts for much of the remaining width."""
        left_undone = np.ptp(step) / self._horizon
        if left_undone > max(0.05 * before.width, 0.1 * after.width):
            self._horizon = min(4 * self._horizon, _LONGEST_HORIZON)

    def shorten(self) -> None:
        self._horizon = max(self._horizon / 4, 1.0)
