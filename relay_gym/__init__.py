"""Relay selection as Gymnasium environments. Importing this package registers them."""

import gymnasium as _gymnasium

from relay_gym.envs.single import RelaySelectionEnv, RelaySelectionVaryingEnv
from relay_gym.evaluation.estimate import Estimate
from relay_gym.evaluation.metrics import Evaluation, evaluate
from relay_gym.evaluation.table_agent import ScoreTableAgent
from relay_gym.files.loading import load_scenario, save_scenario
from relay_gym.networks.fixed.scenario import OverloadWarning, Scenario
from relay_gym.networks.kinds import scenario_names
from relay_gym.networks.scheduled.schedule import Schedule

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
    vector_entry_point="relay_gym.envs.vector:RelaySelectionVectorEnv",
    max_episode_steps=1000,
)
# No registered limit: it would hide later phases. The environment truncates at its schedule's end.
_gymnasium.register(
    "RelaySelectionVarying-v0",
    entry_point="relay_gym:RelaySelectionVaryingEnv",
    vector_entry_point="relay_gym.envs.vector:RelaySelectionVaryingVectorEnv",
)
