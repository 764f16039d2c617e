"""The settings of a comparison, checked before any work starts."""

import dataclasses
import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.internal import (
    MAX_RUNS,
    MAX_SLOTS,
    Network,
    ScenarioLike,
    available_cores,
    check_known,
    load_or_default,
    shown,
    unknown,
    whole_number,
)

_MOST_SEEDS = 1000
_RANGES = {
    "seeds": (1, _MOST_SEEDS),
    "seed": (0,),
    "runs": (1, MAX_RUNS),
    "slots": (1, MAX_SLOTS),
    "steps": (1,),
    "workers": (1,),
}
Place = str | os.PathLike[str]


@dataclasses.dataclass
class Settings:
    """The keywords of `relay_bench.compare`, which describes them, apart from the network's."""

    seeds: int = 1
    seed: int = 0
    runs: int = 1
    slots: int | None = None
    steps: int | None = None
    set: Mapping[str, Any] | None = None
    deterministic: bool = True
    optimum: bool = True
    min_throughput: float | str | None = None
    out: Place | bool | None = None
    fresh: bool = False
    workers: int | None = None
    scheduler: str | None = None
    tensorboard: Place | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        for name, limits in _RANGES.items():
            value = getattr(self, name)
            if value is not None or name in ("seeds", "seed", "runs"):
                setattr(self, name, whole_number(f"--{name}", value, *limits))
        if not isinstance(self.set, Mapping | None):
            raise ValueError(
                f"set maps hyperparameters to values, as in {{'gamma': 0.9}}, got {shown(self.set)}"
            )

    @classmethod
    def split(cls, **keywords: Any) -> tuple["Settings", dict[str, Any]]:
        """Divide keywords into these settings and the rest, which are the network's."""
        for key in keywords.keys() - KEYWORDS:
            if difflib.get_close_matches(key, KEYWORDS, cutoff=0.85):
                raise unknown("keyword", key, KEYWORDS)
        others = {key: value for key, value in keywords.items() if key not in KEYWORDS and value is not None}
        return cls(**{key: keywords[key] for key in keywords.keys() & KEYWORDS}), others

    @property
    def processes(self) -> int:
        return self.workers or available_cores()

    @property
    def logs(self) -> str | None:
        return None if self.tensorboard is None else Path(self.tensorboard).as_posix()

    def overrides(self, learners: Mapping[str, str]) -> dict[str, dict[str, Any]]:
        """Return the hyperparameters that were set for each row. `learners` maps rows to learners' names.

        `gamma` is for every learner, and `ppo.gamma` for the learner or the row of that name.
        """
        given: dict[str, dict[str, Any]] = {"": {} if self.steps is None else {"steps": self.steps}}
        for key, value in (self.set or {}).items():
            owner, _, name = key.lower().rpartition(".")
            given.setdefault(owner, {})[name] = value
        owners = dict.fromkeys([*learners.values(), *map(str.lower, learners)])
        check_known("learner in --set", given.keys() - {""}, owners)
        if not learners and given[""].keys() - {"steps"}:
            raise ValueError("--set is for learners, and --agents has none")
        return {
            row: {**given[""], **given.get(learner, {}), **given.get(row.lower(), {})}
            for row, learner in learners.items()
        }


KEYWORDS = [field.name for field in dataclasses.fields(Settings)]


def network_of(scenario: ScenarioLike | None, settings: dict[str, Any]) -> Network:
    """Load the network that a command was given, which by default is fig2a."""
    return load_or_default(scenario, settings, "fig2a")
