"""The solver's entry points. They import the rest of it, and numba with it, on first use."""

from collections.abc import Callable

import numpy as np

from baselines._solver.solution import Solution, TooLargeError
from relay_gym import load_scenario
from relay_gym.internal import Network, ReplayNetwork, ScenarioLike

_REMEMBERED = 16
_answers: dict[Network, Solution | str] = {}  # a string is the reason for a refusal


def has_model(network: Network) -> bool:
    """Whether `kinds.py` has a model of this kind of network. Asking here loads no numba."""
    return network.kind in ("fixed", "bursty", "shared")


def modelled(network: Network) -> Network:
    """Return the network for which to compute a policy: itself, or the model fitted to its recordings."""
    return network.model if isinstance(network, ReplayNetwork) else network


def solve(scenario: ScenarioLike, *, progress: Callable[[float], None] | None = None) -> Solution:
    """Find the optimal policy of a network without phases.

    Args:
        scenario: Anything that `load_scenario` takes.
        progress: Called now and then with an estimate of the fraction done, which rises to 1.

    Raises:
        TooLargeError: If the network is beyond the limits, or hides its links' states.
        ValueError: If it is a schedule, or replays recorded links.
    """
    from baselines._solver.kinds import model_of
    from baselines._solver.search import search

    model = model_of(scenario, "the optimum")
    try:
        answer = _answers.pop(model.network, None) or search(model, progress)
    except TooLargeError as error:
        answer = error._cause
    _answers[model.network] = answer
    for oldest in list(_answers)[:-_REMEMBERED]:
        _answers.pop(oldest, None)
    if isinstance(answer, str):
        raise TooLargeError(answer)
    if progress:
        progress(1.0)
    return answer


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
