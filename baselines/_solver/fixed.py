"""The model of one source, with links that fail independently in each slot."""

from collections.abc import Iterator

import numpy as np

from baselines._solver.model import Moves, NetworkModel, SlotCosts, queue_moves
from baselines._solver.sweeps import deliver, receive
from baselines._solver.thresholds import random_split_objective, threshold_bound
from relay_gym import Scenario


class FixedModel(NetworkModel):
    """A state is the queue lengths, and an action is a relay."""

    network: Scenario

    def relaxed_bound(self) -> float:
        return threshold_bound(self.network)

    def quick_limits(self) -> tuple[float, float]:
        objective = random_split_objective(self.network)
        return -np.inf, objective + 1e-8 * self.relays.scale(objective)  # more than its long sums' rounding

    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, costs: SlotCosts) -> Iterator[np.ndarray]:
        deliver(ahead, sizes, self.relays.second[None], costs.refunds)
        expected = np.empty_like(ahead)
        for relay, chance in enumerate(self.relays.first[:, None]):
            receive(ahead, sizes, relay, chance, costs.rewards[0], costs.overflow[0, relay], expected)
            yield expected

    def moves(self, policy: np.ndarray) -> Iterator[Moves]:
        hops = np.array([self.relays.first, self.relays.second], dtype=np.float32)
        for relay, (first, second) in enumerate(hops.T):
            yield queue_moves(policy.shape, relay, first * (policy == relay), second)
