"""One run of a shared network. The controller's environment and PettingZoo's both play this slot."""

from collections import Counter, deque
from typing import TYPE_CHECKING

import numpy as np

from relay_gym.dynamics.episodes import Episode, Step, checked_action
from relay_gym.dynamics.slot import arrive, depart
from relay_gym.dynamics.streams import draw_slots
from relay_gym.support.checks import is_list, shown

if TYPE_CHECKING:
    from relay_gym.networks.shared.network import SharedNetwork


class SharedEpisode(Episode):
    """One run of N sources that share M relays. The paper poses this problem, and the model is ours.

    1. Each source picks a relay, or waits (action M).
    2. Sources that pick the same relay collide, and none gets through. If n sources send, one that is alone
       at its relay gets through with chance f (1 - interference)^(n - 1), and is blocked if that is full.
    3. If b relays now hold packets, each delivers its oldest with chance l (1 - interference)^(b - 1).
    4. The reward is each source's weight for each of its deliveries, less the holding cost of all packets.

    A row of its channels has a uniform draw for each relay, and then one for each source.
    """

    def __init__(self, network: "SharedNetwork") -> None:
        super().__init__(network.buffer_size, network.num_sources)
        self._network, self._fading = network, network.fading
        self._owners: list[deque[int]] = []  # of each relay's packets, oldest first
        self._held = np.zeros((self._sources, self._relays))  # packets of each source at each relay

    def restart(self, key: int, queues: list[int], slot: int) -> None:
        super().restart(key, queues, slot)
        owners = self._network.first_owners()
        self._owners = [deque([owner] * queue) for owner, queue in zip(owners, queues, strict=True)]
        self._held[:] = 0
        self._held[owners, range(self._relays)] = queues

    def step(self, action: object) -> Step:
        choices = self._checked(action)
        draws = (self._ahead or self._draw_block()).pop()
        accepted, blocked, collided = self._send(choices, draws[self._relays :])
        delivered, cost = self._serve(draws)
        earned = 0.0
        for weight, packets in zip(self._network.throughput_weight, delivered, strict=True):
            earned += weight * packets
        info = {
            "accepted": accepted,
            "blocked": blocked,
            "collided": collided,
            "delivered": np.array(delivered, np.int64),
            "holding_cost": cost,
        }
        return self.observation(), earned - cost, False, False, info

    def own_costs(self) -> np.ndarray:
        """Return the holding cost of each source's packets."""
        # Summed relay by relay, as the compiled batch does, so that the two round alike.
        return np.cumsum(self._held * self._network.holding_cost, axis=1)[:, -1]

    def _send(self, choices: list[int], draws: list[float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Play the first mini-slot. Return whether each source's packet was accepted, blocked or collided."""
        accepted, blocked, collided = (np.zeros(self._sources, bool) for _ in range(3))
        senders = Counter(choices)
        fading = self._fading[self._sources - senders.pop(self._relays, 0)]
        for source, relay in enumerate(choices):
            collided[source] = senders[relay] > 1
            if senders[relay] == 1:
                got_through = draws[source] < self._network.first_hop[source][relay] * fading
                self.queues[relay], accepted[source], blocked[source] = arrive(
                    self.queues[relay], self._buffer_size[relay], got_through
                )
                if accepted[source]:
                    self._owners[relay].append(source)
                    self._held[source, relay] += 1
        return accepted, blocked, collided

    def _serve(self, draws: list[float]) -> tuple[list[int], float]:
        """Play the second mini-slot. Return each source's deliveries, and the holding cost after them."""
        delivered, cost = [0] * self._sources, 0.0
        busy = [relay for relay, queue in enumerate(self.queues) if queue]
        for relay in busy:
            is_on = draws[relay] < self._network.second_hop[relay] * self._fading[len(busy)]
            self.queues[relay], left = depart(self.queues[relay], is_on)
            if left:
                owner = self._owners[relay].popleft()
                delivered[owner] += 1
                self._held[owner, relay] -= 1
            cost += self._network.holding_cost[relay] * self.queues[relay]
        return delivered, cost

    def _checked(self, action: object) -> list[int]:
        if not is_list(action) or len(action) != self._sources:
            raise ValueError(
                f"action must have one entry for each of {self._sources} sources, got {shown(action)}"
            )
        return [checked_action(each, self._relays, f"source {s}'s action") for s, each in enumerate(action)]

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        return draw_slots(key, played, slots, self._relays + self._sources)
