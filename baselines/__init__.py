"""Agents computed from the model, the optimum, and a lower bound."""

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
from baselines._solver import Solution, TooLargeError, lower_bound, solve
from baselines._whittle import whittle_indices

__all__ = [
    "LoadAgent",
    "MLRSAgent",
    "MMRSAgent",
    "RandomAgent",
    "Solution",
    "SplitAgent",
    "TooLargeError",
    "WhittleAgent",
    "lower_bound",
    "make",
    "names",
    "solve",
    "whittle_indices",
]
