"""An experiment: its settings, checked before any work starts, and the jobs that it comes to."""

import dataclasses
from pathlib import Path
from typing import Any

import agents
from relay_bench._entrants import Entrant
from relay_bench._jobs import Job
from relay_gym import Scenario
from relay_gym.internal import MAX_RUNS, MAX_SLOTS, Network, check_known, table_shape, whole_number

_MOST_SEEDS = 1000


def check_evaluation(runs: int, slots: int | None, seed: int) -> None:
    whole_number("--runs", runs, 1, MAX_RUNS)
    whole_number("--seed", seed, 0)
    if slots is not None:
        whole_number("--slots", slots, 1, MAX_SLOTS)


def learner_settings(learners: list[str], network: Network, overrides: dict[str, Any]) -> dict[str, Any]:
    """Each learner's hyperparameters. An override called `ppo.gamma` is for `ppo` alone."""
    check_known("learner in --set", (key.partition(".")[0] for key in overrides if "." in key), learners)
    if not learners and overrides.keys() - {"steps"}:
        raise ValueError("--set is for learners, and --agents has none")
    shared = {key: value for key, value in overrides.items() if "." not in key}
    settings = {}
    for name in learners:
        own = {key.partition(".")[2]: value for key, value in overrides.items() if key.startswith(f"{name}.")}
        settings[name] = agents.hyperparameters(name, network, **{**shared, **own})
    return settings


@dataclasses.dataclass(frozen=True)
class Experiment:
    networks: tuple[Network, ...]
    entrants: tuple[Entrant, ...]
    seeds: int
    seed: int
    runs: int
    slots: int | None
    overrides: dict[str, Any]
    tensorboard: Path | None

    def __post_init__(self) -> None:
        check_evaluation(self.runs, self.slots, self.seed)
        whole_number("--seeds", self.seeds, 1, _MOST_SEEDS)
        names = [network.name for network in self.networks]
        for network in self.networks:
            if names.count(network.name) > 1:
                raise ValueError(f"two scenarios are called {network.name!r}: rename one")
            if any(entrant.kind == "baseline" for entrant in self.entrants):
                table_shape(network)

    def settings(self) -> dict[str, Any]:
        return {
            "agents": [entrant.name for entrant in self.entrants],
            "training_seeds": list(range(self.seed, self.seed + self.seeds)) if self._learners() else [],
            "seed": self.seed,
            "runs": self.runs,
            "slots": self.slots,
        }

    def describe(self) -> dict[str, Any]:
        """All that the numbers depend on, apart from the contents of users' agents."""
        return {
            "scenarios": [network.to_dict() for network in self.networks],
            **self.settings(),
            "hyperparameters": [learner_settings(self._learners(), n, self.overrides) for n in self.networks],
        }

    def jobs(self) -> list[Job]:
        jobs = []
        for place, network in enumerate(self.networks):
            base = Job(
                f"{place}-reference", network, None, self.runs, self.slots or network.horizon, self.seed
            )
            if isinstance(network, Scenario):
                jobs.append(base)
            settings = learner_settings(self._learners(), network, self.overrides)
            for number, entrant in enumerate(self.entrants):
                job = dataclasses.replace(base, key=f"{place}-{number}", entrant=entrant)
                if entrant.kind != "learner":
                    jobs.append(job)
                    continue
                jobs += [
                    dataclasses.replace(
                        job,
                        key=f"{job.key}-{seed}",
                        training_seed=seed,
                        hyperparameters=settings[entrant.name],
                        tensorboard=self.tensorboard,
                    )
                    for seed in range(self.seed, self.seed + self.seeds)
                ]
        return jobs

    def _learners(self) -> list[str]:
        return [entrant.name for entrant in self.entrants if entrant.kind == "learner"]
