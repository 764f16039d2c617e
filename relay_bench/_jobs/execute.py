"""Executes one job in this process: trains, builds and evaluates its agent, or finds the reference."""

import contextlib
import dataclasses
import math
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

import baselines
import relay_gym
from baselines.internal import best_limits
from relay_bench._jobs.duration import training_share
from relay_bench._jobs.job import Job, JobResult
from relay_bench._jobs.measure import add_exact_gap, discount_of, evaluation_record, samples_on_half
from relay_bench._jobs.record import Record
from relay_bench._specs.base import AgentSpec
from relay_bench._specs.factory import seed_global_generators
from relay_bench._specs.ours import LearnerSpec
from relay_bench._support.documents import Reference, file_name, installed_versions
from relay_bench._support.installation import is_users_file
from relay_bench._support.progress import OnProgress, part_of
from relay_gym.internal import Agent, Network, ReplayNetwork

_MOST_WARNINGS = 5
# The caller has shown the first already, and the others are about code and not about results.
_NOT_RECORDED = (
    relay_gym.OverloadWarning,
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


def execute(job: Job, progress: OnProgress) -> JobResult:
    """Do the job. Whatever its agent raises becomes the result's `error`."""
    started, spec, trained = time.perf_counter(), job.agent, None
    with (
        _recorded_warnings() as warned,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        job.effort.applied(),
    ):
        try:
            if job.learner and not job.learner.trained:
                share = training_share(job)
                logs = Path(job.tensorboard, file_name(job.title)) if job.tensorboard else None
                trained = job.learner.train(job.network, Path(scratch), logs, part_of(progress, 0, share))
                spec = dataclasses.replace(job.learner, trained=trained)
                progress = part_of(progress, share, 1)
            if job.is_reference:
                record, is_reusable = _find_reference(job, Path(scratch), progress), True
            else:
                record, is_reusable = _play(job, spec, Path(scratch), progress)
        except (Exception, SystemExit) as error:  # users' agents can raise anything
            return JobResult(job, Record(), _describe(error, job), trained)
    record.warnings, record.versions = warned, installed_versions()
    record.seconds = time.perf_counter() - started
    # A record that is stored and read back must give the same table as a new one.
    return JobResult(job, Record.from_json(record.to_json()), "", trained, is_reusable)


def _play(job: Job, spec: AgentSpec, scratch: Path, progress: OnProgress) -> tuple[Record, bool]:
    """Build and evaluate an agent. Return its record, and whether a later comparison may reuse that."""

    def build(network: Network) -> Agent:
        seed_global_generators(job.seed)
        agent = spec.build(network, job.seed, scratch)
        seed_global_generators(job.seed)  # again, since building may have loaded torch
        return agent

    halves = job.network.halves() if isinstance(job.network, ReplayNetwork) and not job.for_regret else ()
    with spec.guard():
        agent = build(job.network)
        record = evaluation_record(agent, job, part_of(progress, 0, 0.5 if halves else 1))
        if job.solve and not job.for_regret:
            add_exact_gap(record, agent, job)
            record.discount = discount_of(agent, job.network)
        # Each half gets a new agent, since the first may have learnt.
        record.halves = [samples_on_half(build(half), half, job) for half in halves]
    if isinstance(spec, LearnerSpec):
        record.learning_curve = agent.learning_curve
        # With the states of six or more bursty hops, each checkpoint would take about as long as training.
        is_quick = not job.network.observes_links or job.network.num_relays <= 2
        if record.exact and is_quick:
            record.exact_checkpoint_gaps = spec.exact_checkpoint_gaps(agent)
    return record, spec.is_reusable(agent)


def _find_reference(job: Job, scratch: Path, progress: OnProgress) -> Record:
    """Return the optimum and its agent's evaluation, or else limits on it, or why there are none."""
    network, reference = job.network, Reference(kind="bound", value=-math.inf)
    try:
        if network.has_long_run:
            reference["lower_bound"] = baselines.lower_bound(network)
        if not job.solve:
            reference.update({"why": "skipped", "value": reference["lower_bound"]})
            return Record(reference=reference)
        limits = best_limits(network, job.slots, part_of(progress, 0, 0.8))
    except ValueError as reason:  # a replay, or a kind of network that the solver does not know
        return Record(no_reference=str(reason))
    if limits.kind == "long schedule":
        return Record(no_reference="the schedule has too many slots and states for backward induction")
    solution = limits.solution
    if solution is None:
        reference.update({"why": limits.kind, "value": limits.low, "high": limits.high})
        return Record(reference=reference)

    reference.update({"kind": "optimum", "value": solution.objective, "error": solution.error})
    record = evaluation_record(job.agent.build(network, job.seed, scratch), job, part_of(progress, 0.8, 1))
    record.reference = reference
    if record.decision_map:  # from a cap on, the choices are not the optimal ones
        first, second = (
            cap + (cap == size) for cap, size in zip(solution.caps, network.buffer_size, strict=True)
        )
        record.decision_map = [row[:second] for row in record.decision_map[:first]]
    return record


@contextlib.contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Collect warnings for the table, which outlasts what a worker prints."""
    recorded: list[str] = []

    def record(message: Warning | str, category: type[Warning], *_where: object, **_more: object) -> None:
        text = " ".join(str(message).split())
        is_new = text not in recorded and not issubclass(category, _NOT_RECORDED)
        if is_new and len(recorded) < _MOST_WARNINGS:
            recorded.append(text)

    with warnings.catch_warnings():
        warnings.simplefilter("default")
        warnings.showwarning = record
        yield recorded


def _describe(error: BaseException, job: Job) -> str:
    """Put an error into one line, with the last line of the user's own code that led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
    if not (frames and job.agent.runs_users_code):
        return f"{type(error).__name__}: {error}"
    file, line, function, _ = frames[-1]
    place = function if file.startswith("<") else Path(file).name  # copied code has no file
    return f"{type(error).__name__}: {error} ({place}, line {line})"
