"""One run of a schedule."""

import bisect
from typing import TYPE_CHECKING

import numpy as np

from relay_gym.dynamics.episodes import FLOAT32, Step
from relay_gym.dynamics.slot import OneSourceEpisode, links_on
from relay_gym.dynamics.streams import draw_slots

if TYPE_CHECKING:
    from relay_gym.networks.scheduled.schedule import Schedule


class ScheduledEpisode(OneSourceEpisode):
    """Plays the paper's slot with the current phase's parameters, and truncates at the schedule's end."""

    def __init__(self, network: "Schedule") -> None:
        super().__init__(network.phases[0])
        self._phases = network.phases
        self._starts, self._horizon = network.start_slots, network.horizon
        self._links = network.links()
        self._observed = self._links.reshape(len(self._starts), -1).astype(FLOAT32)
        self._enter_phase_of(0)

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        super().restart(key, queues, slot)
        self._enter_phase_of(slot)

    def step(self, action: object) -> Step:
        observation, reward, _, _, info = super().step(action)
        info["phase"] = self._phase
        self._slots_left -= 1
        if self._slots_left > 0:
            return observation, reward, False, False, info
        self._enter_phase_of(self.slot)
        return self.observation(), reward, False, self.slot >= self._horizon, info

    def observation(self) -> np.ndarray:
        observation = self._template.copy()
        observation[: self._relays] = self.queues
        return observation

    def _enter_phase_of(self, slot: int) -> None:
        self._phase = bisect.bisect_right(self._starts, slot) - 1
        phase = self._phases[self._phase]
        self._slots_left = self._starts[self._phase] + phase.horizon - slot
        self._holding_cost = phase.holding_cost
        self._template = np.concatenate((np.zeros(self._relays, FLOAT32), self._observed[self._phase]))

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        phases = np.searchsorted(self._starts, self._first_slot + played + np.arange(slots), "right") - 1
        draws = draw_slots(key, played, slots, self._relays + 1)
        return links_on(draws, self._links[phases, 0], self._links[phases, 1])
