"""How much work the solver spends, and the answers that a comparison's jobs share."""

import contextlib
import contextvars
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from baselines._solver.solution import Answer, TooLargeError
from relay_gym.internal import Network

Progress = Callable[[float], None]
_USUAL_WORK, _BETWEEN_REPORTS = 2e9, 2e7  # in updates


class Effort(NamedTuple):
    """What the solver is to do for a while.

    `solve` is reached through agents and users' code too, so this is a context and no argument. A
    rough effort spends only the few seconds that a noisy table can use. Limits are then a little wider and
    more exact gaps are refused, but whatever is proven still holds.
    """

    is_rough: bool = False
    network: Network | None = None  # one that has been solved already, perhaps in another process
    answer: Answer | None = None  # what came of that

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: contextvars.ContextVar[Effort] = contextvars.ContextVar("effort")


def current_effort() -> Effort:
    return _current.get(Effort())


class WorkBudget:
    """Counts work against `limit`, and reports it as a share of the `expected` total."""

    OVERRUN = 1.5

    def __init__(self, progress: Progress | None = None, most: float = math.inf) -> None:
        self.spent, self.limit, self.expected = 0.0, most / self.OVERRUN, _USUAL_WORK
        self.depends_on_effort = False  # whether a rough search and a thorough one have parted
        self._progress = progress
        self._fraction = self._reported_at = 0.0

    def spend(self, updates: float) -> None:
        self.spent += updates
        # Rounds start only if they should fit. One that overruns is nearly done, or never will be.
        if self.spent > self.OVERRUN * self.limit:
            raise TooLargeError(f"it had not settled after {self.spent:.1e} updates")
        # Each step covers its share of what is left, so a new forecast never moves the fraction back.
        left = max(self.expected - self.spent, 0.2 * self.spent)
        self._fraction += (1 - self._fraction) * updates / (updates + left)
        if self._progress and self.spent >= self._reported_at + _BETWEEN_REPORTS:
            self._reported_at = self.spent
            self._progress(self._fraction)
