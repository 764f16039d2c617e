"""Relay selection as Gymnasium environments. Importing this package registers them."""

from relay_gym.envs.registration import parallel_env
from relay_gym.envs.registration import register as _register
from relay_gym.envs.shaping import shape_reward
from relay_gym.envs.single import (
    RelaySelectionBurstyEnv,
    RelaySelectionEnv,
    RelaySelectionVaryingEnv,
    RelaySharingEnv,
)
from relay_gym.evaluation.estimate import Estimate
from relay_gym.evaluation.metrics import Evaluation, evaluate
from relay_gym.evaluation.per_source import PerSource
from relay_gym.evaluation.table_agent import ScoreTableAgent
from relay_gym.files.loading import load_scenario, save_scenario
from relay_gym.networks.fixed.random import random_scenario
from relay_gym.networks.fixed.scenario import OverloadWarning, Scenario
from relay_gym.networks.kinds import scenario_names
from relay_gym.networks.scheduled.schedule import Schedule

__version__ = "0.4.0"

__all__ = [
    "Estimate",
    "Evaluation",
    "OverloadWarning",
    "PerSource",
    "RelaySelectionBurstyEnv",
    "RelaySelectionEnv",
    "RelaySelectionVaryingEnv",
    "RelaySharingEnv",
    "Scenario",
    "Schedule",
    "ScoreTableAgent",
    "evaluate",
    "load_scenario",
    "parallel_env",
    "random_scenario",
    "save_scenario",
    "scenario_names",
    "shape_reward",
]

_register()
