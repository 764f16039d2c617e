"""Computes a network's optimum, and proven bounds on it. docs/ground-truth.md describes the methods.

| module | its job |
|---|---|
| `optimum`, `solution` | `solve` and `lower_bound`, and what they return. These two load no numba |
| `model`, `kinds` | what the solver asks of a kind of network. `fixed`, `bursty` and `shared` answer |
| `caps`, `truncation`, `sweeps` | the MDP with its queues capped, and its Bellman operator |
| `policy_iteration`, `multigrid` | solves one such MDP |
| `bracket`, `search` | turns solved MDPs into bounds on the real network, and grows the caps |
| `relaxation`, `thresholds` | the Lagrangian relaxation, in general and for fixed links |
"""

from baselines._solver.optimum import choice_costs, has_model, lower_bound, modelled, solve
from baselines._solver.solution import Solution, TooLargeError

__all__ = ["Solution", "TooLargeError", "choice_costs", "has_model", "lower_bound", "modelled", "solve"]
