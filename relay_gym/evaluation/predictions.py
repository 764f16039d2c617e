"""Asks any object with `predict` for a batch of actions."""

import inspect
from typing import Any

import numpy as np

from relay_gym.support.checks import shown


def _accepted_keywords(predict: Any) -> set[str]:
    keywords = {"state", "episode_start", "deterministic"}
    try:
        parameters = inspect.signature(predict).parameters
    except (TypeError, ValueError):
        return set()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return keywords
    return keywords & set(parameters)


class BatchPredictor:
    """Calls `predict` as SB3's `evaluate_policy` does, with those of its keywords that it takes."""

    def __init__(self, agent: Any, runs: int) -> None:
        self._predict = agent.predict
        self._keywords = _accepted_keywords(agent.predict)
        self._state: Any = None
        self._episode_start = np.ones(runs, dtype=bool)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        offered = {"state": self._state, "episode_start": self._episode_start, "deterministic": True}
        answer = self._predict(observations, **{key: offered[key] for key in self._keywords})
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, self._state = answer
        runs = len(observations)
        self._episode_start = np.zeros(runs, dtype=bool)
        actions = np.asarray(answer)
        if actions.size != runs:
            raise ValueError(
                f"predict got a batch of {runs} observations and must return one action for each, "
                f"got {shown(answer)}. Work along the last axis, as in observation.argmin(axis=-1)"
            )
        return actions.reshape(runs)
