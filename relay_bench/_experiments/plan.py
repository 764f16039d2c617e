"""The jobs that a comparison comes to."""

import dataclasses
import warnings
from collections.abc import Iterator

from relay_bench._analysis.outcomes import reference_of
from relay_bench._experiments.settings import Settings
from relay_bench._players.builtin import Baseline, Learner, Pretrained
from relay_bench._players.entrants import Entrant
from relay_bench._running.jobs import Job, Outcome
from relay_gym.internal import Network, require


def plan(networks: list[Network], entrants: list[Entrant], settings: Settings) -> list[Job]:
    """An agent of ours sits out the networks that it cannot play."""
    names = [network.name for network in networks]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two scenarios are called {name!r}: rename one")
    entrants = _with_training_seeds(entrants, settings)
    playable = {entrant.name: _networks_for(entrant, networks) for entrant in entrants}
    planned = []
    for network in networks:
        base = Job(network, settings.runs, settings.slots or network.horizon, settings.seed)
        jobs = (
            [base if settings.optimum else dataclasses.replace(base, row="the bound", solve=False)]
            if network.has_long_run
            else []
        )
        playing = [entrant for entrant in entrants if network.name in playable[entrant.name]]
        if not playing:
            raise ValueError(f"none of the agents can play {network.name!r}")
        planned += jobs + [job for each in playing for job in _jobs_of(each, base, settings)]
    _check_installed(entrants, settings)
    return planned


def yardstick_jobs(outcomes: list[Outcome]) -> list[Job]:
    """What regret needs, if an agent has turned out to learn while playing on this network."""
    if not any("trace" in each.record for each in outcomes):
        return []
    job, reference = outcomes[0].job, reference_of(outcomes)
    name = "optimal" if reference and reference.record["kind"] == "optimum" else "whittle"
    return [
        Job(job.network, job.runs, job.slots, job.seed, Baseline(name), f"{name} for regret", traced=True)
    ]


def _with_training_seeds(entrants: list[Entrant], settings: Settings) -> list[Entrant]:
    learners = {
        each.name: each.players[0].source for each in entrants if isinstance(each.players[0], Learner)
    }
    seeds = range(settings.seed, settings.seed + settings.seeds)
    trainees = {
        row: tuple(Learner(learners[row], seed, overrides) for seed in seeds)
        for row, overrides in settings.overrides(learners).items()
    }
    return [dataclasses.replace(each, players=trainees.get(each.name, each.players)) for each in entrants]


def _networks_for(entrant: Entrant, networks: list[Network]) -> set[str]:
    names, refusals = set(), []
    for network in networks:
        try:
            for player in entrant.players:
                player.check(network)
        except ValueError as refusal:
            if not isinstance(entrant.players[0], Baseline | Pretrained | Learner):
                raise
            refusals.append(refusal)
        else:
            names.add(network.name)
    if not names:
        raise refusals[0]
    for reason in refusals:
        warnings.warn(f"{entrant.name} sits out a scenario: {reason}", stacklevel=1)
    return names


def _jobs_of(entrant: Entrant, base: Job, settings: Settings) -> Iterator[Job]:
    for place, player in enumerate(entrant.players):
        job = dataclasses.replace(
            base,
            player=player,
            row=entrant.name,
            training_seed=getattr(player, "seed", place) if entrant.has_seeds else None,
            deterministic=settings.deterministic or isinstance(player, Baseline),
            tensorboard=settings.logs,
        )
        if job.learner:
            job.learner.hyperparameters(base.network)  # a bad one should fail now, and not in a worker
        yield job


def _check_installed(entrants: list[Entrant], settings: Settings) -> None:
    if settings.scheduler is not None:
        require("cluster")
        return
    for extra in {player.extra for entrant in entrants for player in entrant.players if player.extra}:
        require(extra)
    if settings.tensorboard is not None:
        require("tensorboard")
