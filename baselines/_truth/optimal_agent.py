"""The agent that plays a solved policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relay_gym.internal import Network, as_batch


class OptimalAgent:
    """Looks its choice up in a table. A queue beyond the solved range counts as being at its end.

    Args:
        scenario: The network.
        policy: Rows of `actions`, with an axis for each of `links` and then one for each queue.
        actions: What `predict` can answer.
        links: For each link with a state, its place in an observation and the chance above which it is on.
    """

    def __init__(
        self,
        scenario: Network,
        policy: np.ndarray,
        actions: np.ndarray,
        links: Sequence[tuple[int, float]] = (),
    ) -> None:
        self.scenario = scenario
        self._policy = policy.astype(np.min_scalar_type(len(actions)))
        self._actions = actions.astype(np.int64)
        self._links = links

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        """Choose for one observation or a batch."""
        batch, single = as_batch(observation, self.scenario.observation_size)
        links = [batch[:, place] > threshold for place, threshold in self._links]
        caps = np.array(self._policy.shape[len(links) :]) - 1
        queues = np.minimum(batch[:, : len(caps)].T, caps[:, None]).astype(np.intp)
        states = np.ravel_multi_index((*links, *queues), self._policy.shape)
        actions = self._actions.take(self._policy.take(states), axis=0)
        return (actions[0, ...] if single else actions), None
