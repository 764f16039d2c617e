"""The solver's entry points. They import the rest of it, and numba with it, on first use."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from baselines._solver.effort import current_effort
from baselines._solver.solution import Answer, Limits, Refusal, Solution, TooLargeError
from relay_gym import Schedule, load_scenario
from relay_gym.internal import MAX_SLOTS, Network, ReplayNetwork, ScenarioLike, whole_number

if TYPE_CHECKING:
    from baselines._solver.model import NetworkModel

Progress = Callable[[float], None]
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

_MOST_HIDDEN_STATES = 1_000_000  # for an upper limit where links are hidden
_REMEMBERED = 32
# These are kept by network and by whether the effort was rough. Limits are also kept by a schedule's slots.
_answers: dict[tuple[Network, bool], Answer] = {}
_limits: dict[tuple[Network, bool, int | None], Limits] = {}


def has_model(network: Network) -> bool:
    """Whether `kinds.py` has a model of this kind of network. Asking here loads no numba."""
    return network.kind in ("fixed", "bursty", "shared")


def modelled(network: Network) -> Network:
    """Return the network for which to compute a policy: itself, or the model fitted to its recordings."""
    return network.model if isinstance(network, ReplayNetwork) else network


def solve(scenario: ScenarioLike, *, progress: Progress | None = None) -> Solution:
    """Find the optimal policy of a network without phases.

    Args:
        scenario: Anything that `load_scenario` takes.
        progress: Called now and then with an estimate of the fraction done, which rises to 1.

    Raises:
        TooLargeError: If the network is beyond the limits, or hides its links' states.
        ValueError: If it is a schedule, or replays recorded links.
    """
    from baselines._solver.kinds import model_of

    answer = _answer(model_of(scenario, "the optimum"), progress)
    if isinstance(answer, Refusal):
        raise TooLargeError(answer.cause)
    if progress:
        progress(1.0)
    return answer


def try_to_solve(network: Network, progress: Progress) -> Answer | None:
    """Return what comes of solving a network, for an `Effort`. There is nothing to try without a model."""
    if not has_model(network) or isinstance(network, ReplayNetwork):
        return None
    from baselines._solver.kinds import model_of

    return _answer(model_of(network, "the optimum"), progress)


def bracket(
    scenario: ScenarioLike, *, slots: int | None = None, progress: Progress | None = None
) -> tuple[float, float]:
    """Return the tightest proven limits on a network's optimum, as `(low, high)`.

    It works at any size, and takes up to about 30 seconds. `high` is infinite where nothing is proven. For a
    schedule, the optimum is the best expected mean objective of a run from empty queues.

    Args:
        scenario: Anything that `load_scenario` takes.
        slots: For a schedule, the length of that run. By default it is the whole schedule.
        progress: Called now and then with an estimate of the fraction done, which rises to 1.

    Raises:
        ValueError: If the network replays recorded links, for which nothing is proven.
    """
    network = load_scenario(scenario)
    if slots is not None and network.has_long_run:
        raise ValueError(
            f"slots is for schedules, but the optimum of {network.name!r} is that of the long run"
        )
    return best_limits(network, slots, progress)[:2]


def best_limits(network: Network, slots: int | None = None, progress: Progress | None = None) -> Limits:
    """Do the work of `bracket`, and also say what kind of limits they are. Only schedules use `slots`."""
    is_schedule = isinstance(network, Schedule)
    if is_schedule:
        slots = whole_number("slots", network.horizon if slots is None else slots, 1, MAX_SLOTS)
    key = (network, False, slots) if is_schedule else (network, current_effort().is_rough, None)
    limits = _limits.pop(key, None)
    if limits is None:
        if isinstance(network, Schedule) and slots:
            limits = _schedule_limits(network, slots, progress)
        else:
            limits = _long_run_limits(network, progress)
    _remember(_limits, key, limits)
    if progress:
        progress(1.0)
    return limits


def lower_bound(scenario: ScenarioLike) -> float:
    """Return a number that no policy's long-run objective is below, for a network of any size.

    Where links' states are hidden, it is the optimum of a source that sees them, if that can be solved.
    """
    from baselines._solver.kinds import model_of

    model = model_of(scenario, "the lower bound")
    if model.revealed is not None:
        try:
            informed = solve(model.revealed)
        except TooLargeError:
            pass
        else:
            return informed.objective - informed.error
    return model.relaxed_bound()


def choice_costs(scenario: ScenarioLike) -> np.ndarray:
    """Return what being chosen adds to each relay's own problem, at the relaxation's best price.

    The axes are the relay, its queue, and a chance of 0 or 1 for its first and for its second hop. The
    amount is linear in each chance. A queue beyond the table counts as being at its end.
    """
    from baselines._solver.kinds import model_of
    from baselines._solver.relaxation import best_choice_costs

    return best_choice_costs(model_of(modelled(load_scenario(scenario)), "a table of choice costs"))


def _answer(model: "NetworkModel", progress: Progress | None) -> Answer:
    """Solve a model, or recall what came of that before."""
    from baselines._solver.search import WorkBudget, search

    effort, network = current_effort(), model.network
    if effort.answer is not None and effort.network == network:
        return effort.answer
    answer = _answers.pop((network, effort.is_rough), None)
    if answer is None:
        budget = WorkBudget(progress)
        answer = search(model, budget)
        if not budget.depends_on_effort:
            _remember(_answers, (network, not effort.is_rough), answer)
    _remember(_answers, (network, effort.is_rough), answer)
    return answer


def _long_run_limits(network: Network, progress: Progress | None) -> Limits:
    from baselines._solver.kinds import model_of
    from baselines._solver.limits import limits_beyond_the_solver, queue_policy_bound
    from baselines._solver.search import WorkBudget

    model = model_of(network, "the optimum")
    if model.revealed is not None:
        low = best_limits(model.revealed, progress=_part_of(progress, 0, 0.9)).low
        # The policy for fixed links of the same long-run chances needs to see no link.
        is_small = model.count_states(model.relays.buffers) <= _MOST_HIDDEN_STATES
        frozen = _answer(model_of(network.as_phases()[0], "the optimum"), None) if is_small else None
        return Limits(
            low, queue_policy_bound(model, frozen.agent) if isinstance(frozen, Solution) else np.inf, "hidden"
        )
    answer = _answer(model, _part_of(progress, 0, 0.3))
    if isinstance(answer, Refusal):
        budget = WorkBudget(_part_of(progress, 0.3, 1))
        low, high = limits_beyond_the_solver(model, answer, budget)
        return Limits(float(low), float(high), "too large")
    # The last term covers the rounding of the middle and the half-width.
    error = answer.error + 1e-15 * (abs(answer.objective) + answer.error)
    return Limits(answer.objective - error, answer.objective + error, "optimum", answer)


def _schedule_limits(schedule: Schedule, slots: int, progress: Progress | None) -> Limits:
    from baselines._solver.schedules import MOST_WORK, reward_bound, schedule_bounds, spells_of
    from baselines._solver.search import WorkBudget

    spells, budget = spells_of(schedule, slots), WorkBudget(progress)
    budget.limit = MOST_WORK / budget.OVERRUN
    try:
        low, high = schedule_bounds(spells, budget.spend)
    except TooLargeError:
        return Limits(reward_bound(spells), np.inf, "long schedule")
    return Limits(low, high, "schedule")


def _remember(memory: dict[_Key, _Value], key: _Key, value: _Value) -> None:
    """Store a value as the newest, and forget all but the last few."""
    memory[key] = value
    for oldest in list(memory)[:-_REMEMBERED]:
        memory.pop(oldest, None)


def _part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """Return a callback that reports a step's fraction as that part of the whole."""
    return None if progress is None else lambda fraction: progress(start + (end - start) * fraction)
