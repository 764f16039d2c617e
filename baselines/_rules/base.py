"""The base of the compiled rules, which lets `predict` use the same policy as `evaluate`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relay_gym.internal import Rule
from relay_gym.internal.compiled import Policy, choose

_MOST_CHOICES = 2_000_000


class ObservedBatch(NamedTuple):
    """Observations in the layout of a batch of runs, with one column per run."""

    queues: np.ndarray
    chances: np.ndarray  # the first hops' rows, then the second hops'; none if links are not observed


class Choices(NamedTuple):
    """A policy's exact distribution on some observations, with one entry per action that it may take."""

    rows: np.ndarray  # the observation's place
    actions: np.ndarray
    chances: np.ndarray

    @classmethod
    def certain(cls, actions: np.ndarray) -> "Choices":
        """Take one action for each observation."""
        return cls(np.arange(len(actions)), actions, np.ones(len(actions)))

    @classmethod
    def uniform(cls, is_tied: np.ndarray) -> "Choices":
        """Choose uniformly among each row's tied relays."""
        rows, relays = np.nonzero(is_tied)
        return cls(rows, relays, 1 / is_tied.sum(axis=1)[rows])

    @classmethod
    def merged(cls, parts: Iterable["Choices"]) -> "Choices":
        """Join the choices of several sources' joint actions, and add up the chances of equal entries."""
        rows, actions, chances = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((*actions.T, rows))
        rows, actions = rows[order], actions[order]
        is_new = np.append(True, (np.diff(rows) != 0) | np.diff(actions, axis=0).any(axis=1))
        return cls(rows[is_new], actions[is_new], np.add.reduceat(chances[order], np.flatnonzero(is_new)))

    def mean_actions(self) -> np.ndarray:
        """Return each source's mean action for each observation, which sums an answer up for comparing it."""
        weighted = self.actions.reshape(len(self.rows), -1) * self.chances[:, None]
        return np.add.reduceat(weighted, np.flatnonzero(np.diff(self.rows, prepend=-1)))


def check_choice_count(count: float) -> None:
    """Refuse to list more choices at once than is quick."""
    if count > _MOST_CHOICES:
        raise ValueError("the agent's random choices are too many to average")


class CompiledRule(Rule):
    """A rule that answers `predict` by running its compiled policy on the observations.

    For `exact_gap`, a subclass has `choices(observations)`, which lists all that `choose` may answer.
    """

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
