"""Runs jobs in local processes: the pool, its handle on a worker, and the program that a worker runs.

The standard library's pools cannot say which job a dead process held, and fail all the others with it.
`multiprocessing` would also run the caller's script again, cannot start from a Dask worker's daemon
process, and on Windows waits for 63 processes at most. So a worker is a plain subprocess with two pipes.
"""

import collections
import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator
from typing import IO

from relay_bench._jobs.job import CodeDigest, Job, JobResult
from relay_bench._support.progress import rate_limited

OnJobProgress = Callable[[Job, float], None]
JobResults = Generator[JobResult, None, None]
# From a worker: a fraction done, the fields of a `JobResult` after its job, or None once it has ended.
_Message = float | tuple | None

_ATTEMPTS = 2
_SECONDS_TO_EXIT = 10
_SECONDS_BETWEEN_REPORTS = 0.1
_OTHER_CODE = (
    "its worker's relay-gym is not the one that the comparison started with. Install the same code on every "
    "machine, and do not edit it during a comparison"
)
_READY = b"relay-bench worker ready\n"
# Ctrl-C is for the caller, which stops its workers. They import what it would.
# Freezing keeps the garbage collector out of the libraries, which saves a quarter of a short job's time.
_PROGRAM = """import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
import json, sys; sys.path[:] = json.loads(sys.argv.pop())
import gc, numba, scipy.linalg; gc.freeze()
from relay_bench._running.processes import serve; serve()"""


class Pool:
    """Up to `size` workers. One that has run a user's code exits, so nothing of it reaches another job."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._inbox: queue.Queue[tuple[_Worker, _Message]] = queue.Queue()
        self._idle: list[_Worker] = []

    def run(self, jobs: list[Job], progress: OnJobProgress) -> JobResults:
        """Yield each job's result as it finishes. A job whose process dies is tried once more."""
        waiting = collections.deque(jobs)
        deaths: collections.Counter[str] = collections.Counter()
        busy: dict[_Worker, Job] = {}
        exiting: list[_Worker] = []
        try:
            while waiting or busy:
                while waiting and len(busy) < self.size:
                    worker = self._idle.pop(0) if self._idle else _Worker(self._inbox)
                    job = busy[worker] = waiting.popleft()
                    progress(job, 0.0)
                    worker.send(job)
                worker, message = self._next_message()
                if worker not in busy:
                    if message is None:
                        self._idle = [each for each in self._idle if each is not worker]
                        worker.kill()
                elif isinstance(message, float):
                    progress(busy[worker], message)
                elif message is None:
                    job, code = busy.pop(worker), worker.kill()
                    deaths[job.key] += 1
                    if deaths[job.key] < _ATTEMPTS:
                        waiting.appendleft(job)
                    else:
                        error = f"its process died twice (exit code {code})"
                        yield JobResult.failed(job, error, killed_its_process=True)
                else:
                    job = busy.pop(worker)
                    (exiting if job.agent.runs_users_code else self._idle).append(worker)
                    yield JobResult(job, *message)
            # An agent's open files and `atexit` functions need an orderly exit.
            deadline = time.monotonic() + _SECONDS_TO_EXIT
            for worker in exiting:
                worker.wait(deadline - time.monotonic())
        finally:
            for worker in (*busy, *exiting):
                worker.kill()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()

    def _next_message(self) -> tuple["_Worker", _Message]:
        while True:
            with contextlib.suppress(queue.Empty):  # on Windows, Ctrl-C does not end an endless wait
                return self._inbox.get(timeout=0.5)


class _Worker:
    """Starts a process that runs `serve`, and puts its messages into `inbox`."""

    def __init__(self, inbox: "queue.Queue[tuple[_Worker, _Message]]") -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, json.dumps([os.fspath(entry) for entry in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**threads, **os.environ, "MPLBACKEND": "agg"},
        )
        assert self._process.stdin and self._process.stdout
        self._jobs, self._messages, self._inbox = self._process.stdin, self._process.stdout, inbox
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, job: Job) -> None:
        """Hand over a job without waiting, since the process may still be starting and the job be large."""

        def write(data: bytes) -> None:
            with contextlib.suppress(OSError, ValueError):  # `_watch` notices a dead process
                self._jobs.write(data)
                self._jobs.flush()

        threading.Thread(target=write, args=(pickle.dumps(job),), daemon=True).start()

    def wait(self, seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(max(seconds, 0))

    def kill(self) -> int:
        """End the process if it has not ended, and return its exit code."""
        self._process.kill()
        with contextlib.suppress(OSError):
            self._jobs.close()
        return self._process.wait()

    def _listen(self) -> None:
        with self._messages, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            any(line.endswith(_READY) for line in self._messages)  # skips what Python printed as it started
            while True:
                self._inbox.put((self, pickle.load(self._messages)))

    def _watch(self) -> None:
        """Report the end of the process. Its pipe cannot tell, since a forked child may keep that open."""
        self._process.wait()
        self._listener.join(timeout=2)  # its last message comes first
        self._inbox.put((self, None))


def serve() -> None:
    """Be a worker: execute the jobs that arrive on standard input, and answer on standard output."""
    code = CodeDigest.on_disk()  # before the imports, so that a later edit is noticed
    from relay_bench._jobs.execute import execute

    # Agents may print and read, so the pipes leave the standard streams.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    answers.write(_READY)
    jobs: queue.Queue[Job] = queue.Queue()
    threading.Thread(target=_take_orders, args=(orders, jobs), daemon=True).start()

    def answer(message: _Message) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    with contextlib.suppress(BrokenPipeError):
        while True:
            job = jobs.get()
            if job.agent.runs_users_code:
                sys.path.append(os.getcwd())  # noqa: PTH109
                sys.dont_write_bytecode = True  # a cached file hides an edit made within the same second
            result = JobResult.failed(job, _OTHER_CODE)
            if job.code == code:
                result = execute(
                    job, rate_limited(lambda done: answer(float(done)), _SECONDS_BETWEEN_REPORTS)
                )
            if CodeDigest.on_disk() != code:  # a late import may have read the edited file
                result = result._replace(is_reusable=False, trained=None)
            sys.stdout.flush()
            answer(tuple(result[1:]))
            if job.agent.runs_users_code:
                break


def _take_orders(pipe: IO[bytes], jobs: "queue.Queue[Job]") -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(1)  # the caller is gone, however it ended
