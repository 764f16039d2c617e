"""Runs the jobs that a store lacks, and keeps each as it finishes."""

import contextlib
import dataclasses
import functools
import itertools
from typing import Any

from relay_bench._running.duration import seconds, warn_if_long
from relay_bench._running.jobs import Job, Outcome
from relay_bench._running.local import Pool, run_here
from relay_bench._running.progress import ProgressDisplay, say
from relay_bench._running.store import JobStore


class Runner:
    """A context that keeps its processes, or its connection to a cluster, from one `run` to the next."""

    def __init__(self, store: JobStore, workers: int, scheduler: str | None, progress: bool) -> None:
        self._store, self._workers, self._scheduler, self._progress = store, workers, scheduler, progress
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_exception: object) -> None:
        self._exits.close()

    def run(self, jobs: list[Job]) -> list[Outcome]:
        """The outcomes of all `jobs`, in their order."""
        distinct = {job.key: job for job in reversed(jobs)}
        found = {key: (record, "") for key, job in distinct.items() if (record := self._store.record(job))}
        if found and self._progress:
            say(f"Resuming: {len(found)} of {len(distinct)} jobs are already done.")
        missing = [self._with_training(job) for key, job in reversed(distinct.items()) if key not in found]
        if missing:
            found |= self._run_missing(missing, len(found))
        return [Outcome(job, *found[job.key]) for job in jobs]

    def _run_missing(self, jobs: list[Job], done: int) -> dict[str, tuple[dict[str, Any], str]]:
        sizes = {job.key: seconds(job) for job in jobs}
        # Training goes first, so that no worker is left alone with it at the end.
        jobs = sorted(jobs, key=lambda job: -sizes[job.key] if job.learner else 0)
        here = [job for job in jobs if job.player and not job.player.can_travel]
        away = [job for job in jobs if not job.player or job.player.can_travel]
        warn_if_long(jobs, self._pool.size)
        found = {}
        with ProgressDisplay(len(jobs) + done, done, sum(sizes.values()), self._progress) as display:

            def advance(job: Job, fraction: float) -> None:
                display.update(job.title, fraction, sizes[job.key])

            with contextlib.closing(self._pool.run(away, advance)) as replies:
                for job, reply in itertools.chain(replies, run_here(here, advance)):
                    self._store.keep(job, reply)
                    found[job.key] = reply.record, reply.error
                    display.finish(job.title, not reply.record, sizes[job.key])
        return found

    def _with_training(self, job: Job) -> Job:
        if job.learner and (trained := self._store.trained(job)):
            return dataclasses.replace(job, player=dataclasses.replace(job.learner, trained=trained))
        return job

    @functools.cached_property
    def _pool(self) -> Any:
        if self._scheduler is None:
            return self._exits.enter_context(contextlib.closing(Pool(self._workers)))
        from relay_bench._running.cluster import Cluster

        return self._exits.enter_context(contextlib.closing(Cluster(self._scheduler)))
