"""Policy iteration on a box, to a proven bracket.

For any values v at all, the optimum lies between the least and the greatest entry of T v - v, and the
greedy policy costs no more than the greatest. So nothing here can make a bracket wrong, only wide.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from baselines._truth.box import Box
from baselines._truth.multigrid import Grid

_DAMPING = 0.9  # below 1, so that periodic chains converge too
_SWEEPS = 4
_CATCH_UP_SWEEPS = 30
_KRYLOV_STEPS = 6
_LONGEST_HORIZON = 1e12


class Iterate(NamedTuple):
    low: float
    high: float
    rounding: float  # how much of each side is an allowance for floating point
    values: np.ndarray
    gains: np.ndarray  # T v - v
    policy: np.ndarray

    @property
    def width(self) -> float:
        return self.high - self.low

    def is_within(self, width: float) -> bool:
        """Whether the bracket is that narrow, or as narrow as floating point lets it be."""
        return self.width <= max(width, 3 * self.rounding)


def iterate(box: Box, values: np.ndarray) -> Iterator[Iterate]:
    """Ever better values, until the box's budget raises `TooLargeError`."""
    evaluation = _Evaluation(box)
    current = _sweep(box, values, _SWEEPS)
    low, high = -np.inf, np.inf
    # Value iteration is the cheaper for as long as it converges quickly.
    while current.width <= 0.6 * (high - low):
        yield current
        low, high = current.low, current.high
        current = _sweep(box, current.values, _SWEEPS, current.gains)
    while True:
        yield current
        low, high = max(low, current.low), min(high, current.high)
        step = evaluation.step(current)
        offered = _sweep(box, current.values + step, _SWEEPS)
        # An exact step never raises the upper side. If this one did by much, it aimed too far.
        if offered.high <= high + 0.3 * (high - low) + offered.rounding:
            evaluation.lengthen_if_limiting(step, current, offered)
        else:
            evaluation.shorten()
            offered = current
        # Where the policy must change state by state, sweeps are as quick, at a fraction of the work.
        if offered.width > 0.7 * current.width:
            offered = _sweep(box, offered.values, _CATCH_UP_SWEEPS, offered.gains)
        current = offered


def _sweep(box: Box, values: np.ndarray, sweeps: int, gains: np.ndarray | None = None) -> Iterate:
    """Value iteration, from `values` and their `gains` if those are known."""
    for _ in range(sweeps):
        if gains is not None:
            values = values + _DAMPING * (gains - gains.flat[0])
        gains, policy = box.improve(values)
        gains -= values
    assert gains is not None
    rounding = box.rounding(values, gains)
    return Iterate(
        float(gains.min()) - rounding, float(gains.max()) + rounding, rounding, values, gains, policy
    )


class _Evaluation:
    """Follows a policy for a horizon, which grows when it is what holds the iteration back.

    An endless horizon would be plain policy iteration. That breaks down on a policy that parks on a
    full relay, which it may leave only once in 1e100 slots.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self._horizon = 2.0 * float(box.sizes.sum())
        self._visits = np.full(box.states, 1 / box.states)

    def step(self, current: Iterate) -> np.ndarray:
        """Roughly what following the current policy adds to the values. Constants do not matter."""
        box, discount = self._box, 1 / self._horizon
        box.spend_on_grid(3)
        grid = Grid.of(box.shape, box.model.moves(current.policy), discount, self._visits)
        self._visits = grid.visits

        def apply(step: np.ndarray) -> np.ndarray:
            box.spend_on_grid(1)
            image = (1 + discount) * step - box.follow(step, current.policy, priced=False).ravel()
            return image - image.mean()

        system, guide = (LinearOperator((box.states,) * 2, each, dtype=float) for each in (apply, grid.solve))
        target = current.gains.ravel() - current.gains.mean()
        enough = 0.1 * np.linalg.norm(target)
        step, _ = gcrotmk(system, target, M=guide, atol=enough, m=_KRYLOV_STEPS, k=0, maxiter=1)
        return step.reshape(box.shape) - step[0]

    def lengthen_if_limiting(self, step: np.ndarray, before: Iterate, after: Iterate) -> None:
        left_undone = np.ptp(step) / self._horizon
        if left_undone > max(0.05 * before.width, 0.1 * after.width):
            self._horizon = min(4 * self._horizon, _LONGEST_HORIZON)

    def shorten(self) -> None:
        self._horizon = max(self._horizon / 4, 1.0)
