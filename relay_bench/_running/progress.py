"""Progress bars on a terminal, and one plain line for each finished job anywhere else."""

import sys

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn


class ProgressDisplay:
    def __init__(self, total: int, done: int = 0) -> None:
        self._total, self._done = total, done
        self._is_terminal = sys.stderr.isatty()
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._overall = self._bars.add_task("all jobs", total=total, completed=done, visible=total > 1)
        self._running: dict[str, TaskID] = {}

    def __enter__(self) -> "ProgressDisplay":
        if self._done:
            print(f"Resuming: {self._done} of {self._total} jobs are already done.", file=sys.stderr)
        if self._is_terminal:
            self._bars.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._is_terminal:
            self._bars.stop()

    def update(self, title: str, fraction: float) -> None:
        if title not in self._running:
            self._running[title] = self._bars.add_task(title, total=1)
        self._bars.update(self._running[title], completed=fraction)

    def finish(self, title: str, failed: bool = False) -> None:
        self._done += 1
        self._bars.advance(self._overall)
        if title in self._running:
            self._bars.remove_task(self._running.pop(title))
        if not self._is_terminal:
            print(
                f"[{self._done}/{self._total}] {title}{' failed' if failed else ''}",
                file=sys.stderr,
                flush=True,
            )
