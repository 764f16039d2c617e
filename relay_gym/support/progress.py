"""Reports how far a long computation has got."""

from collections.abc import Callable


class ProgressMeter:
    """Counts work towards a `total`, and tells `progress` the fraction done, once for each new percent."""

    def __init__(self, total: int, progress: Callable[[float], None] | None) -> None:
        self._total, self._progress = total, progress
        self._done, self._percent = 0, -1

    def add(self, work: int) -> None:
        """Count more work. What goes past the total is ignored."""
        self._done = min(self._done + work, self._total)
        percent = 100 * self._done // self._total
        if self._progress and percent > self._percent:
            self._percent = percent
            self._progress(self._done / self._total)
