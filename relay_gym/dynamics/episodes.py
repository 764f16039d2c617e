"""The base of the plain Python runs behind the single environments. Nothing here loads numba."""

import abc
import operator
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.streams import episode_key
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
        self._new_generator: np.random.Generator | None = None

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        """Start again from `queues` at `slot`, with channels from the random stream `key`."""
        self.key, self.queues, self._first_slot = key, queues, slot
        self._ahead, self._slots_drawn, self._new_generator = [], 0, None

    def redraw(self, generator: np.random.Generator) -> None:
        """Discard the coming channels. The next step draws others, with a key from `generator`.

        The key waits for that step, so that a reset which comes first finds the generator untouched.
        """
        self._slots_drawn -= len(self._ahead)
        self._ahead, self._new_generator = [], generator

    def _forget_hidden_state(self) -> None:  # noqa: B027
        """Make the coming channels depend on the past only through what the agent has observed."""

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
        if self._new_generator is not None:
            self._forget_hidden_state()
            self.key, self._new_generator = episode_key(self._new_generator), None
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
