"""`action_values` and `transition_model`. They import the rest, and numba with it, on first use."""

from typing import TYPE_CHECKING

import numpy as np

from baselines._solver.kinds import model_of
from baselines._solver.solution import TooLargeError
from relay_gym.internal import ScenarioLike, real_number

if TYPE_CHECKING:
    from scipy import sparse

    from baselines._exact.lookahead import ActionValues

_MOST_TRANSITIONS = 30_000_000


def action_values(scenario: ScenarioLike, gamma: float | None = None) -> "ActionValues":
    """Compute a network's optimal action values, or Q-values, in the environment's rewards.

    Args:
        scenario: A network that `solve` handles, in any form that `load_scenario` takes.
        gamma: The discount, from 0 to 1. Without one, or with 1, the values are the long-run relative ones,
            and the best action at a reset has the value 0.

    Returns:
        A function of observations, which gives one column for each of its `actions`. Its `predict` plays the
        best of them.

    Raises:
        ValueError: As `solve` does, and under a discount if the sources' throughput weights differ.
    """
    from baselines._exact.lookahead import values_of

    network = model_of(scenario, "a table of action values").network
    gamma = 1.0 if gamma is None else real_number("gamma", gamma, 0, 1)
    if gamma < 1 and len(set(network.source_weights)) > 1:
        raise ValueError(
            f"the sources of {network.name!r} have different throughput weights, so a discounted value "
            "depends on whose packets are queued, which no observation shows. Leave out gamma"
        )
    return values_of(network, gamma)


def transition_model(scenario: ScenarioLike) -> tuple[list["sparse.csr_matrix"], np.ndarray, np.ndarray]:
    """List a network as a Markov decision process with S states and A actions. Runs start in state 0.

    The actions are the relays. With several sources, they are the `actions` of `action_values`.

    Args:
        scenario: A network of a kind that `solve` handles, in any form that `load_scenario` takes.

    Returns:
        A sparse S x S matrix of transition probabilities for each action, the expected rewards as S x A, and
        the observation of each state.

    Raises:
        ValueError: As `solve` does. It is a `TooLargeError` if there may be over 30 million transitions.
    """
    from baselines._exact.graph import SlotGraph
    from baselines._exact.lookahead import most_outcomes, queued_weight

    model = model_of(scenario, "a transition model")
    network, buffers = model.network, np.array(model.network.buffer_size)
    try:
        model.check_solvable()
    except TooLargeError as error:
        raise TooLargeError(f"no transition model: {error}") from None
    most_states = _MOST_TRANSITIONS // int(most_outcomes(model, np.array(network.num_relays)))
    if model.count_states(buffers) > most_states:
        raise TooLargeError(
            f"no transition model: {network.name!r} has {model.count_states(buffers):,} states, and the "
            f"limit for its actions and hops is {most_states:,}. Give load_scenario a smaller buffer_size"
        )
    graph = SlotGraph(model)
    graph.number(model.list_states(buffers))
    states = graph.states.copy()
    numbers, queued = np.arange(len(states)), queued_weight(model, states)
    transitions, rewards = [], []
    for action in model.actions:
        first, second, costs = graph.slot(numbers, np.repeat(action[None], len(states), axis=0))
        # Any later columns are states in mid-slot.
        moves = (first @ second)[:, : len(states)].sorted_indices()
        transitions.append(moves)
        rewards.append(queued - moves @ queued - costs)
    return transitions, np.column_stack(rewards), model.observe(states)
