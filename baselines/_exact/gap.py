"""`exact_gap` and its result."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines._solver.kinds import model_of
from baselines._solver.optimum import solve
from baselines._solver.solution import TooLargeError
from relay_gym.internal import Agent, ScenarioLike


class TrapError(ValueError):
    """The agent has no exact gap because it can get stuck, so its runs may say nothing of its long run."""


class LossTerms(NamedTuple):
    """The arrays of `ExactGap`."""

    observations: np.ndarray
    actions: np.ndarray
    best_actions: np.ndarray
    frequencies: np.ndarray
    losses: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class ExactGap:
    """The result of `exact_gap`.

    Its five arrays have one entry for each state and each action that the agent takes there, with the
    largest loss first. They are computed when one is first read. That takes longer than the gap did, and
    raises `TooLargeError` if it needs too many states.

    Attributes:
        objective: The agent's long-run `cost - throughput_weight * throughput`, from empty queues.
        optimum: The lowest such objective, as `solve` gives it.
        gap: Their difference, in the objective's units. It is never negative.
        error: Each of those three is within this distance of its true value.
    """

    objective: float
    optimum: float
    gap: float
    error: float
    _mean_queues: np.ndarray = dataclasses.field(init=False, repr=False)  # in the agent's long run
    _find_terms: Callable[[], LossTerms] = dataclasses.field(init=False, repr=False)

    @functools.cached_property
    def _terms(self) -> LossTerms:
        return self._find_terms()

    @property
    def observations(self) -> np.ndarray:
        """What the agent sees in the state."""
        return self._terms.observations

    @property
    def actions(self) -> np.ndarray:
        """What it does there."""
        return self._terms.actions

    @property
    def best_actions(self) -> np.ndarray:
        """An optimal action there. It is the agent's own if that is as good as any."""
        return self._terms.best_actions

    @property
    def frequencies(self) -> np.ndarray:
        """The long-run share of slots with that state and action."""
        return self._terms.frequencies

    @property
    def losses(self) -> np.ndarray:
        """The frequency times what the action costs beyond the best one. They sum to the gap."""
        return self._terms.losses


def exact_gap(agent: Agent, scenario: ScenarioLike, *, deterministic: bool = True) -> ExactGap:
    """Compute an agent's long-run gap to the optimum with no sampling, and where that gap comes from.

    The agent's choice must depend only on its observation. The baselines' random choices and ties are
    averaged exactly. Random generators that the agent touches are put back as they were.

    Args:
        agent: Anything that `evaluate` takes.
        scenario: A network that `solve` handles, in any form that `load_scenario` takes.
        deterministic: Passed to the agent's `predict`.

    Raises:
        ValueError: With the reason, if the agent has a memory, learns while playing or does not repeat its
            answers. It is a `TooLargeError` if the agent visits too many states, or the optimum is unknown.
    """
    from baselines._exact.long_run import long_run
    from baselines._exact.losses import loss_terms
    from baselines._exact.policy import AgentPolicy

    model = model_of(scenario, "an exact gap")
    try:
        solution = solve(model.network)
        with contextlib.ExitStack() as restore:
            run = long_run(model, AgentPolicy(agent, model, deterministic, restore))
    except (TooLargeError, TrapError) as error:
        raise type(error)(f"no exact gap: {error}") from None
    except ValueError as error:
        raise ValueError(f"no exact gap: {error}") from error.__cause__
    gap = max(run.objective - solution.objective, 0.0)
    found = ExactGap(run.objective, solution.objective, gap, run.error + solution.error)
    vars(found)["_find_terms"] = functools.partial(loss_terms, model, run, solution)
    vars(found)["_mean_queues"] = run.frequencies @ run.states[:, len(model.link_shape) :]
    return found
