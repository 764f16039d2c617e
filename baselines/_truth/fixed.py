"""One source, and links that fail independently in each slot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines._truth.caps import Relays, reachable
from baselines._truth.model import Model, Prices, queue_moves
from baselines._truth.optimal_agent import OptimalAgent
from baselines._truth.sweeps import deliver, receive
from baselines._truth.thresholds import threshold_bound
from relay_gym import Scenario


class FixedModel(Model):
    """An action is a relay."""

    def __init__(self, network: Scenario) -> None:
        super().__init__(network)
        first, second, cost = np.array((network.first_hop, network.second_hop, network.holding_cost))
        buffers = reachable(network.buffer_size, (first == 0) | (second == 1))
        self.relays = Relays(first, second, cost, buffers, network.throughput_weight)

    def relaxed_bound(self) -> float:
        return threshold_bound(self.network)

    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, prices: Prices) -> Iterator[np.ndarray]:
        deliver(ahead, sizes, self.relays.second[None])
        expected = np.empty_like(ahead)
        for relay, chance in enumerate(self.relays.first[:, None]):
            receive(ahead, sizes, relay, chance, prices.rewards[0], prices.overflow[0, relay], expected)
            yield expected

    def moves(self, policy: np.ndarray) -> Iterator[tuple[Any, Any]]:
        hops = np.array([self.relays.first, self.relays.second], dtype=np.float32)
        for relay, (first, second) in enumerate(hops.T):
            yield queue_moves(policy.shape, relay, first * (policy == relay), second)

    def agent(self, policy: np.ndarray) -> OptimalAgent:
        return OptimalAgent(self.network, policy, np.arange(self.network.num_relays))
