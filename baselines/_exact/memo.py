"""Remembers a function's results row by row, since runs meet the same few states again and again."""

import threading
from collections.abc import Callable

import numpy as np

from relay_gym.internal.compiled import compiled

_MOST_ROWS, _MOST_RESULTS = 1 << 17, 1 << 22


class Memo:
    """Calls `function(observations, actions)` only for rows that are new to it. When full, it starts afresh.

    The function returns `width` results a row. Rows are told apart by a 64-bit hash, which is quicker than
    comparing them. The chance that two in a full memo share one is below 1e-9.
    """

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray], width: int) -> None:
        self._function, self._lock = function, threading.Lock()
        self._results, self._count = np.empty((0, width)), 0

    def __call__(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        observations = np.ascontiguousarray(observations, np.float32)
        actions = np.ascontiguousarray(actions, np.int64)
        with self._lock:
            if self._count + len(observations) >= len(self._results):
                width = self._results.shape[1]
                size = len(observations) + min(_MOST_ROWS, _MOST_RESULTS // width)
                self._results, self._count = np.empty((size, width)), 0
                self._table = np.zeros((2 << size.bit_length(), 2), np.uint64)
            # Until the new results are in, count as full, so that an error leaves no wrong entry behind.
            known, self._count = self._count, len(self._results)
            numbers = np.empty(len(observations), np.intp)
            count = _number(observations.view(np.uint32), actions, self._table, known, numbers)
            if count > known:
                new = np.unique(numbers, return_index=True)[1][known - count :]
                self._results[known:count] = self._function(observations[new], actions[new])
            self._count = count
            return self._results.take(numbers, axis=0)


@compiled
def _number(bits: np.ndarray, actions: np.ndarray, table: np.ndarray, count: int, numbers: np.ndarray) -> int:
    """Write each row's number to `numbers`, and return the new `count`. `table` has hashes and numbers."""
    factor, half, mask = np.uint64(0x9E3779B97F4A7C15), np.uint64(32), np.uint64(len(table) - 1)
    for row in range(len(bits)):
        code = factor
        for column in range(bits.shape[1]):
            code = (code ^ code >> half ^ np.uint64(bits[row, column])) * factor
        for column in range(actions.shape[1]):
            code = (code ^ code >> half ^ np.uint64(actions[row, column])) * factor
        place = code >> half & mask
        while table[place, 0] != code and table[place, 0]:
            place = (place + np.uint64(1)) & mask
        if table[place, 0] != code:
            table[place, 0], table[place, 1], count = code, count, count + 1
        numbers[row] = table[place, 1]
    return count
