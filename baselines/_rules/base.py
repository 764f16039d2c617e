"""Lets `predict` use the same compiled policy as `evaluate`."""

from typing import Any, NamedTuple

import numpy as np

from relay_gym.internal import Rule
from relay_gym.internal.compiled import compiled_for


class Seen(NamedTuple):
    """Stands in for a batch of runs, with the part of it that a policy may read."""

    queues: np.ndarray
    chances: np.ndarray  # the first hops' rows, then the second hops'; none if links are not observed

    def current_phase(self) -> int:
        return 0


def _choose(policy: Any, seen: Seen, actions: np.ndarray) -> None:
    policy.choose(seen, actions)


class CompiledRule(Rule):
    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return self._ask(self.policy(new_streams(generator, len(observations))), observations)

    def _ask(self, policy: Any, observations: np.ndarray) -> np.ndarray:
        actions = np.zeros((self.network.num_sources, len(observations)), np.int64)
        compiled_for(_choose, type(policy))(policy, self._seen(observations), actions)
        return actions.T.reshape(-1, *self.network.action_shape)

    def _seen(self, observations: np.ndarray) -> Seen:
        relays = self.network.num_relays
        queues = np.minimum(observations[:, :relays], self.network.buffer_size)
        chances = observations[:, relays : 3 * relays]
        return Seen(np.array(queues.T, np.int32, order="C"), np.array(chances.T, float, order="C"))


def new_streams(generator: np.random.Generator, runs: int) -> np.ndarray:
    return generator.integers(2**64, size=runs, dtype=np.uint64)
