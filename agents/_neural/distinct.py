"""Finds what repeats in observations, so that the network computes it once."""

import numpy as np

from relay_gym.internal.compiled import compiled

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def distinct_rows(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct observations, and each observation's place among them."""
    distinct, _, places = distinct_parts(observations, np.arange(observations.shape[1])[None])
    return distinct, places.ravel()


def distinct_parts(observations: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cut each observation into parts, one for each row of `columns`, and drop the repeats.

    Returns:
        The values of the distinct parts, which row of `columns` each came from, and for each observation
        and row of `columns` the place of that part.
    """
    rows = np.array(observations, dtype=np.float32, order="C")
    if len(rows) == 1:  # nothing repeats, so a program that asks for one action need not wait for numba
        parts = np.arange(len(columns))
        return rows[0, columns], parts, parts[None]
    values, origins, places = _distinct_parts(rows.view(np.uint32), columns)
    return values.view(np.float32), origins, places


@compiled
def _distinct_parts(words: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Do the same for the bits of the observations, with a hash table of places and linear probing."""
    batch, (parts, size) = len(words), columns.shape
    values = np.empty((batch * parts, size), dtype=np.uint32)
    origins = np.empty(batch * parts, dtype=np.int64)
    places = np.empty((batch, parts), dtype=np.int64)
    table = np.full(1 << int(np.log2(4 * batch + 1)), -1, dtype=np.int32)  # it stays half empty
    count, mask = 0, len(table) - 1
    for part in range(parts):
        first = count  # the places of earlier parts count as empty, so the table need not be cleared
        for row in range(batch):
            key = np.uint64(0)
            for column in range(size):
                values[count, column] = word = words[row, columns[part, column]]
                key = (key ^ np.uint64(word)) * _MULTIPLIER
                key ^= key >> np.uint64(29)
            cell = np.int64((key * _MULTIPLIER) >> np.uint64(32)) & mask
            while table[cell] >= first:
                differences = 0
                for column in range(size):
                    differences += values[table[cell], column] != values[count, column]
                if differences == 0:
                    break
                cell = (cell + 1) & mask
            if table[cell] < first:
                table[cell], origins[count] = count, part
                count += 1
            places[row, part] = table[cell]
    return values[:count], origins[:count], places
