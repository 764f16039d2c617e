"""The solver's entry points. They import the rest of it, and numba with it, on first use."""

from typing import TYPE_CHECKING

from baselines._solver.effort import Progress, WorkBudget, current_effort
from baselines._solver.kinds import has_model, model_of
from baselines._solver.solution import Answer, Limits, Refusal, Solution, TooLargeError
from relay_gym import Schedule, load_scenario
from relay_gym.internal import MAX_SLOTS, Network, ReplayNetwork, ScenarioLike, whole_number

if TYPE_CHECKING:
    from baselines._solver.model import NetworkModel

_REMEMBERED = 32
_answers: dict[tuple[Network, bool], Answer] = {}  # by network, and by whether the effort was rough


def solve(scenario: ScenarioLike, *, progress: Progress | None = None) -> Solution:
    """Find the optimal policy of a network without phases. The last few answers are remembered.

    Args:
        scenario: Anything that `load_scenario` takes.
        progress: Called now and then with an estimate of the fraction done, which rises to 1.

    Raises:
        TooLargeError: If the network is beyond the limits, or hides its links' states.
        ValueError: If it is a schedule, or replays recorded links.
    """
    answer = _answer(model_of(scenario, "the optimum"), WorkBudget(progress))
    if isinstance(answer, Refusal):
        raise TooLargeError(
            f"the network is too large to solve: {answer.cause}. "
            "Use baselines.bracket or baselines.lower_bound, which work at any size"
        )
    if progress:
        progress(1.0)
    return answer


def try_to_solve(network: Network, progress: Progress) -> Answer | None:
    """Return what comes of solving a network, for an `Effort`. There is nothing to try without a model."""
    if not has_model(network) or isinstance(network, ReplayNetwork):
        return None
    return _answer(model_of(network, "the optimum"), WorkBudget(progress))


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
    from baselines._solver.schedules import schedule_limits

    if isinstance(network, Schedule):
        slots = whole_number("slots", network.horizon if slots is None else slots, 1, MAX_SLOTS)
        limits = schedule_limits(network, slots, progress)
    else:
        limits = _long_run_limits(network, WorkBudget(progress))
    if progress:
        progress(1.0)
    return limits


def lower_bound(scenario: ScenarioLike) -> float:
    """Return a number that no policy's long-run objective is below, for a network of any size.

    Where links' states are hidden, it is the optimum of a source that sees them, if that can be solved.
    """
    model = model_of(scenario, "the lower bound")
    if model.revealed is not None:
        informed = _answer(model_of(model.revealed, "the lower bound"), WorkBudget())
        if isinstance(informed, Solution):
            return informed.objective - informed.error
    return model.relaxed_bound()


def _answer(model: "NetworkModel", budget: WorkBudget) -> Answer:
    """Solve a model, or recall what came of that before."""
    from baselines._solver.search import search

    effort, network = current_effort(), model.network
    if effort.answer is not None and effort.network == network:
        return effort.answer
    answer = _answers.pop((network, effort.is_rough), None)
    if answer is None:
        answer = search(model, budget)
        if not budget.depends_on_effort:
            _answers[network, not effort.is_rough] = answer
    _answers[network, effort.is_rough] = answer  # as the newest
    for oldest in list(_answers)[:-_REMEMBERED]:
        _answers.pop(oldest, None)
    return answer


def _long_run_limits(network: Network, budget: WorkBudget) -> Limits:
    from baselines._solver.limits import blind_policy_bound, limits_beyond_the_solver

    model = model_of(network, "the optimum")
    if model.revealed is not None:
        # A source that sees every link can do all that one with feedback can.
        low = _long_run_limits(model.revealed, budget).low
        return Limits(low, blind_policy_bound(model), "hidden")
    answer = _answer(model, budget)
    if isinstance(answer, Refusal):
        low, high = limits_beyond_the_solver(model, answer, budget)
        return Limits(float(low), float(high), "too large")
    # The last term covers the rounding of the middle and the half-width.
    error = answer.error + 1e-15 * (abs(answer.objective) + answer.error)
    return Limits(answer.objective - error, answer.objective + error, "optimum", answer)
