"""What the plain Python slots of all kinds of network are made of. Nothing here loads numba."""

import abc
import operator
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.queues import arrive, depart
from relay_gym.support.checks import shown

_DRAWS_PER_BLOCK = 1536  # enough to hide NumPy's call overhead, few enough to keep resets cheap
FLOAT32 = np.dtype(np.float32)  # a dtype is quicker to pass than its type
Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


class Episode(abc.ABC):
    """One run of a network. Its channels are drawn ahead in blocks, since they never depend on actions."""

    def __init__(self, network: Any) -> None:
        self.network = network
        self.queues = [0] * network.num_relays
        self.key: int | None = None
        self._buffer_size = network.buffer_size
        self._relays = network.num_relays
        self._ahead: list[Any] = []
        self._first_slot = self._slots_drawn = 0

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        self.key, self.queues, self._first_slot = key, queues, slot
        self._ahead, self._slots_drawn = [], 0

    @property
    def slot(self) -> int:
        """The number of the coming slot."""
        return self._first_slot + self._slots_drawn - len(self._ahead)

    def observation(self) -> np.ndarray:
        return np.array(self.queues, FLOAT32)

    @abc.abstractmethod
    def step(self, action: Any) -> Step:
        """Gymnasium's `step`. An invalid action raises, and changes nothing."""

    @abc.abstractmethod
    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        """One row for each of the `slots` that follow the `played` ones."""

    def _draw_block(self) -> list[Any]:
        """The coming slots' channels, last first so that `pop` takes the next."""
        if self.key is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        slots = max(1, _DRAWS_PER_BLOCK // (self._relays + self.network.num_sources))
        self._ahead = self._channels(self.key, self._slots_drawn, slots)[::-1].tolist()
        self._slots_drawn += slots
        return self._ahead


class OneSourceEpisode(Episode):
    """A row of its channels says whether each second hop is on, and then whether each first hop is."""

    def __init__(self, network: Any) -> None:
        super().__init__(network)
        self._holding_cost = network.as_phases()[0].holding_cost
        self._weight = network.throughput_weight

    def step(self, action: Any) -> Step:
        relays, queues = self._relays, self.queues
        relay = action if type(action) is int and 0 <= action < relays else checked_action(action, relays - 1)
        is_on = (self._ahead or self._draw_block()).pop()
        queues[relay], accepted, blocked = arrive(
            queues[relay], self._buffer_size[relay], is_on[relays + relay]
        )
        delivered, cost = 0, 0.0
        for relay, queue in enumerate(queues):
            if queue:
                queue, left = depart(queue, is_on[relay])
                queues[relay] = queue
                delivered += left
                cost += self._holding_cost[relay] * queue
        info = {"accepted": accepted, "blocked": blocked, "delivered": delivered, "holding_cost": cost}
        return self.observation(), self._weight * delivered - cost, False, False, info


def links_on(draws: np.ndarray, first_hop: Any, second_hop: Any) -> np.ndarray:
    """`OneSourceEpisode`'s channels. The first hops share the last draw, as only one is tried in a slot."""
    return np.concatenate((draws[:, :-1] < second_hop, draws[:, -1:] < first_hop), axis=1)


def checked_action(action: Any, highest: int, label: str = "action") -> int:
    try:
        number = -1 if isinstance(action, bool | np.bool_) else operator.index(action)
    except TypeError:
        is_float = np.ndim(action) == 0 and np.asarray(action).dtype.kind == "f"
        number = int(action) if is_float and float(action).is_integer() else -1
    if not 0 <= number <= highest:
        raise ValueError(f"{label} must be a whole number from 0 to {highest}, got {shown(action)}")
    return number
