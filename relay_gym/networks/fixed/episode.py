"""One run of a fixed network."""

from typing import Any

import numpy as np

from relay_gym.dynamics.episodes import OneSourceEpisode, links_on
from relay_gym.dynamics.streams import draw_slots


class FixedEpisode(OneSourceEpisode):
    def __init__(self, network: Any) -> None:
        super().__init__(network)
        self._hops = np.array(network.first_hop), np.array(network.second_hop)

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        return links_on(draw_slots(key, played, slots, self._relays), *self._hops)
