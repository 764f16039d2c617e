"""A policy's greedy choices, remembered: runs meet the same few observations again and again."""

import threading
from typing import Any

import numpy as np
import torch

from agents._isolation import one_thread
from agents._learner import Greedy
from agents._neural.distinct import RowSet

_MOST_ROWS = 100_000
_MOST_VALUES = 2_000_000
_SMALL_BATCH_VALUES = 4096


class GreedyChoices:
    """Calls `choose` for new observations only. It forgets when the weights change."""

    def __init__(self, policy: Any, choose: Greedy) -> None:
        self._policy, self._choose = policy, choose
        self._parameters = list(policy.parameters())
        self._lock = threading.Lock()
        self._weights: list[bytes] | None = None  # those for which the memory holds
        self._asked = False
        self._forget(0)

    def __reduce__(self) -> Any:
        return GreedyChoices, (self._policy, self._choose)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        asked, self._asked = self._asked, True
        if not asked and observations.size <= _SMALL_BATCH_VALUES:
            # A program that asks once should not wait for numba to compile or to open its cache.
            return self._compute(observations.astype(np.float32), compiled=False)
        weights = [parameter.detach().numpy().tobytes() for parameter in self._parameters]
        with self._lock:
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

    def _compute(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        with one_thread(), torch.no_grad():
            return self._choose(self._policy, observations, compiled)

    def _forget(self, batch: int) -> None:
        size = self._policy.observation_space.shape[0]
        capacity = batch + min(_MOST_ROWS, _MOST_VALUES // size)
        self._seen = RowSet(capacity, size)
        self._choices = np.empty((capacity, *self._policy.action_space.shape), dtype=np.int64)
