"""Baselines by name."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines._agents import LoadAgent, MLRSAgent, MMRSAgent, RandomAgent, SplitAgent, WhittleAgent
from baselines._truth import solve
from baselines._whittle import whittle_indices
from relay_gym import Scenario, ScoreTableAgent, load_scenario
from relay_gym.internal import Source, check_known


def _indices_of(frozen: Scenario, _current: Scenario) -> np.ndarray:
    return whittle_indices(frozen)


def _frozen_whittle(scenario: Source, seed: int | None) -> ScoreTableAgent:
    network = load_scenario(scenario)
    return ScoreTableAgent(network, functools.partial(_indices_of, network.as_phases()[0]), seed)


_BUILDERS: dict[str, Callable[[Source, int | None], Any]] = {
    "whittle": WhittleAgent,
    "random": RandomAgent,
    "load": LoadAgent,
    "mmrs": MMRSAgent,
    "mlrs": MLRSAgent,
    "split": SplitAgent,
    "optimal": lambda scenario, _seed: solve(scenario).agent,
    "whittle-frozen": _frozen_whittle,
}


def names() -> tuple[str, ...]:
    """The names that `make` takes."""
    return tuple(_BUILDERS)


def make(name: str, scenario: Source, seed: int | None = None) -> Any:
    """Build the baseline called `name` for `scenario`. `seed` seeds its tie-breaks."""
    check_known("agent", [name], names())
    return _BUILDERS[name](scenario, seed)
