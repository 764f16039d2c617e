"""Finds what repeats in observations, so that the network computes it once."""

import numpy as np

from relay_gym.internal.compiled import compiled, helper

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class RowSet:
    """Numbers the distinct rows that it is given, in the order in which they come, up to `capacity`."""

    def __init__(self, capacity: int, size: int) -> None:
        self.rows = np.empty((capacity, size), dtype=np.float32)
        self.count = 0
        self._table = _empty_table(capacity)

    def enter(self, rows: np.ndarray) -> np.ndarray:
        """Add `rows`, and return the number of each. There must be room for all of them to be new."""
        places = np.empty(len(rows), dtype=np.int64)
        self.count = _enter_whole_rows(
            _bits(rows), self._table, self.rows.view(np.uint32), self.count, places
        )
        return places


def distinct_rows(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct observations, and each observation's place among them."""
    seen = RowSet(*observations.shape)
    places = seen.enter(observations)
    return seen.rows[: seen.count], places


def distinct_parts(
    observations: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each observation into parts, one for each row of `columns`, and drop the repeats.

    Returns:
        The values of the distinct parts, which row of `columns` each came from, and for each observation
        and row of `columns` the place of that part.
    """
    values, origins, places = _distinct_parts(_bits(observations), columns, _empty_table(len(observations)))
    return values.view(np.float32), origins, places


def _bits(rows: np.ndarray) -> np.ndarray:
    """The rows as float32, viewed as integers so that they can be hashed."""
    return np.array(rows, dtype=np.float32, order="C").view(np.uint32)


def _empty_table(rows: int) -> np.ndarray:
    """A hash table that `rows` entries leave more than half empty."""
    return np.full(2 << rows.bit_length(), -1, dtype=np.int32)


@helper
def _enter(
    words: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    values: np.ndarray,
    first: int,
    count: int,
    places: np.ndarray,
) -> int:
    """Append the new rows of `words[:, columns]` to `values[first:count]`, and return the new count.

    Each row's place in `values` is written to `places`. `table` is a hash table of such places, with linear
    probing. Entries below `first` count as empty, so one table serves several calls without being cleared.
    """
    mask = len(table) - 1
    for row in range(len(words)):
        key = np.uint64(0)
        for column in range(len(columns)):
            values[count, column] = word = words[row, columns[column]]
            key = (key ^ np.uint64(word)) * _MULTIPLIER
            key ^= key >> np.uint64(29)
        cell = np.int64((key * _MULTIPLIER) >> np.uint64(32)) & mask
        while table[cell] >= first:
            differences = 0
            for column in range(len(columns)):
                differences += values[table[cell], column] != values[count, column]
            if differences == 0:
                break
            cell = (cell + 1) & mask
        if table[cell] < first:
            table[cell] = count
            count += 1
        places[row] = table[cell]
    return count


@compiled
def _enter_whole_rows(
    words: np.ndarray, table: np.ndarray, values: np.ndarray, count: int, places: np.ndarray
) -> int:
    return _enter(words, np.arange(words.shape[1]), table, values, 0, count, places)


@compiled
def _distinct_parts(
    words: np.ndarray, columns: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    batch, (parts, size) = len(words), columns.shape
    values = np.empty((batch * parts, size), dtype=np.uint32)
    origins = np.empty(batch * parts, dtype=np.int64)
    places = np.empty((batch, parts), dtype=np.int64)
    count = 0
    for part in range(parts):
        first = count
        count = _enter(words, columns[part], table, values, first, count, places[:, part])
        origins[first:count] = part
    return values[:count], origins[:count], places
