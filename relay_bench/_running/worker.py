"""A process that runs jobs, and the two ends of the pipes to it.

It is a plain subprocess. `multiprocessing` would run the caller's script again, cannot start from a Dask
worker's daemon process, and on Windows waits for 63 processes at most.
"""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any

from relay_bench._running.jobs import Job

# Ctrl-C is for the caller, which stops its workers. They import what it would.
_PROGRAM = """import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
import json, sys; sys.path[:] = json.loads(sys.argv.pop())
from relay_bench._running.worker import serve; serve()"""
_READY = b"relay-bench worker ready\n"
_SECONDS_BETWEEN_REPORTS = 0.1


class Worker:
    """Puts `(self, message)` in `inbox`: a fraction done, a `Reply`, or None once the process has ended."""

    def __init__(self, inbox: "queue.Queue[tuple[Worker, Any]]") -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, json.dumps([os.fspath(entry) for entry in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**threads, **os.environ, "MPLBACKEND": "agg"},
        )
        threading.Thread(target=self._listen, args=(self._process.stdout, inbox), daemon=True).start()

    def start(self, job: Job) -> None:
        with contextlib.suppress(OSError):  # a dead process is noticed by the listener
            _send(self._process.stdin, job)

    def stop(self) -> int:
        """The exit code."""
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]
        return self._process.wait()

    def _listen(self, pipe: IO[bytes], inbox: "queue.Queue[tuple[Worker, Any]]") -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            any(line.endswith(_READY) for line in pipe)  # skips what Python printed as it started
            while True:
                inbox.put((self, pickle.load(pipe)))
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # so that `stop` finds its own exit code
        inbox.put((self, None))


def serve() -> None:
    from relay_bench._running.playing import run_job

    # Agents may print and read, so the pipes leave the standard streams.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    replies.write(_READY)
    jobs: queue.Queue[Job] = queue.Queue()
    threading.Thread(target=_take_orders, args=(orders, jobs), daemon=True).start()
    reported = 0.0

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            _send(replies, float(fraction))

    with contextlib.suppress(BrokenPipeError):
        while job := jobs.get():
            if job.runs_users_code:
                sys.path.append(os.getcwd())  # noqa: PTH109
                sys.dont_write_bytecode = True  # a cached file hides an edit made within the same second
            reply = run_job(job, report)
            sys.stdout.flush()
            _send(replies, reply)


def _take_orders(pipe: IO[bytes], jobs: "queue.Queue[Job]") -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(1)  # the caller is gone, however it ended


def _send(pipe: Any, message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
