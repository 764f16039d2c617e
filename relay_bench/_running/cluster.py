"""Runs jobs on Dask distributed. Jobs carry their inputs, and only the caller writes results."""

import secrets
import threading
import time
from typing import Any

from distributed import Client, KilledWorker, as_completed, get_worker

from relay_bench._running.jobs import Job, Reply
from relay_bench._running.local import JobProgress, Pool, Replies
from relay_bench._running.progress import say

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_REPORTS = 1
_THIS_THREAD = threading.local()


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None

    @property
    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def run(self, jobs: list[Job], progress: JobProgress) -> Replies:
        client, topic = self._client, f"relay-bench-{secrets.token_hex(8)}"
        if not client.nthreads():
            say("The scheduler has no workers yet. Waiting for one.")
        unfinished = {job.key: job for job in jobs}

        def on_event(event: tuple[float, Any]) -> None:
            key, fraction = event[1]
            if job := unfinished.get(key):
                progress(job, fraction)

        client.subscribe_topic(topic, on_event)
        futures = {
            client.submit(_run_in_child, job, topic, pure=False, priority=-place): job
            for place, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            del unfinished[job.key]
            try:
                reply = future.result()
            except KilledWorker:
                reply = Reply({}, "every worker that ran it died")
            except Exception as error:  # a job raises nothing, so the cluster itself has failed
                where = f"the Dask cluster at {self._address!r} failed during {job.title}"
                raise OSError(f"{where}: {error}. Do its workers have this relay-gym?") from None
            future.release()
            yield job, reply

    def close(self) -> None:
        self._client.close()


def _run_in_child(job: Job, topic: str) -> Reply:
    """In a child, an agent can neither kill Dask's process nor leave its modules there."""
    if not hasattr(_THIS_THREAD, "pool"):
        _THIS_THREAD.pool = Pool(1)
    reported = 0.0

    def report(_job: Job, fraction: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            get_worker().log_event(topic, [job.key, fraction])

    [(_, reply)] = _THIS_THREAD.pool.run([job], report)
    return reply
