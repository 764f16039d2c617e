"""Shows progress and the time left: as bars on a terminal, one line in a notebook, or lines in a log."""

import sys
import threading
import time
from collections.abc import Callable

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

OnProgress = Callable[[float], None]  # is told the fraction done
_GUESS_AFTER = ((2, 0.03), (120, 0))  # seconds and fraction done. Starting up would spoil an earlier guess


def say(text: str) -> None:
    """Tell the user something that is no part of the results."""
    print(text, file=sys.stderr, flush=True)


def part_of(progress: OnProgress, start: float, end: float) -> OnProgress:
    """Return the callback for a step that takes the whole from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * fraction)


def rate_limited(progress: OnProgress, seconds: float) -> OnProgress:
    """Return a callback that passes on at most one report in that many seconds."""
    reported = -seconds

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + seconds:
            reported = time.monotonic()
            progress(fraction)

    return report


def in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.0f} hours"


class ProgressDisplay:
    """Follows `total` tasks. `work` is the sum of the sizes of those that are not `done` yet."""

    def __init__(self, total: int, done: int = 0, work: float | None = None, shown: bool = True) -> None:
        self._total, self._done = total, done
        self._work = total - done if work is None else work
        self._finished_work = 0.0
        self._running: dict[str, tuple[float, float]] = {}  # the fraction done and the size
        self._started = time.monotonic()
        self._lock = threading.Lock()  # Dask reports from a thread of its own
        self._screen = _screen() if shown else _Screen()

    def __enter__(self) -> "ProgressDisplay":
        return self

    def __exit__(self, *_exception: object) -> None:
        self._screen.close()

    def update(self, title: str, fraction: float, size: float = 1) -> None:
        with self._lock:
            self._running[title] = fraction, size
            self._draw()

    def drop(self, title: str) -> None:
        """Stop showing a step that came before the tasks. Its time says nothing of theirs."""
        with self._lock:
            self._started = time.monotonic()
            self._running.pop(title, None)

    def finish(self, title: str, failed: bool = False, size: float = 1) -> None:
        with self._lock:
            self._done += 1
            self._finished_work += size
            self._running.pop(title, None)
            self._screen.finished(f"[{self._done}/{self._total}] {title}{' failed' if failed else ''}")
            self._draw()

    def _draw(self) -> None:
        under_way = sum(fraction * size for fraction, size in self._running.values())
        overall, elapsed = (self._finished_work + under_way) / self._work, time.monotonic() - self._started
        can_guess = overall < 1 and any(elapsed > time and overall > part for time, part in _GUESS_AFTER)
        left = f"about {in_words(elapsed * (1 - overall) / overall)} left" if can_guess else ""
        self._screen.draw(overall, left, {title: each[0] for title, each in self._running.items()})


class _Screen:
    """Where progress is drawn. This base shows nothing."""

    def draw(self, overall: float, left: str, running: dict[str, float]) -> None: ...
    def finished(self, line: str) -> None: ...
    def close(self) -> None: ...


class _Log(_Screen):
    """Writes plain lines, which become rarer the longer a run lasts."""

    def __init__(self) -> None:
        self._started = self._written = time.monotonic()

    def draw(self, overall: float, left: str, running: dict[str, float]) -> None:
        now = time.monotonic()
        if running and now - self._written > max(5, (now - self._started) / 10):
            self.finished(_summary(overall, left, running))

    def finished(self, line: str) -> None:
        self._written = time.monotonic()
        say(line)


class _Notebook(_Screen):
    """Keeps one line of a notebook's output up to date."""

    def __init__(self) -> None:
        self._display = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
        self._written = 0.0

    def draw(self, overall: float, left: str, running: dict[str, float]) -> None:
        if time.monotonic() - self._written > 0.3:
            self._written = time.monotonic()
            bar = ("█" * int(20 * overall)).ljust(20, "░")
            self._display.update({"text/plain": f"{bar} {_summary(overall, left, running)}"}, raw=True)

    def close(self) -> None:
        self._display.update({"text/plain": ""}, raw=True)


class _Terminal(_Screen):
    """Draws a bar for the whole, and one for each running task."""

    def __init__(self) -> None:
        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.fields[left]}")
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            *columns,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._overall = self._bars.add_task("in all", total=1, left="")
        self._tasks: dict[str, TaskID] = {}
        self._bars.start()

    def draw(self, overall: float, left: str, running: dict[str, float]) -> None:
        self._bars.update(self._overall, completed=overall, left=left)
        for title in self._tasks.keys() - running.keys():
            self._bars.remove_task(self._tasks.pop(title))
        for title, fraction in running.items():
            if title not in self._tasks:
                self._tasks[title] = self._bars.add_task(title, total=1, left="")
            self._bars.update(self._tasks[title], completed=fraction)

    def close(self) -> None:
        self._bars.stop()


def _screen() -> _Screen:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr.isatty() else _Log()


def _summary(overall: float, left: str, running: dict[str, float]) -> str:
    tasks = ", ".join(f"{title} {fraction:.0%}" for title, fraction in list(running.items())[:3])
    done = f"{overall:.0%} done, {left}" if left else f"{overall:.0%} done"
    return f"{done}: {tasks}" if tasks else done
