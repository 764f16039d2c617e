"""The base of the compiled rules, which lets `predict` use the same policy as `evaluate`."""

from typing import NamedTuple

import numpy as np

from relay_gym.internal import Rule
from relay_gym.internal.compiled import Policy, choose


class ObservedBatch(NamedTuple):
    """Observations in the layout of a batch of runs, with one column per run."""

    queues: np.ndarray
    chances: np.ndarray  # the first hops' rows, then the second hops'; none if links are not observed


class CompiledRule(Rule):
    """A rule that answers `predict` by running its compiled policy on the observations."""

    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return self._ask(self.policy(new_streams(generator, len(observations))), observations)

    def _ask(self, policy: Policy, observations: np.ndarray) -> np.ndarray:
        actions = np.zeros((self.network.num_sources, len(observations)), np.int64)
        choose(policy, self._as_batch(observations), actions)
        return actions.T.reshape(-1, *self.network.action_shape)

    def _as_batch(self, observations: np.ndarray) -> ObservedBatch:
        relays = self.network.num_relays
        queues = np.minimum(observations[:, :relays], self.network.buffer_size)
        chances = observations[:, relays : 3 * relays]
        return ObservedBatch(np.array(queues.T, np.int32, order="C"), np.array(chances.T, float, order="C"))


def new_streams(generator: np.random.Generator, runs: int) -> np.ndarray:
    """Draw the state of one random stream for each run."""
    return generator.integers(2**64, size=runs, dtype=np.uint64)
