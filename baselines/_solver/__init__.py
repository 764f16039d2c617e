"""Computes a network's optimum, and proven bounds on it. docs/ground-truth.md describes the methods.

| module | its job |
|---|---|
| `optimum`, `solution` | `solve`, `bracket`, `lower_bound` and their results. These two load no numba |
| `effort` | how much work a comparison asks for, and the answers that its jobs share |
| `model`, `kinds` | what the solver asks of a kind of network. `fixed`, `bursty` and `shared` answer |
| `caps`, `truncation`, `sweeps` | the MDP with its queues capped, and its Bellman operator |
| `policy_iteration`, `multigrid` | solves one such MDP |
| `bounds`, `search` | turns solved MDPs into bounds on the real network, and grows the caps |
| `relaxation`, `thresholds` | the Lagrangian relaxation, in general and for fixed links |
| `limits` | goes on where `search` gives up, with the lower bounds of `capped_bound` and `interference` |
| `schedules` | backward induction over a schedule |
"""

from baselines._solver.effort import Effort
from baselines._solver.optimum import (
    best_limits,
    bracket,
    choice_costs,
    has_model,
    lower_bound,
    modelled,
    solve,
    try_to_solve,
)
from baselines._solver.solution import Answer, Limits, Solution, TooLargeError

__all__ = [
    "Answer",
    "Effort",
    "Limits",
    "Solution",
    "TooLargeError",
    "best_limits",
    "bracket",
    "choice_costs",
    "has_model",
    "lower_bound",
    "modelled",
    "solve",
    "try_to_solve",
]
