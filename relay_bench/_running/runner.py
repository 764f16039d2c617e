"""Runs the jobs that the store lacks, and stores each as it finishes."""

import contextlib
import dataclasses
import functools
from typing import TYPE_CHECKING

from baselines.internal import Answer, try_to_solve
from relay_bench._jobs.duration import expected_seconds, warn_if_long
from relay_bench._jobs.execute import execute
from relay_bench._jobs.job import CodeDigest, Job, JobResult
from relay_bench._running.processes import OnJobProgress, Pool
from relay_bench._specs.in_memory import InMemorySpec
from relay_bench._store import Store
from relay_bench._support.progress import ProgressDisplay, say
from relay_bench._support.settings import Settings
from relay_gym.internal import private_randomness

if TYPE_CHECKING:
    from relay_bench._running.cluster import Cluster

_IMPORTED_CODE = CodeDigest.on_disk()


class Runner(contextlib.ExitStack):
    """A context that keeps its processes, or its connection to a cluster, from one `run` to the next."""

    def __init__(self, store: Store, settings: Settings) -> None:
        super().__init__()
        self._store, self._settings = store, settings

    def run(self, jobs: list[Job]) -> list[JobResult]:
        """Return the results of all `jobs`, in their order. Jobs with one key are run once."""
        distinct: dict[str, Job] = {}
        for job in jobs:
            distinct.setdefault(job.key, job)
        stored = () if self._settings.fresh else map(self._store.result_of, distinct.values())
        results = {result.job.key: result for result in stored if result}
        if results and self._settings.progress:
            say(f"Resuming: {len(results)} of {len(distinct)} jobs are already done.")
        missing = [self._with_stored_training(job) for key, job in distinct.items() if key not in results]
        if missing:
            results |= self._run_missing(missing, done=len(results))
        return [results[job.key]._replace(job=job) for job in jobs]

    def _run_missing(self, jobs: list[Job], done: int) -> dict[str, JobResult]:
        sizes = {job.key: expected_seconds(job) for job in jobs}
        # Training goes first, so that no worker is left alone with it at the end.
        jobs = sorted(jobs, key=lambda job: -sizes[job.key] if job.learner else 0)
        warn_if_long(jobs, self._pool.size)
        results = {}
        with ProgressDisplay(len(jobs) + done, done, sum(sizes.values()), self._settings.progress) as display:

            def advance(job: Job, fraction: float) -> None:
                display.update(job.title, fraction, sizes[job.key])

            def finish(result: JobResult) -> None:
                results[result.job.key] = result
                display.finish(result.job.title, bool(result.error), sizes[result.job.key])

            jobs = _with_answers(jobs, display)
            in_caller = [job for job in jobs if job.agent.plays_in_caller]
            elsewhere = [job for job in jobs if not job.agent.plays_in_caller]
            with contextlib.closing(self._pool.run(elsewhere, advance)) as finished:
                for result in finished:
                    if _only_the_copy_may_have_failed(result):
                        in_caller.append(result.job)
                    else:
                        self._store.keep(result)
                        finish(result)
            for job in in_caller:  # never stored, since no key says what is in the caller's memory
                finish(_play_original(job, advance))
        return results

    def _with_stored_training(self, job: Job) -> Job:
        """Give a learner's job the agent that an earlier job trained, if the store has it."""
        if not job.learner or self._settings.fresh:
            return job
        learner = dataclasses.replace(job.learner, trained=self._store.trained_agent(job) or {})
        return dataclasses.replace(job, agent=learner)

    @functools.cached_property
    def _pool(self) -> "Pool | Cluster":
        if self._settings.scheduler is None:
            return self.enter_context(contextlib.closing(Pool(self._settings.processes)))
        from relay_bench._running.cluster import Cluster

        return self.enter_context(contextlib.closing(Cluster(self._settings.scheduler)))


def _with_answers(jobs: list[Job], display: ProgressDisplay) -> list[Job]:
    """Give each job what comes of solving its network. This process remembers that for later calls."""
    answers: dict[str, Answer | None] = {}
    for job in jobs:
        # After an edit to our source, only the workers have the solver that the job's key stands for.
        if job.solve and job.code == _IMPORTED_CODE and job.network.name not in answers:
            title = f"solving {job.network.name}"
            with job.effort.applied():
                progress = functools.partial(display.update, title, size=0)
                answers[job.network.name] = try_to_solve(job.network, progress)
            display.drop(title)
    return [dataclasses.replace(job, answer=answers.get(job.network.name)) for job in jobs]


def _only_the_copy_may_have_failed(result: JobResult) -> bool:
    """Whether the copy of an agent in memory raised an error, which the original may not."""
    return isinstance(result.job.agent, InMemorySpec) and bool(result.error) and not result.killed_its_process


def _play_original(job: Job, progress: OnJobProgress) -> JobResult:
    """Execute the job of an agent in memory in this process, and leave the global generators as they were."""
    assert isinstance(job.agent, InMemorySpec)
    with private_randomness():
        original = dataclasses.replace(job, agent=job.agent.without_copy())
        return execute(original, functools.partial(progress, job))._replace(job=job)
