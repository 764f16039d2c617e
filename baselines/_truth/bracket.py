"""The best proven bounds on an optimum so far, and how a set of caps narrows them.

Dropping packets at the caps for a small fine can only lower the objective. Keeping to the caps is a
policy that the real network can play, so it can only raise it.
"""

from collections.abc import Callable

import numpy as np

from baselines._truth.box import Box
from baselines._truth.iteration import Iterate, iterate
from baselines._truth.model import Model
from baselines._truth.overflow import real_cost
from baselines._truth.solution import Solution

_FINES_TRIED = 3


class Bracket:
    def __init__(self, model: Model, spend: Callable[[float], None]) -> None:
        self._model, self._spend = model, spend
        self.low, self.high = model.relaxed_bound(), np.inf
        self.low -= 1e-8 * self.scale  # more than the rounding of the relaxation's long sums
        self._policy = np.zeros(())  # costs no more than `high`
        self._values: np.ndarray | None = None
        self._fine_factor = 1.0

    @property
    def scale(self) -> float:
        """The objective's size. It can cancel to 0 under a throughput weight, so its parts count too."""
        relays = self._model.relays
        best_reward = relays.weight * relays.first.max()
        return float(max(abs(self.low), self.low + best_reward, 1e-6 * relays.cost.max(), 1e-300))

    @property
    def error(self) -> float:
        """Half the width, relative to `scale`."""
        return (self.high - self.low) / 2 / self.scale

    def narrow(self, caps: np.ndarray, tolerance: float) -> None:
        """Solve the capped problems, but no further than an `error` of `tolerance` needs."""
        relays = self._model.relays
        is_whole = bool((caps == relays.buffers).all())
        width = tolerance if is_whole else max(tolerance / 2, min(self.error, 0.03) / 100)
        box = Box(self._model, caps, relays.least_fines(caps), self._spend)
        for solved in iterate(box, box.first_values(self._values)):
            self.low, self._values = max(self.low, solved.low), solved.values
            if is_whole:
                self._offer(solved.high, solved)
            if self.error <= tolerance or solved.is_within(width * self.scale):
                break
        if not is_whole and self.error > tolerance:
            self._keep_to(caps, solved.values, tolerance, width)

    def solution(self) -> Solution:
        caps: np.ndarray = np.array(self._policy.shape[len(self._model.link_shape) :]) - 1
        return Solution(
            objective=(self.low + self.high) / 2,
            error=abs(self.high - self.low) / 2,
            exact=bool((caps == self._model.relays.buffers).all()),
            caps=tuple(caps.tolist()),
            agent=self._model.agent(self._policy),
        )

    def _keep_to(self, caps: np.ndarray, values: np.ndarray, tolerance: float, width: float) -> None:
        model, fines = self._model, np.full(len(caps), np.inf)
        # Waiting, or sending to a buffer that is really full, keeps to the caps in every state.
        is_closed = model.can_wait or (caps == model.relays.buffers).any()
        overflowing = int(caps.argmax())
        for _ in range(_FINES_TRIED):
            if not is_closed:
                fines[overflowing] = self._fine_factor * model.relays.overflow_fine(caps, overflowing)
            box = Box(model, caps, fines, self._spend)
            for solved in iterate(box, values):
                if is_closed:
                    self._offer(solved.high, solved)
                if self.error <= tolerance or solved.low > self.high:
                    return
                if solved.is_within(width * self.scale):
                    break
            if is_closed:
                return
            proven = real_cost(box, solved, overflowing, fines[overflowing])
            self._offer(proven, solved)
            if proven == np.inf or proven <= solved.high + width * self.scale:
                return
            self._fine_factor, values = 4 * self._fine_factor, solved.values  # overflowing costs more

    def _offer(self, high: float, solved: Iterate) -> None:
        if high < self.high:
            self.high, self._policy = high, solved.policy
