"""Splits an agent's gap into what each of its choices loses.

With the optimal relative values v, an action's cost in a state is Q = c + P v, and its advantage is the
excess of that over the best action's. Averaged over the agent's own long run, P v - v is 0. So the
advantages, weighted by how often the agent takes them, sum to its gap.

That needs v in the agent's states, which may lie far beyond the optimal policy's. It is computed on larger
and larger sets of states, until the advantages stop changing and sum to the gap.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from baselines._exact.gap import LossTerms
from baselines._exact.graph import Slot, SlotGraph, action_costs, expand_frontier, stacked
from baselines._exact.long_run import LongRun
from baselines._exact.markov import MarkovChain
from baselines._solver.model import MOST_STATES, NetworkModel
from baselines._solver.policy_iteration import iterate
from baselines._solver.solution import Solution, TooLargeError
from baselines._solver.truncation import TruncatedMDP

_Rounds = Iterator[tuple[np.ndarray, bool]]  # values, and whether they are those of the whole network

_TOLERANCE = 1e-5  # of the objective's scale
_RARE_TOLERANCE = 1e-2  # for any one advantage, however rarely it counts
_UNKNOWN_SHARE = 1e-6  # of all slots, for entries that miss that tolerance once the work is no longer cheap
_CHEAP_WORK, _MOST_WORK = 3e6, 1e8  # in transitions listed
_UPDATES_PER_TRANSITION = 50  # the solver's unit of work is that much smaller
_MOST_CAPPED_STATES = 500_000  # in the second round under caps that cover all of the agent's states
_PRECISE_STATES = 20_000  # up to here, precision costs little
_RESTART_RATE = 0.02  # errors in states that are many slots ahead are the same for all actions, and cancel
_MOST_IMPROVEMENTS = 30
_REFUSAL = "the gap cannot be split into losses, since the optimal values are needed in too many states"


def loss_terms(model: NetworkModel, run: LongRun, solution: Solution) -> LossTerms:
    """Compute the arrays of `ExactGap`, or raise `TooLargeError`."""
    graph, scale = SlotGraph(model, _MOST_WORK, _REFUSAL), model.relays.scale(run.objective)
    numbers = graph.number(run.states)
    visited, state_of = np.unique(numbers, return_inverse=True)
    taken, possible = graph.slot(numbers, run.actions), _every_action(graph, visited)
    ahead = graph.states.copy()  # all that one slot can reach

    caps = np.maximum(solution.caps, ahead[:, graph.links :].max(axis=0) + 1).clip(max=model.relays.buffers)
    if model.count_states(model.relays.raised(caps)) <= _MOST_CAPPED_STATES:
        rounds = _values_under_caps(graph, ahead, caps, scale)
    else:
        rounds = _values_where_reached(graph, ahead, visited, np.bincount(state_of, run.frequencies), scale)
    before = np.full(len(numbers), np.inf)
    for values, is_whole in rounds:
        costs = action_costs(possible, values).reshape(len(visited), -1)
        advantages = np.maximum(action_costs(taken, values) - costs.min(axis=1)[state_of], 0)
        change = np.zeros(len(advantages)) if is_whole else abs(advantages - before)
        is_known = change <= _RARE_TOLERANCE * (advantages + scale)
        missing = abs(run.frequencies @ (advantages * is_known) - (run.objective - solution.objective))
        if (
            run.frequencies @ ~is_known <= (_UNKNOWN_SHARE if graph.work > _CHEAP_WORK else 0)
            and run.frequencies @ change <= _TOLERANCE * scale
            and missing <= run.error + solution.error + _TOLERANCE * scale
        ):
            break
        before = advantages
    else:
        raise TooLargeError(_REFUSAL)

    is_best = advantages <= 1e-9 * scale + 1e-12 * abs(values).max()
    losses = np.where(is_best, 0.0, run.frequencies * advantages)
    best = model.actions[costs.argmin(axis=1)[state_of]]
    best[is_best] = run.actions[is_best]
    order = np.argsort(-losses, kind="stable")
    order = order[is_known[order]]
    terms = model.observe(run.states), run.actions, best, run.frequencies, losses
    return LossTerms(*(each[order] for each in terms))


def _every_action(graph: SlotGraph, numbers: np.ndarray) -> Slot:
    """Return `SlotGraph.slot` for all of the model's actions in each state, state by state."""
    actions = graph.model.actions
    graph.spend(len(numbers) * actions.size)
    return graph.slot(numbers.repeat(len(actions)), actions[np.tile(np.arange(len(actions)), len(numbers))])


def _values_under_caps(graph: SlotGraph, ahead: np.ndarray, caps: np.ndarray, scale: float) -> _Rounds:
    """Yield the values of the states `ahead`, by the solver's method under growing caps."""
    model, values, work_per_state = graph.model, None, 0.0
    while True:
        states, before = model.count_states(caps), graph.work
        if states > MOST_STATES or before + work_per_state * states > _MOST_WORK:
            return
        penalties = model.relays.overflow_penalties(caps)
        mdp = TruncatedMDP(model, caps, penalties, lambda work: graph.spend(work / _UPDATES_PER_TRANSITION))
        is_whole = bool((caps == model.relays.buffers).all())
        width = scale * (1e-9 if states <= _PRECISE_STATES else _TOLERANCE / 10)
        solved = next(each for each in iterate(mdp, mdp.initial_values(values)) if each.is_within(width))
        values, work_per_state = solved.values, (graph.work - before) / states
        yield values.take(np.ravel_multi_index(tuple(ahead.T), values.shape, mode="clip")), is_whole
        if is_whole:
            return
        caps = model.relays.raised(caps)


def _values_where_reached(
    graph: SlotGraph, ahead: np.ndarray, visited: np.ndarray, shares: np.ndarray, scale: float
) -> _Rounds:
    """Yield the values of the states `ahead`, by policy iteration on those reached from `visited`.

    This suits many relays with short queues, where caps would cover far too many states. A state that is
    not yet explored is valued at the cost of draining its queues, and the exploration follows the policy.
    """
    relays, actions = graph.model.relays, len(graph.model.actions)
    layers: list[tuple[np.ndarray, Slot]] = []
    values = np.zeros(0)

    def expand(numbers: np.ndarray) -> sparse.csr_matrix:
        nonlocal values
        slot = _every_action(graph, numbers)
        layers.append((numbers, slot))
        queues = graph.states[len(values) :, graph.links :]
        draining = (queues * (queues + 1) / (2 * relays.second) - queues) @ relays.cost
        values = np.append(values, draining)
        best = action_costs(slot, values).reshape(-1, actions).argmin(axis=1)
        return slot[0][np.arange(len(numbers)) * actions + best] @ slot[1]

    expand(np.append(0, visited[visited > 0]))
    sources = np.zeros(graph.count)
    sources[visited] = shares**0.25 / (shares**0.25).sum()  # so that rare states are explored too
    while True:
        numbers, slots = zip(*layers, strict=True)
        expanded = np.concatenate(numbers)
        first = sparse.block_diag([slot[0] for slot in slots], "csr")
        second = stacked([slot[1] for slot in slots], graph.count)
        costs, is_outside = np.concatenate([slot[2] for slot in slots]), np.ones(graph.count)
        is_outside[expanded] = 0
        rows = np.arange(len(expanded)) * actions
        for _ in range(_MOST_IMPROVEMENTS):
            graph.spend(second.nnz / 2)
            chosen = rows + action_costs((first, second, costs), values).reshape(-1, actions).argmin(axis=1)
            moves = first[chosen] @ second
            inside = moves[:, expanded]
            if np.ptp(costs[chosen] + moves @ values - values[expanded]) <= _TOLERANCE / 10 * scale:
                break
            # Leaving the explored states costs the value of the state entered, and restarts the chain.
            chain = MarkovChain(inside, graph.spend)
            with_exits = costs[chosen] + moves @ (values * is_outside)
            values[expanded] = chain.relative_values(with_exits, chain.stationary(), values[expanded])
        yield values[: len(ahead)], False
        start = np.append(sources, np.zeros(graph.count - len(sources)))[expanded]
        visits = MarkovChain((1 - _RESTART_RATE) * inside, graph.spend, start).stationary(tolerance=1e-9)
        flows = visits @ moves * is_outside
        if not flows.any():
            yield values[: len(ahead)], True
            return
        expand_frontier(flows, expanded, expand)
