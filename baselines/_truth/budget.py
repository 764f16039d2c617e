"""How much work a solution may take. It is counted, not timed, so that every machine agrees."""

from collections.abc import Callable

from baselines._truth.solution import TooLargeError

# In updates, of which a core does about a billion a second.
TRIAL = 2e9  # to show that a network can be solved
REFINEMENT = 1.2e10  # to narrow a bracket that is already good enough
MOST = 4e10  # for a network that is small enough to solve whole

_BETWEEN_REPORTS = 2e7


class Budget:
    """Counts work against `limit`, and reports it as a share of the `expected` total."""

    def __init__(self, progress: Callable[[float], None] | None) -> None:
        self.spent, self.limit, self.expected = 0.0, TRIAL, TRIAL
        self._progress = progress
        self._fraction = self._reported_at = 0.0

    def spend(self, updates: float) -> None:
        self.spent += updates
        # Rounds start only if they should fit. One that overruns is nearly done, or never will be.
        if self.spent > 1.5 * self.limit:
            raise TooLargeError(f"it had not settled after {self.spent:.1e} updates")
        # Each step covers its share of what is left, so a new forecast never moves the fraction back.
        left = max(self.expected - self.spent, 0.2 * self.spent)
        self._fraction += (1 - self._fraction) * updates / (updates + left)
        if self._progress and self.spent >= self._reported_at + _BETWEEN_REPORTS:
            self._reported_at = self.spent
            self._progress(self._fraction)
