"""Runs jobs in local processes.

The standard library's pools cannot say which job a dead process held, and fail all the others with it.
"""

import collections
import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from multiprocessing.connection import Connection, wait

from relay_bench._jobs import Job, Outcome, run_job

_ATTEMPTS = 2


class _Worker:
    def __init__(self) -> None:
        # Forking is unsafe once threads run, so the program's own start method is not used.
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,))
        # Inherited from the start, so that Ctrl-C reaches only the command, which stops its workers.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def run(
    jobs: list[Job], workers: int, progress: Callable[[str, float], None]
) -> Generator[Outcome, None, None]:
    waiting = collections.deque(jobs)
    deaths: collections.Counter[str] = collections.Counter()
    idle: list[_Worker] = []
    busy: dict[object, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, job = idle.pop() if idle else _Worker(), waiting.popleft()
                busy[worker.connection] = worker, job
                progress(job.title, 0.0)
                with contextlib.suppress(OSError):  # a dead worker is noticed below
                    worker.connection.send(job)
            for ready in wait([worker.connection for worker, _ in busy.values()]):
                worker, job = busy[ready]
                try:
                    message = worker.connection.recv()
                except (EOFError, OSError):
                    del busy[ready]
                    worker.stop()
                    deaths[job.key] += 1
                    if deaths[job.key] < _ATTEMPTS:
                        waiting.appendleft(job)
                    else:
                        yield Outcome(
                            job, {}, f"its process died twice (exit code {worker.process.exitcode})"
                        )
                    continue
                if isinstance(message, float):
                    progress(job.title, message)
                else:
                    idle.append(busy.pop(ready)[0])
                    yield Outcome(job, *message)
    finally:
        for worker in idle + [worker for worker, _ in busy.values()]:
            worker.stop()


def _serve(connection: Connection) -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for torch, which users' agents may load too
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(run_job(connection.recv(), connection.send))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
