"""Works out the jobs that a comparison needs, and refuses what cannot work before any of them starts."""

import dataclasses
import itertools
import warnings

from relay_bench._jobs.job import CodeDigest, Job, JobResult, ReferenceSpec
from relay_bench._specs.base import AgentSpec
from relay_bench._specs.ours import BaselineSpec, LearnerSpec, PretrainedSpec
from relay_bench._support.settings import Settings
from relay_gym.internal import Network, require


def plan(networks: list[Network], specs: list[AgentSpec], settings: Settings) -> list[Job]:
    """Return, for each network, a job for its reference and one for each agent that can play it."""
    names = [network.name for network in networks]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two scenarios are called {name!r}: rename one")
    playable = {
        row: _playable(list(seeds), networks)
        for row, seeds in itertools.groupby(specs, lambda spec: spec.row)
    }
    specs, code, jobs = _with_training_seeds(specs, settings), CodeDigest.on_disk(), []
    for network in networks:
        evaluation = settings.runs, settings.slots or network.horizon, settings.seed
        base = Job(network, *evaluation, code, ReferenceSpec(), solve=settings.optimum)
        if network.has_long_run or settings.optimum:  # a schedule has no instant bound
            jobs.append(base)
        playing = [spec for spec in specs if network.name in playable[spec.row]]
        if not playing:
            raise ValueError(f"none of the agents can play {network.name!r}")
        jobs += [_job_of(spec, base, settings) for spec in playing]
    _check_installed(specs, settings)
    return jobs


def regret_jobs(results: list[JobResult]) -> list[Job]:
    """Return the job that regret is measured against, if an agent learnt while playing on this network."""
    if not any(each.record.trace for each in results):
        return []
    job = results[0].job
    reference = results[0].record.reference
    name = "optimal" if reference and reference["kind"] == "optimum" else "whittle"
    spec = BaselineSpec(name, row=f"{name} for regret")
    return [Job(job.network, job.runs, job.slots, job.seed, job.code, spec, for_regret=True)]


def _with_training_seeds(specs: list[AgentSpec], settings: Settings) -> list[AgentSpec]:
    """Replace each learner by one description for each of its training seeds, with its hyperparameters."""
    overrides = settings.overrides({spec.row: spec.source for spec in specs if isinstance(spec, LearnerSpec)})
    expanded: list[AgentSpec] = []
    for spec in specs:
        if isinstance(spec, LearnerSpec):
            seeds = range(settings.seed, settings.seed + settings.seeds)
            expanded += [
                dataclasses.replace(spec, training_seed=seed, overrides=overrides[spec.row]) for seed in seeds
            ]
        else:
            expanded.append(spec)
    return expanded


def _playable(row: list[AgentSpec], networks: list[Network]) -> set[str]:
    """Return the names of the networks that a row can play. A built-in agent sits out the others."""
    names, refusals = set(), []
    for network in networks:
        try:
            for spec in row:
                spec.check(network)
        except ValueError as refusal:
            if not isinstance(row[0], BaselineSpec | PretrainedSpec | LearnerSpec):
                raise
            refusals.append(refusal)
        else:
            names.add(network.name)
    if not names:
        raise refusals[0]
    for reason in refusals:
        warnings.warn(f"{row[0].row} sits out a scenario: {reason}", stacklevel=1)
    return names


def _job_of(spec: AgentSpec, base: Job, settings: Settings) -> Job:
    if isinstance(spec, LearnerSpec):
        spec.hyperparameters(base.network)  # a bad one should fail now, and not in a worker
    # A baseline plays the same either way, so `--sample` can reuse its job.
    deterministic = settings.deterministic or isinstance(spec, BaselineSpec)
    return dataclasses.replace(base, agent=spec, deterministic=deterministic, tensorboard=settings.logs)


def _check_installed(specs: list[AgentSpec], settings: Settings) -> None:
    """Name a missing extra. What a cluster's workers have cannot be seen from here."""
    if settings.scheduler is not None:
        require("cluster")
        return
    for extra in {spec.extra for spec in specs if spec.extra}:
        try:
            require(extra)
        except ModuleNotFoundError as missing:
            others = [spec.source for spec in specs if isinstance(spec, BaselineSpec | PretrainedSpec)]
            without = f". To compare the other agents without it, add --agents {','.join(others)}"
            raise ModuleNotFoundError(f"{missing}{without if others else ''}") from None
    if settings.tensorboard is not None:
        require("tensorboard")
