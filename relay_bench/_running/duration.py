"""Roughly how long jobs take, to order them, to weigh their progress and to warn of a long wait."""

import warnings
from collections.abc import Iterable

from relay_bench._kinds import kind_of
from relay_bench._players.builtin import Baseline
from relay_bench._running.jobs import Job

# Seconds on one core of a recent processor.
_LONG = 3600
_START = 0.2
_SOLVING = 3.0
_PREDICT_CALL = 8e-5
_PREDICTED_LINK = 5e-8
_TRAINING_STEP = 2e-6
_TRAINING_VECTOR_STEP = 7e-4


def seconds(job: Job) -> float:
    return _START + _training(job) + _evaluation(job) + (_SOLVING if job.player is None and job.solve else 0)


def warn_if_long(jobs: Iterable[Job], workers: int) -> None:
    each = [seconds(job) for job in jobs]
    if (expected := max(sum(each) / workers, *each)) > _LONG:
        warnings.warn(
            f"this may take about {in_words(expected)}. To shorten it, lower --runs, --slots or --steps, or "
            "keep to baselines in --agents",
            stacklevel=1,
        )


def training_share(job: Job) -> float:
    return _training(job) / seconds(job)


def in_words(time: float) -> str:
    if time < 100:
        return f"{time:.0f} s"
    return f"{time / 60:.0f} min" if time < 5400 else f"{time / 3600:,.0f} hours"


def _training(job: Job) -> float:
    if job.learner is None or job.learner.trained:
        return 0.0
    settings = job.learner.hyperparameters(job.network)
    return settings["steps"] * (_TRAINING_STEP + _TRAINING_VECTOR_STEP / settings["num_envs"])


def _evaluation(job: Job) -> float:
    cells = job.runs * job.network.num_relays * job.network.num_sources
    if not job.solve:
        return 0.0
    if isinstance(job.player, Baseline):
        return job.slots * cells * kind_of(job.network).seconds_a_link
    return job.slots * (_PREDICT_CALL + cells * _PREDICTED_LINK)
