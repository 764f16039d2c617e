"""Gives SB3's `predict` to whatever can be an agent."""

import inspect
from typing import Any

import numpy as np

from relay_gym.evaluation.sb3_models import observation_filter
from relay_gym.evaluation.torch_agents import as_array, is_module, module_predict
from relay_gym.support.checks import shown

_KEYWORDS = {"state", "episode_start", "deterministic"}


def check_agent(agent: Any) -> None:
    if inspect.isclass(agent):
        raise ValueError(
            f"agent is the class {agent.__name__}: pass an instance, as in {agent.__name__}(...)"
        )
    if not (callable(getattr(agent, "predict", None)) or callable(agent)):
        raise ValueError(
            f"agent must have a predict method, or be a function of observations, got {shown(agent)}"
        )


class Predictor:
    """Calls an agent as SB3's `evaluate_policy` does, with those of its keywords that the agent takes."""

    def __init__(self, agent: Any, choices: int, action_shape: tuple[int, ...]) -> None:
        check_agent(agent)
        self._filter = observation_filter(agent)
        if callable(getattr(agent, "predict", None)):
            self._call = agent.predict
        else:
            self._call = module_predict(agent, choices, action_shape) if is_module(agent) else agent
        self._keywords = _accepted_keywords(self._call)

    def __call__(
        self, observations: np.ndarray, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        offered = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        answer = self._call(self._filter(observations), **{key: offered[key] for key in self._keywords})
        actions, state = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, state)
        return as_array(actions), state


def _accepted_keywords(function: Any) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return _KEYWORDS
    return _KEYWORDS & set(list(parameters)[1:])  # many call the observation itself `state`
