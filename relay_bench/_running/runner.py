"""Runs the jobs that a folder lacks, and stores each as it finishes."""

import contextlib

from relay_bench._folder import ResultFolder
from relay_bench._jobs import Job, Outcome
from relay_bench._results import plain
from relay_bench._running import local
from relay_bench._running.progress import ProgressDisplay


def run_missing(jobs: list[Job], folder: ResultFolder, workers: int, scheduler: str | None) -> list[Outcome]:
    """The outcomes of all `jobs`, in their order."""
    outcomes = {}
    for job in jobs:
        if record := folder.load(job.key, job.fingerprint, job.title):
            outcomes[job.key] = Outcome(job, record)
    # Long jobs go first, so that no worker is left alone with one at the end.
    missing = sorted(
        (j for j in jobs if j.key not in outcomes), key=lambda j: -j.hyperparameters.get("steps", 0)
    )
    if missing:
        with ProgressDisplay(len(jobs), len(outcomes)) as display:
            if scheduler is None:
                finishing = local.run(missing, workers, display.update)
            else:
                from relay_bench._running import cluster

                finishing = cluster.run(missing, scheduler)
            with contextlib.closing(finishing):
                for outcome in finishing:
                    job, record = outcome.job, plain(outcome.record)
                    if record:
                        folder.store(job.key, job.fingerprint, job.title, record)
                    outcomes[job.key] = Outcome(job, record, outcome.error)
                    display.finish(job.title, failed=not record)
    return [outcomes[job.key] for job in jobs]
