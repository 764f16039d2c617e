"""Caches a policy's greedy choices, since runs meet the same few observations again and again."""

import threading
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import torch
from gymnasium.spaces import flatdim
from stable_baselines3.common.policies import BasePolicy

from agents._neural.distinct import RowSet
from agents._neural.isolation import one_thread

# Takes a policy, a batch of observations, and whether numba may be used. It returns what the policy's
# `predict(deterministic=True)` would. Each rule takes its own class of policy.
GreedyRule = Callable[[Any, np.ndarray, bool], np.ndarray]

_MOST_ROWS = 100_000
_MOST_VALUES = 2_000_000
_SMALL_BATCH_VALUES = 4096


class GreedyChoices:
    """Gives a policy's greedy choices, and calls `choose` only for observations that are new to it.

    The cache is emptied when it is full, and when the policy's weights change. Among many relays no
    observation comes twice, but each relay's queue lengths do. So a policy whose `scores_by_queue` is true,
    because it scores each relay by its own queue alone, is played from a table of its `scores`.
    """

    def __init__(self, policy: BasePolicy, choose: GreedyRule) -> None:
        self._policy, self._choose = policy, choose
        self._parameters = list(policy.parameters())
        self._lock = threading.Lock()
        self._weights: list[bytes] | None = None  # the weights that the cached choices belong to
        self._asked = False
        self._forget(0)
        self._by_queue = getattr(policy, "scores_by_queue", False)
        self._table = np.empty((0, 0))
        self._table_weights: list[bytes] | None = None

    def __reduce__(self) -> tuple[type, tuple[BasePolicy, GreedyRule]]:
        """Copy or pickle it without its cache and its lock."""
        return GreedyChoices, (self._policy, self._choose)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        asked, self._asked = self._asked, True
        if not asked and observations.size <= _SMALL_BATCH_VALUES:
            # A program that asks once should not wait for numba to compile or to open its cache.
            return self._compute(observations.astype(np.float32), compiled=False)
        weights = [parameter.detach().numpy().tobytes() for parameter in self._parameters]
        with self._lock:
            if self._by_queue and (choices := self._look_up(observations, weights)) is not None:
                return choices
            if weights != self._weights or self._seen.count + len(observations) > len(self._choices):
                self._forget(len(observations))
            self._weights = None  # in case what follows is interrupted
            known = self._seen.count
            places = self._seen.enter(observations)
            if self._seen.count > known:
                new = slice(known, self._seen.count)
                self._choices[new] = self._compute(self._seen.rows[new], compiled=True)
            self._weights = weights
            return self._choices[places]

    def _look_up(self, observations: np.ndarray, weights: list[bytes]) -> np.ndarray | None:
        """Choose from a table of queue lengths x relays, or return None if these queues do not fit in one."""
        longest, relays = observations.max(initial=0), observations.shape[1]
        if not 0 <= observations.min(initial=0) <= longest < _MOST_ROWS / relays or (observations % 1).any():
            return None
        if weights != self._table_weights or longest >= len(self._table):
            lengths = np.arange(2 * longest + 1, dtype=np.float32)
            scores = cast(Callable[[np.ndarray], torch.Tensor], self._policy.scores)
            with one_thread(), torch.no_grad():
                self._table = scores(lengths.repeat(relays).reshape(-1, relays)).numpy()
            self._table_weights = weights
        return self._table.take(observations.astype(np.intp) * relays + np.arange(relays)).argmax(axis=1)

    def _compute(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        with one_thread(), torch.no_grad():
            return self._choose(self._policy, observations, compiled)

    def _forget(self, batch: int) -> None:
        """Start an empty cache, with room for `batch` rows beyond its usual size."""
        size = flatdim(self._policy.observation_space)
        capacity = batch + min(_MOST_ROWS, _MOST_VALUES // size)
        self._seen = RowSet(capacity, size)
        self._choices = np.empty((capacity, *(self._policy.action_space.shape or ())), dtype=np.int64)
