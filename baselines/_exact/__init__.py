"""Computes an agent's gap to the optimum with no sampling, and the optimal value of each action.

| module | its job |
|---|---|
| `gap` | `exact_gap` and its result. It loads the others, and numba, on first use |
| `policy`, `agent_state` | asks the agent for its choices, and refuses one that is no fixed policy |
| `graph` | numbers states as they are met, and lists the slot's transitions between them |
| `markov` | linear algebra on a Markov chain |
| `long_run` | explores the agent's chain, and finds its objective and how often it visits each state |
| `traps` | looks beyond the explored states for long queues that the agent would keep feeding |
| `losses` | the optimal values in those states, and what each of the agent's actions loses |
| `values` | `action_values` and `transition_model`. It loads the others on first use too |
| `lookahead`, `memo` | the value and the regret of an action in any state, and a cache of them |
"""
