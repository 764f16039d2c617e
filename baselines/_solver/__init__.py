"""Computes a network's optimum, and proven bounds on it.

Work is limited by counting it, and not by timing it, so every machine gives the same answer. The unit is an
update: one state in one pass over an array. A core does about a billion a second.

| module | its job |
|---|---|
| `optimum`, `solution` | `solve`, `bracket`, `lower_bound` and their results. These two load no numba |
| `effort` | counts work, and says how much of it a comparison asks for |
| `model`, `kinds` | what the solver asks of a kind of network. `fixed`, `bursty` and `shared` answer |
| `caps`, `truncation`, `sweeps` | the MDP with its queues capped, and its Bellman operator |
| `policy_iteration`, `multigrid` | solves one such MDP |
| `bounds`, `search` | turns solved MDPs into bounds on the real network, and grows the caps |
| `relaxation` | the Lagrangian relaxation, for which `fixed` has a closed form |
| `limits` | goes on where `search` gives up, with the lower bounds of `capped_bound` and `interference` |
| `value_table` | solves for the optimal values themselves, discounted or not |
| `schedules` | backward induction over a schedule |
"""
