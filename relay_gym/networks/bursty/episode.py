"""One run of a bursty network, for each thing that the source may know of its links."""

import struct

import numpy as np

from relay_gym.dynamics.episodes import FLOAT32, Step, checked_action
from relay_gym.dynamics.slot import OneSourceEpisode, OneSourceParameters
from relay_gym.networks.bursty.chains import Hops, StateSource


class BurstyEpisode(OneSourceEpisode):
    """Plays the paper's slot on the states that `source` gives. The observed chances come from `hops`."""

    def __init__(self, network: OneSourceParameters, hops: Hops, source: StateSource) -> None:
        super().__init__(network)
        self._hops, self._source = hops, source
        self._first_observation = np.concatenate(
            (self.queues, *self._hops.mean, self._holding_cost), dtype=FLOAT32
        )
        # Packing a list into an array takes half the time of assigning it.
        self._queues_layout, self._state_layout = f"{self._relays}f", f"{3 * self._relays}f"

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        return self._source.states(key, played, slots)

    def _forget_hidden_state(self) -> None:
        _, first_hops, second_hops, _ = self.observation().reshape(4, -1)
        self._source.continue_from(np.concatenate((second_hops, first_hops)))


class FullKnowledgeEpisode(BurstyEpisode):
    """The source knows every hop's last state, so the observed chances are drawn ahead too."""

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        is_on = super()._channels(key, played, slots)
        chances = self._hops.after(is_on.reshape(slots, 2, -1)[::-1, ::-1]).reshape(slots, -1)
        self._observed = np.tile(self._first_observation, (slots, 1))  # in the order of `_ahead`
        self._observed[:, self._relays : 3 * self._relays] = chances
        return is_on

    def redraw(self, generator: np.random.Generator) -> None:
        if self._slots_drawn:
            self._observed = self._observed[len(self._ahead) :]
        super().redraw(generator)

    def observation(self) -> np.ndarray:
        row = self._observed[len(self._ahead)] if self._slots_drawn else self._first_observation
        observation = row.copy()
        struct.pack_into(self._queues_layout, observation.data, 0, *self.queues)
        return observation


class FeedbackEpisode(BurstyEpisode):
    """The source knows the last state of the hops that were used, and keeps a chance for the others."""

    def __init__(self, network: OneSourceParameters, hops: Hops, source: StateSource) -> None:
        super().__init__(network, hops, source)
        self._means, self._burstiness = (each.ravel().tolist() for each in self._hops)
        self._chances = self._means.copy()

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        super().restart(key, queues, slot)
        self._chances = self._means.copy()

    def step(self, action: object) -> Step:
        relays, chances = self._relays, self._chances
        tried = action if type(action) is int and 0 <= action < relays else checked_action(action, relays - 1)
        is_on = (self._ahead or self._draw_block())[-1]  # left there for the base class to play
        chances[tried] = got_through = 1.0 if is_on[relays + tried] else 0.0
        for relay, queue in enumerate(self.queues):
            if queue or (got_through and relay == tried):
                chances[relays + relay] = 1.0 if is_on[relay] else 0.0
        # `next_chance`, written out, to save a call for each hop.
        self._chances = [p + r * (q - p) for p, r, q in zip(self._means, self._burstiness, chances)]  # noqa: B905
        return super().step(tried)

    def observation(self) -> np.ndarray:
        observation = self._first_observation.copy()
        struct.pack_into(self._state_layout, observation.data, 0, *self.queues, *self._chances)
        return observation
