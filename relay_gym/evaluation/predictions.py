"""Asks any agent for a batch of actions: an object with `predict`, a function, or a torch module."""

from typing import Any

import numpy as np

from relay_gym.evaluation.per_source import as_controller
from relay_gym.evaluation.protocol import Predictor
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown


class BatchPredictor:
    """Gives one action a run, slot after slot, and carries a recurrent agent's state between them."""

    def __init__(self, agent: Any, network: Network, runs: int, deterministic: bool = True) -> None:
        self._shape = (runs, *network.action_shape)
        controller = as_controller(agent, network)
        self._predict = Predictor(controller, network.num_choices, network.action_shape)
        self._deterministic = deterministic
        self._state: Any = None
        self._episode_start = np.ones(runs, dtype=bool)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        answer, self._state = self._predict(
            observations, self._state, self._episode_start, self._deterministic
        )
        runs = len(observations)
        self._episode_start = np.zeros(runs, dtype=bool)
        actions = np.asarray(answer)
        if actions.shape == self._shape or (actions.size == runs and np.prod(self._shape) == runs):
            return actions.reshape(self._shape)
        if len(self._shape) > 1:
            raise ValueError(
                f"a controller must return one action for each source, in shape {self._shape}, got shape "
                f"{actions.shape}. For a policy that each source runs by itself, use relay_gym.PerSource"
            )
        raise ValueError(
            f"the agent got a batch of {runs} observations and must return one action for each, "
            f"got {shown(answer)}. Work along the last axis, as in observation.argmin(axis=-1)"
        )
