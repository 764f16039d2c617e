"""Grows the caps until the bracket on the optimum is narrow, or the next round would cost too much."""

import numpy as np
from threadpoolctl import threadpool_limits

from baselines._solver.bounds import Bracket
from baselines._solver.effort import WorkBudget, current_effort
from baselines._solver.model import MOST_STATES, NetworkModel
from baselines._solver.solution import Refusal, Solution, TooLargeError
from baselines._solver.truncation import operator_work

_EXACT_STATES = 12_000
_FIRST_STATES = 2000  # smaller rounds would be no quicker
_GROWTH = 3
_EXACT_TOLERANCE = 1e-9
_CHEAP_TOLERANCE, _CHEAP_UPDATES = 1e-6, 5e7
_TOLERANCE = 2e-5
_WORST_TOLERANCE = 1e-3  # accepted when the limits stop the caps from growing
# Work is forecast in applications of the operator, from the round before.
_FEWEST_APPLICATIONS, _USUAL_APPLICATIONS = 10.0, 200.0
# Limits on work, in updates.
_TRIAL_WORK = 2e9  # to show that a network can be solved
_REFINEMENT_WORK = 1.2e10  # to narrow a bracket that is already good enough
_MOST_WORK = 4e10  # for a network that is small enough to solve whole


def search(model: NetworkModel, budget: WorkBudget) -> Solution | Refusal:
    """Solve a model, or say why not and how far it got."""
    try:
        model.check_solvable()
    except TooLargeError as error:
        return Refusal(str(error))
    bracket, budget.limit = Bracket(model, budget.spend), _TRIAL_WORK
    try:
        with threadpool_limits(1, "blas"):  # more threads only wait for each other, and change the rounding
            _narrow(model, bracket, budget)
        cause = "its values are too far apart for floating point"
    except TooLargeError as error:
        cause = str(error)
    if bracket.error <= _WORST_TOLERANCE:
        return bracket.solution()
    if np.isfinite(bracket.high):
        cause += f". Its optimum is between {bracket.low:.6g} and {bracket.high:.6g}"
    return Refusal(cause, bracket.low, bracket.high, budget.spent)


def _narrow(model: NetworkModel, bracket: Bracket, budget: WorkBudget) -> None:
    """Narrow `bracket` in rounds, each with larger caps than the last."""
    buffers = model.relays.buffers
    whole_states = model.count_states(buffers)
    is_small = whole_states <= _EXACT_STATES
    ones = np.ones_like(buffers)
    caps = buffers if is_small else _grown(model, bracket, ones, _FIRST_STATES / model.count_states(ones))
    applications = _FEWEST_APPLICATIONS
    while True:
        states = model.count_states(caps)
        work = _plan(model, budget, states, applications, bracket.error)
        before = budget.spent
        tolerance = _EXACT_TOLERANCE if is_small else _tolerance(before + work)
        bracket.narrow(caps, tolerance)
        applications = (budget.spent - before) / operator_work(model, states)
        work = applications * operator_work(model, _GROWTH * states)
        if states == whole_states or bracket.error <= _tolerance(budget.spent + work):
            return
        caps = _grown(model, bracket, caps, _GROWTH)


def _plan(model: NetworkModel, budget: WorkBudget, states: int, applications: float, error: float) -> float:
    """Set the budget for a round and return its likely work, or refuse it."""
    if states > MOST_STATES:
        raise TooLargeError(f"it needs {states:,} states or more, and the limit is {MOST_STATES:,}")
    work, whole_states = applications * operator_work(model, states), model.count_states(model.relays.buffers)
    whole_work = max(applications, _USUAL_APPLICATIONS) * operator_work(model, min(whole_states, MOST_STATES))
    if error <= _WORST_TOLERANCE:
        budget.limit = _REFINEMENT_WORK
        if budget.spent + work > _TRIAL_WORK:
            budget.depends_on_effort = True
            if current_effort().is_rough:
                budget.limit = _TRIAL_WORK
    elif whole_states <= MOST_STATES and whole_work <= _MOST_WORK / 2:
        budget.limit = min(max(budget.spent + 4 * whole_work, _TRIAL_WORK), _MOST_WORK)
    if budget.spent + work > budget.limit:
        raise TooLargeError(f"it needs {states:,} states or more, and over {budget.limit:.1e} updates")
    # The error falls a little faster than the work grows.
    forecast = work * max(1.0, (min(error, 1.0) / _TOLERANCE) ** 0.7 / _GROWTH)
    budget.expected = min(budget.spent + min(forecast, 2 * whole_work), budget.limit)
    return work


def _tolerance(updates: float) -> float:
    """Return the relative error to aim for, which is smaller while the work is cheap."""
    return _CHEAP_TOLERANCE if updates <= _CHEAP_UPDATES else _TOLERANCE


def _grown(model: NetworkModel, bracket: Bracket, caps: np.ndarray, factor: float) -> np.ndarray:
    """Return the next round's caps, with about `factor` times the states."""
    relays = model.relays
    # If parking on a full relay may be the best policy, only its whole buffer can show what that costs.
    parking = relays.parking_costs()
    is_close = parking.min() <= min(bracket.low + bracket.scale / 2, bracket.high)
    may_park = not model.can_wait and (relays.spare_capacity <= 0 or is_close)
    caps = relays.grown(caps, factor, int(parking.argmin()) if may_park else None)
    whole_states = model.count_states(relays.buffers)
    return relays.buffers if whole_states <= min(2 * model.count_states(caps), MOST_STATES) else caps
