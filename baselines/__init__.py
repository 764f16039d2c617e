"""Agents computed from the model, the optimum and bounds on it, and any agent's exact gap."""

from baselines._agents import (
    LoadAgent,
    MLRSAgent,
    MMRSAgent,
    RandomAgent,
    SplitAgent,
    WhittleAgent,
    make,
    names,
)
from baselines._exact.gap import ExactGap, exact_gap
from baselines._exact.values import action_values, transition_model
from baselines._regret import record_regret
from baselines._solver.optimum import bracket, lower_bound, solve
from baselines._solver.solution import Solution, TooLargeError
from baselines._whittle import whittle_indices

__all__ = [
    "ExactGap",
    "LoadAgent",
    "MLRSAgent",
    "MMRSAgent",
    "RandomAgent",
    "Solution",
    "SplitAgent",
    "TooLargeError",
    "WhittleAgent",
    "action_values",
    "bracket",
    "exact_gap",
    "lower_bound",
    "make",
    "names",
    "record_regret",
    "solve",
    "transition_model",
    "whittle_indices",
]
