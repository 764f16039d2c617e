"""Gathers the best proven limits on an optimum that `solve` cannot give."""

import contextlib

import numpy as np

from baselines._solver.bounds import Bracket
from baselines._solver.capped_bound import capped_bound
from baselines._solver.effort import WorkBudget, current_effort
from baselines._solver.model import MOST_STATES, NetworkModel
from baselines._solver.optimum import solve
from baselines._solver.solution import Refusal, TooLargeError
from baselines._solver.truncation import TruncatedMDP, operator_work, states_within

_MOST_WORK, _ROUGH_WORK = 2e10, 4e9  # in updates, with those that `solve` has spent
_FEW_RELAYS = 4
_FEWEST_STATES = 1000
_CLOSE_ENOUGH = 2e-5
# Applications of the Bellman operator that policy iteration needs, usually and where queues mix slowly.
_APPLICATIONS, _SLOW_APPLICATIONS = 300.0, 4000.0
_EVALUATION_WORK, _FEWEST_SWEEPS = 2e9, 100


def limits_beyond_the_solver(
    model: NetworkModel, refusal: Refusal, budget: WorkBudget
) -> tuple[float, float]:
    """Return limits on the optimum of a network that hides nothing, given what `solve` had proven."""
    bracket, (low, high) = Bracket(model, budget.spend), model.quick_limits()
    bracket.low, bracket.high = max(bracket.low, refusal.low, low), min(refusal.high, high)
    budget.expected = budget.limit = total = _ROUGH_WORK if current_effort().is_rough else _MOST_WORK
    budget.spent, work = refusal.work, total - refusal.work
    if work <= 0 or not refusal.work:  # if `solve` could not start, the smallest caps are too large
        return bracket.low, bracket.high
    # A few relays are refused only if their queues are long and mix slowly, which takes policy iteration.
    has_many = model.network.num_relays > _FEW_RELAYS
    bracket.low = max(bracket.low, capped_bound(model, (0.75 if has_many else 0.1) * work, budget.spend))

    budget.limit = total / budget.OVERRUN
    caps, applications = np.ones_like(model.relays.buffers), _APPLICATIONS if has_many else _SLOW_APPLICATIONS
    with contextlib.suppress(TooLargeError):
        while bracket.error > _CLOSE_ENOUGH:
            states = min(states_within(model, (total - budget.spent) / applications), MOST_STATES)
            states = max(states, _FEWEST_STATES)  # so few mix quickly, and are always worth a try
            factor = states / model.count_states(caps) / 1.5  # growing can overshoot by that much
            if factor <= 1 or (caps == model.relays.buffers).all():
                break
            caps, before = model.relays.grown(caps, factor), budget.spent
            bracket.narrow(caps, _CLOSE_ENOUGH, only_high=has_many)
            applications = (budget.spent - before) / operator_work(model, model.count_states(caps))
    return bracket.low, bracket.high


def blind_policy_bound(model: NetworkModel) -> float:
    """Bound the objective of a policy that sees no link. Return infinity if that takes too long.

    It is the optimal policy for fixed links of the same long-run chances.
    """
    buffers = model.relays.buffers
    sweeps = int(_EVALUATION_WORK // operator_work(model, model.count_states(buffers)))
    if sweeps < _FEWEST_SWEEPS:
        return np.inf
    try:
        agent = solve(model.network.as_phases()[0]).agent
    except TooLargeError:
        return np.inf
    mdp = TruncatedMDP(model, buffers, np.zeros(len(buffers)), lambda updates: None)
    actions = agent.predict(np.indices((buffers + 1).tolist()).reshape(len(buffers), -1).T)[0]
    policy = np.tile(actions.astype(np.int32), mdp.states // len(actions))
    values = mdp.initial_values(None)
    for _ in range(sweeps):
        increments = mdp.follow(values, policy, priced=True) - values
        high = float(increments.max()) + mdp.rounding(values, increments)
        if np.ptp(increments) <= 1e-3 * model.relays.scale(high):
            break
        values += 0.9 * (increments - increments.flat[0])
    return high
