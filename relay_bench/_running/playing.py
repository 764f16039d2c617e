"""Does one job, in this process."""

import contextlib
import dataclasses
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import baselines
import relay_gym
from relay_bench._players.factory import seed_global_generators
from relay_bench._players.player import Player
from relay_bench._running.duration import training_share
from relay_bench._running.jobs import Job, Reply
from relay_bench._running.measuring import Progress, measure, part_of
from relay_bench._storage.documents import file_name, installed_versions, plain

_MOST_WARNINGS = 5
# The caller has shown the first already, and the others are about code and not about results.
_NOT_NOTED = (
    relay_gym.OverloadWarning,
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


def run_job(job: Job, progress: Progress = lambda _: None) -> Reply:
    if job.version != relay_gym.__version__:
        return Reply({}, f"the worker has relay-gym {relay_gym.__version__}, and the command {job.version}")
    started, player, trained = time.perf_counter(), job.player, None
    with _noted_warnings() as noted, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            if job.learner and not job.learner.trained:
                share = training_share(job)
                logs = job.tensorboard and Path(job.tensorboard, file_name(job.title))
                trained = job.learner.train(
                    job.network, Path(scratch), tensorboard_log=logs, progress=part_of(progress, 0, share)
                )
                player = dataclasses.replace(job.learner, trained=trained)
                progress = part_of(progress, share, 1)
            if player is None:
                record, is_fingerprinted = _reference(job, progress), True
            else:
                record, is_fingerprinted = _contest(job, player, Path(scratch), progress)
        except (Exception, SystemExit) as error:  # users' agents can raise anything
            return Reply({}, _described(error, job), trained)
    record.update(warnings=noted, seconds=time.perf_counter() - started, versions=installed_versions())
    return Reply(plain(record), "", trained, is_fingerprinted)


def _reference(job: Job, progress: Progress) -> dict[str, Any]:
    bound = baselines.lower_bound(job.network)
    if not job.solve:
        return {"kind": "bound", "why": "skipped", "value": bound, "lower_bound": bound}
    try:
        solution = baselines.solve(job.network, progress=part_of(progress, 0, 0.8))
    except baselines.TooLargeError:
        is_hidden = job.network.to_dict().get("link_knowledge") == "feedback"
        return {
            "kind": "bound",
            "why": "hidden" if is_hidden else "too large",
            "value": bound,
            "lower_bound": bound,
        }
    known = {"kind": "optimum", "value": solution.objective, "error": solution.error, "lower_bound": bound}
    record = measure(solution.agent, job, part_of(progress, 0.8, 1))
    if choices := record.get("decision_map"):  # from a cap on, the choices are not the optimal ones
        first, second = (
            cap + (cap == size) for cap, size in zip(solution.caps, job.network.buffer_size, strict=True)
        )
        record["decision_map"] = [row[:second] for row in choices[:first]]
    return {**known, **record}


def _contest(job: Job, player: Player, scratch: Path, progress: Progress) -> tuple[dict[str, Any], bool]:
    seed_global_generators(job.seed)
    agent = player.build(job.network, job.seed, scratch)
    seed_global_generators(job.seed)  # again, since building may have loaded torch
    record = measure(agent, job, progress)
    if job.learner:
        record["learning_curve"] = agent.learning_curve
    return record, player.is_fingerprinted(agent)


@contextlib.contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """Warnings belong in the table, which outlasts what a worker prints."""
    noted: list[str] = []

    def note(message: Warning | str, category: type[Warning], *_where: Any) -> None:
        text = " ".join(str(message).split())
        if not issubclass(category, _NOT_NOTED) and text not in noted and len(noted) < _MOST_WARNINGS:
            noted.append(text)

    with warnings.catch_warnings():
        warnings.simplefilter("default")
        show: Callable[..., None] = note
        warnings.showwarning = show
        yield noted


def _described(error: BaseException, job: Job) -> str:
    """With the last line of the user's own code that led to it."""
    ours = str(Path(relay_gym.__file__).parents[1])
    packages = tuple(str(Path(ours, name)) for name in ("relay_gym", "relay_bench", "baselines", "agents"))
    libraries = (*packages, str(Path(traceback.__file__).parent), "<frozen")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if job.runs_users_code
        if not (frame.filename.startswith(libraries) or "site-packages" in frame.filename)
    ]
    if not frames:
        return f"{type(error).__name__}: {error}"
    file, line, function, _ = frames[-1]
    place = function if file.startswith("<") else Path(file).name  # copied code has no file
    return f"{type(error).__name__}: {error} ({place}, line {line})"
