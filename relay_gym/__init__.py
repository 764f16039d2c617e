"""Relay selection as Gymnasium environments. Importing this package registers them."""

import gymnasium as _gymnasium

from relay_gym._env import RelaySelectionEnv, RelaySelectionVaryingEnv
from relay_gym._estimate import Estimate
from relay_gym._evaluation import Evaluation, evaluate
from relay_gym._loading import load_scenario, save_scenario, scenario_names
from relay_gym._scenario import OverloadWarning, Scenario
from relay_gym._schedule import Schedule
from relay_gym._table_agent import ScoreTableAgent

__version__ = "0.1.0"

__all__ = [
    "Estimate",
    "Evaluation",
    "OverloadWarning",
    "RelaySelectionEnv",
    "RelaySelectionVaryingEnv",
    "Scenario",
    "Schedule",
    "ScoreTableAgent",
    "evaluate",
    "load_scenario",
    "save_scenario",
    "scenario_names",
]

_gymnasium.register(
    "RelaySelection-v0",
    entry_point="relay_gym:RelaySelectionEnv",
    vector_entry_point="relay_gym._vector_env:RelaySelectionVectorEnv",
    max_episode_steps=1000,
)
# No registered limit: it would hide later phases. The environment truncates at its schedule's end.
_gymnasium.register(
    "RelaySelectionVarying-v0",
    entry_point="relay_gym:RelaySelectionVaryingEnv",
    vector_entry_point="relay_gym._vector_env:RelaySelectionVaryingVectorEnv",
)
