"""The agent that plays a solved policy."""

from typing import Any

import numpy as np

from baselines._split import split_scores
from relay_gym import Scenario, load_scenario
from relay_gym.internal import as_actions, as_batch

_LONGEST_SCORED_QUEUE = 100_000


class OptimalAgent:
    """Looks its choice up in `policy`, an array with one axis a relay.

    A queue beyond the solved range counts as being at its end, where the policy avoids that relay.
    If that leaves no relay to choose, the improved split decides.
    """

    def __init__(self, scenario: Scenario, policy: np.ndarray) -> None:
        self.scenario = scenario
        self._policy = policy
        self._caps = np.array(policy.shape) - 1
        self._is_capped = self._caps < scenario.buffer_size
        scored = np.minimum(scenario.buffer_size, _LONGEST_SCORED_QUEUE)
        self._fallback = split_scores(load_scenario(scenario, buffer_size=scored))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        """Choose for one observation or a batch."""
        batch, single = as_batch(observation, len(self._caps))
        actions = self._policy[tuple(np.minimum(batch, self._caps).astype(np.intp).T)].astype(np.int64)
        outside = self._is_capped[actions] & (batch[np.arange(len(batch)), actions] >= self._caps[actions])
        if outside.any():
            queues = np.minimum(batch[outside], self._fallback.shape[1] - 1).astype(np.intp)
            actions[outside] = self._fallback[np.arange(len(self._caps)), queues].argmin(axis=1)
        return as_actions(actions, single), None
