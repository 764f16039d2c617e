"""Estimates how long jobs take, to order them, to weigh their progress and to warn of a long wait."""

import warnings
from collections.abc import Iterable

from relay_bench._jobs.job import Job
from relay_bench._specs.ours import BaselineSpec
from relay_bench._support.kinds import defaults_for
from relay_bench._support.progress import in_words

# Seconds on one core of a recent processor.
_LONG = 3600
_START = 0.2
_SOLVING = 3.0
_PREDICT_CALL = 8e-5
_PREDICTED_LINK = 5e-8
_TRAINING_STEP = 2e-6
_TRAINING_VECTOR_STEP = 7e-4


def expected_seconds(job: Job) -> float:
    if job.is_reference:
        return _START + (_SOLVING + _evaluation(job) if job.solve else 0)
    return _START + _training(job) + _evaluation(job)


def warn_if_long(jobs: Iterable[Job], workers: int) -> None:
    """Warn if the jobs look like taking that many workers over an hour."""
    each = [expected_seconds(job) for job in jobs]
    expected = max(sum(each) / workers, *each)
    if expected > _LONG:
        warnings.warn(
            f"this may take about {in_words(expected)}. To shorten it, lower --runs, --slots or --steps, or "
            "keep to baselines in --agents",
            stacklevel=1,
        )


def training_share(job: Job) -> float:
    """Return the part of a job's time that goes into training."""
    return _training(job) / expected_seconds(job)


def _training(job: Job) -> float:
    if job.learner is None or job.learner.trained:
        return 0.0
    settings = job.learner.hyperparameters(job.network)
    return settings["steps"] * (_TRAINING_STEP + _TRAINING_VECTOR_STEP / settings["num_envs"])


def _evaluation(job: Job) -> float:
    links = job.runs * job.network.num_relays * job.network.num_sources
    if isinstance(job.agent, BaselineSpec):
        return job.slots * links * defaults_for(job.network).seconds_a_link
    return job.slots * (_PREDICT_CALL + links * _PREDICTED_LINK)
