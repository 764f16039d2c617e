"""Runs jobs on Dask distributed. Jobs carry their inputs, and only the caller writes results."""

import secrets
import threading

from distributed import Client, KilledWorker, as_completed, get_worker

from relay_bench._jobs.job import Job, JobResult
from relay_bench._running.processes import JobResults, OnJobProgress, Pool
from relay_bench._support.progress import rate_limited, say

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_REPORTS = 1
_THIS_THREAD = threading.local()


class Cluster:
    """A connection to a Dask scheduler, which runs jobs as a `Pool` does."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None

    @property
    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def run(self, jobs: list[Job], progress: OnJobProgress) -> JobResults:
        """Yield each job's result as it finishes."""
        client, topic = self._client, f"relay-bench-{secrets.token_hex(8)}"
        if not client.nthreads():
            say("The scheduler has no workers yet. Waiting for one.")
        unfinished = {job.key: job for job in jobs}

        def on_event(event: tuple[float, tuple[str, float]]) -> None:
            key, fraction = event[1]
            job = unfinished.get(key)
            if job:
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
                result = JobResult(job, *future.result())
            except KilledWorker:
                result = JobResult.failed(job, "every worker that ran it died", killed_its_process=True)
            except Exception as error:  # a job raises nothing, so the cluster itself has failed
                where = f"the Dask cluster at {self._address!r} failed during {job.title}"
                raise OSError(f"{where}: {error}. Do its workers have this relay-gym?") from None
            future.release()
            yield result

    def close(self) -> None:
        self._client.close()


def _run_in_child(job: Job, topic: str) -> tuple[object, ...]:
    """Run a job in a child of a Dask worker, and return the fields of its result after the job.

    There an agent can neither kill Dask's process nor leave its modules in it.
    """
    if not hasattr(_THIS_THREAD, "pool"):
        _THIS_THREAD.pool = Pool(1)
    elif _THIS_THREAD.code != job.code:  # a child that has waited since an earlier comparison has old code
        _THIS_THREAD.pool.close()
    _THIS_THREAD.code = job.code
    report = rate_limited(
        lambda done: get_worker().log_event(topic, [job.key, done]), _SECONDS_BETWEEN_REPORTS
    )
    [result] = _THIS_THREAD.pool.run([job], lambda _job, done: report(done))
    return tuple(result[1:])
