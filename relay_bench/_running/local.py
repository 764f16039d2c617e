"""Runs jobs in local processes.

The standard library's pools cannot say which job a dead process held, and fail all the others with it.
"""

import collections
import contextlib
import queue
import random
import sys
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from relay_bench._running.jobs import Job, Reply
from relay_bench._running.worker import Worker

_ATTEMPTS = 2
JobProgress = Callable[[Job, float], None]
Replies = Generator[tuple[Job, Reply], None, None]


class Pool:
    """A process that has run a user's code is never used again, so nothing of it reaches another job."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._inbox: queue.Queue[tuple[Worker, Any]] = queue.Queue()
        self._idle: list[Worker] = []

    def run(self, jobs: list[Job], progress: JobProgress) -> Replies:
        waiting = collections.deque(jobs)
        deaths: collections.Counter[str] = collections.Counter()
        busy: dict[Worker, Job] = {}
        try:
            while waiting or busy:
                free = min(len(waiting), self.size - len(busy))
                self._idle += [Worker(self._inbox) for _ in range(free - len(self._idle))]
                for _ in range(free):
                    worker, job = self._idle.pop(0), waiting.popleft()
                    busy[worker] = job
                    progress(job, 0.0)
                    worker.start(job)
                worker, message = self._next_message()
                if worker not in busy:
                    self._idle = [each for each in self._idle if each is not worker]
                    worker.stop()
                elif isinstance(message, float):
                    progress(busy[worker], message)
                elif message is None:
                    job, code = busy.pop(worker), worker.stop()
                    deaths[job.key] += 1
                    if deaths[job.key] < _ATTEMPTS:
                        waiting.appendleft(job)
                    else:
                        yield job, Reply({}, f"its process died twice (exit code {code})")
                else:
                    job = busy.pop(worker)
                    worker.stop() if job.runs_users_code else self._idle.append(worker)
                    yield job, message
        finally:
            for worker in busy:
                worker.stop()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()

    def _next_message(self) -> tuple[Worker, Any]:
        while True:
            with contextlib.suppress(queue.Empty):  # on Windows, Ctrl-C does not end an endless wait
                return self._inbox.get(timeout=0.5)


def run_here(jobs: list[Job], progress: JobProgress) -> Replies:
    """For agents that cannot be copied to another process."""
    from relay_bench._running.playing import run_job

    for job in jobs:
        with _callers_generators_kept():
            reply = run_job(job, lambda fraction, job=job: progress(job, fraction))  # type: ignore[misc]
        yield job, reply


@contextlib.contextmanager
def _callers_generators_kept() -> Iterator[None]:
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    try:
        with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
