"""A network's parameters as arrays, the form that compiled loops and observations use."""

from typing import NamedTuple

import numpy as np

from relay_gym.networks.fixed.scenario import LINK_FIELDS
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule


class NetworkArrays(NamedTuple):
    first_hop: np.ndarray  # phases x relays, like the next two
    second_hop: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    start_slots: np.ndarray
    observed: np.ndarray  # for each phase, what follows the queues in an observation
    throughput_weight: float

    @classmethod
    def of(cls, network: Network) -> "NetworkArrays":
        phases = network.as_phases()
        first, second, cost = (np.array([getattr(phase, field) for phase in phases]) for field in LINK_FIELDS)
        if isinstance(network, Schedule):
            starts, observed = network.start_slots, np.hstack([first, second, cost])
        else:
            starts, observed = (0,), np.empty((1, 0))
        return cls(
            first,
            second,
            cost,
            np.array(network.buffer_size, dtype=np.int64),
            np.array(starts, dtype=np.int64),
            observed.astype(np.float32),
            network.throughput_weight,
        )

    def phase_at(self, slots: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self.start_slots, slots, side="right") - 1

    def observe(self, queues: np.ndarray, phases: np.ndarray | int) -> np.ndarray:
        """Fresh observations for a batch of queues."""
        relays = queues.shape[1]
        observations = np.empty((len(queues), relays + self.observed.shape[1]), dtype=np.float32)
        observations[:, :relays] = queues
        if self.observed.size:
            observations[:, relays:] = self.observed[phases]
        return observations
