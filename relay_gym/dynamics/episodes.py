"""The base of the plain Python runs behind the single environments. Nothing here loads numba."""

import abc
import operator
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.support.checks import shown

_DRAWS_PER_BLOCK = 1536  # enough to hide NumPy's call overhead, few enough to keep resets cheap
FLOAT32 = np.dtype(np.float32)  # a dtype is quicker to pass than its type

# What Gymnasium's `step` returns: observation, reward, terminated, truncated and info.
Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


class Episode(abc.ABC):
    """One run of a network: its queues, its clock, and the channels of the coming slots.

    Channels never depend on actions, so they are drawn ahead in blocks. `step` takes the next slot's with
    `(self._ahead or self._draw_block()).pop()`, which is written out because a call would slow it.
    """

    def __init__(self, buffer_size: tuple[int, ...], sources: int = 1) -> None:
        self.queues = [0] * len(buffer_size)
        self.key: int | None = None  # of the random stream; None until the first `restart`
        self._buffer_size = buffer_size
        self._relays, self._sources = len(buffer_size), sources
        self._ahead: list[list[Any]] = []  # rows of `_channels`, with the next slot's last
        self._first_slot = self._slots_drawn = 0

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        """Start again from `queues` at `slot`, with channels from the random stream `key`."""
        self.key, self.queues, self._first_slot = key, queues, slot
        self._ahead, self._slots_drawn = [], 0

    @property
    def slot(self) -> int:
        """The number of the coming slot."""
        return self._first_slot + self._slots_drawn - len(self._ahead)

    def observation(self) -> np.ndarray:
        """Return a fresh array of what the agent sees before the coming slot."""
        return np.array(self.queues, FLOAT32)

    @abc.abstractmethod
    def step(self, action: object) -> Step:
        """Play one slot. An invalid action raises a `ValueError`, and changes nothing."""

    @abc.abstractmethod
    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        """Draw the channels of the `slots` that follow the `played` ones, with one row a slot."""

    def _draw_block(self) -> list[list[Any]]:
        """Refill `_ahead`, and return it."""
        if self.key is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        slots = max(1, _DRAWS_PER_BLOCK // (self._relays + self._sources))
        self._ahead = self._channels(self.key, self._slots_drawn, slots)[::-1].tolist()
        self._slots_drawn += slots
        return self._ahead


def checked_action(action: Any, highest: int, label: str = "action") -> int:
    """Return a whole number of any type, from 0 to `highest`, as an `int`. Refuse anything else."""
    try:
        number = -1 if isinstance(action, bool | np.bool_) else operator.index(action)
    except TypeError:
        is_float = np.ndim(action) == 0 and np.asarray(action).dtype.kind == "f"
        number = int(action) if is_float and float(action).is_integer() else -1
    if not 0 <= number <= highest:
        raise ValueError(f"{label} must be a whole number from 0 to {highest}, got {shown(action)}")
    return number
