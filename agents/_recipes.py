"""The learners by name, and the settings of each on a network. Needs no torch."""

from typing import Any

from agents._dqn import DQN, DQN_DEFAULT
from agents._learner import Learner
from agents._ppo import PPO, PPO_DEFAULT
from agents._settings import check_memory
from relay_gym import load_scenario
from relay_gym.internal import ScenarioLike, unknown

_LEARNERS = {learner.name: learner for learner in (PPO, DQN, PPO_DEFAULT, DQN_DEFAULT)}


def learner_called(name: str) -> Learner:
    if not isinstance(name, str) or name.lower() not in _LEARNERS:
        raise unknown("learner", name, _LEARNERS)
    return _LEARNERS[name.lower()]


def names(scenario: ScenarioLike | None = None) -> tuple[str, ...]:
    """The names that `train` takes, in any letter case. With a scenario, those that can play it."""
    kind = None if scenario is None else load_scenario(scenario).kind
    return tuple(name for name, learner in _LEARNERS.items() if kind not in learner.cannot_play)


def hyperparameters(name: str, scenario: ScenarioLike, **overrides: Any) -> dict[str, Any]:
    """The settings that `train` would use. Those of SB3's that are not listed keep SB3's defaults."""
    learner, network = learner_called(name), load_scenario(scenario)
    learner.check_plays(network)
    overrides = learner.checked(overrides)
    settings = {**learner.recipe(network, overrides), **overrides}
    check_memory(settings, network)
    return settings
