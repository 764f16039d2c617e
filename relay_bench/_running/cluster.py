"""Runs jobs on Dask distributed. Jobs carry their inputs, and only the command writes results."""

import sys
from collections.abc import Generator

from distributed import Client, KilledWorker, as_completed

from relay_bench._jobs import Job, Outcome, run_job

_CONNECT_SECONDS = 10


def run(jobs: list[Job], address: str) -> Generator[Outcome, None, None]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
        futures = {
            client.submit(run_job, job, pure=False, priority=-place): job for place, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = Outcome(job, *future.result())
            except KilledWorker:
                outcome = Outcome(job, {}, "every worker that ran it died")
            except Exception as error:  # `run_job` raises nothing, so the cluster itself has failed
                raise OSError(f"the Dask cluster at {address!r} failed during {job.title}: {error}") from None
            future.release()
            yield outcome
