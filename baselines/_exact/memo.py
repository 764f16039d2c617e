"""Remembers a function's results row by row, since runs meet the same few states again and again."""

import threading
from collections.abc import Callable

import numpy as np

from baselines._exact.graph import place_of
from relay_gym.internal.compiled import compiled

_MOST_ROWS, _MOST_RESULTS = 1 << 17, 1 << 22


class Memo:
    """Calls `function` only for the float32 rows that are new to it. It starts afresh when it is full.

    Args:
        function: Maps an array of rows to an array with `width` columns.
        width: The number of results for a row.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], width: int) -> None:
        self._function, self._lock = function, threading.Lock()
        self._results, self._count = np.empty((0, width)), 0

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        with self._lock:
            if self._count + len(rows) >= len(self._results):
                self._clear(*rows.shape)
            # Until the new results are in, count as full, so that an error leaves no wrong entry behind.
            known, self._count = self._count, len(self._results)
            numbers = np.empty(len(rows), np.intp)
            count = _number(rows.view(np.int32), self._rows, self._table, known, numbers)
            if count > known:
                self._results[known:count] = self._function(self._rows[known:count].view(np.float32))
            self._count = count
            return self._results.take(numbers, axis=0)

    def _clear(self, batch: int, columns: int) -> None:
        width = self._results.shape[1]
        size = batch + min(_MOST_ROWS, _MOST_RESULTS // width)
        self._rows, self._results = np.empty((size, columns), np.int32), np.empty((size, width))
        self._table, self._count = np.zeros(2 << size.bit_length(), np.int32), 0


@compiled
def _number(asked: np.ndarray, rows: np.ndarray, table: np.ndarray, count: int, numbers: np.ndarray) -> int:
    """Write the place in `rows` of each row that is `asked` to `numbers`, and return the new `count`."""
    for row in range(len(asked)):
        for column in range(asked.shape[1]):
            rows[count, column] = asked[row, column]
        place = place_of(rows, table, count)
        if not table[place]:
            table[place] = count = count + 1
        numbers[row] = table[place] - 1
    return count
