"""Finds what repeats in observations, so that the network computes it once, and remembers greedy choices."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from relay_gym.internal.compiled import compiled

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_MOST_VALUES = 500_000  # in all the observations that are remembered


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


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread. Our networks are too small to gain from more, and sums are then repeatable."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class GreedyChoices:
    """Chooses as `policy.predict(deterministic=True)` does, but computes only observations that are new.

    It forgets all when it is full, and when the policy's weights change. Threads may share it, since the
    choices for one set of weights are only ever added to.
    """

    def __init__(self, policy: BasePolicy) -> None:
        self._policy = policy
        self._parameters = list(policy.parameters())
        self._memory: tuple[list[bytes], dict[bytes, object]] = [], {}  # the weights, and their choices

    def __reduce__(self) -> tuple[type, tuple[BasePolicy]]:
        """Copy or pickle it without its memory."""
        return GreedyChoices, (self._policy,)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        distinct, places = distinct_rows(observations)
        if len(distinct) > max(100, 0.9 * len(observations)):  # among many relays, hardly any come twice
            return self._compute(distinct)[places]
        weights = [parameter.detach().numpy().tobytes() for parameter in self._parameters]
        known_weights, known = self._memory
        if weights != known_weights or len(known) * observations.shape[1] > _MOST_VALUES:
            known = {}
            self._memory = weights, known
        keys = distinct.view(f"V{distinct.itemsize * distinct.shape[1]}").ravel().tolist()  # each row's bytes
        new = [row for row, key in enumerate(keys) if key not in known]
        if new:
            known.update(zip([keys[row] for row in new], self._compute(distinct[new]).tolist(), strict=True))
        choices = np.array([known[key] for key in keys], dtype=np.int64)
        return choices.reshape(-1, *(self._policy.action_space.shape or ()))[places]

    def _compute(self, observations: np.ndarray) -> np.ndarray:
        with one_thread(), torch.no_grad():
            return self._policy._predict(torch.from_numpy(observations), deterministic=True).numpy()
