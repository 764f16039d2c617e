"""One time slot of the relay selection problem, from top to bottom.

The model is that of Section II of Nalavade, Tomar and Kasbekar, "Relay Selection in Wireless Networks as
Restless Bandits" (arXiv:2508.20625). A source with endless packets reaches its destination through one of M
relays. Relay i starts slot n with X_i packets in its queue, and the slot goes as follows.

1. The source picks exactly one relay, which has mu_i = 1. This is the constraint in equation (2).
2. Links are on or off independently. The first hop to relay i is on (A_i = 1) with probability f_i, and
   its second hop is on (W_i = 1) with probability l_i.
3. In the first mini-slot, the source's packet reaches the chosen relay if that first hop is on.
4. In the second mini-slot, each relay that has a packet delivers one if its second hop is on. A packet that
   has just arrived can leave at once. Steps 3 and 4 are equation (1):

       X_i' = max(X_i + mu_i A_i - W_i, 0)

5. The slot costs sum(C_i X_i'), whose long-run average is the objective in equation (2). The reward is
   minus that cost.

We depart from those equations in three ways.

- A relay holds at most K_i packets, as in the paper's simulations. A packet that finds it full is blocked,
  and stays at the source like a lost one. So X_i' = max(min(X_i + mu_i A_i, K_i) - W_i, 0).
- The cost is taken on the queues after the slot, where the paper takes it before, so that a reward depends
  on its own action. The long-run average is the same.
- The reward adds `throughput_weight` for each delivered packet. The default of 0 is the paper's problem.

The single environments run the code below. The vector environments and `evaluate` compile the same `arrive`
and `depart` into loops over many runs, and tests/test_conformance_envs.py holds them to these trajectories.
"""

import dataclasses

import numpy as np

from relay_gym.dynamics.episodes import Episode, Step, checked_action
from relay_gym.dynamics.streams import draw_slots


@dataclasses.dataclass(frozen=True, init=False)
class OneSourceParameters:
    """The paper's f, l, C and K for each relay, and the reward for a delivery. A `Scenario` has them."""

    first_hop: tuple[float, ...]
    second_hop: tuple[float, ...]
    holding_cost: tuple[float, ...]
    buffer_size: tuple[int, ...]
    throughput_weight: float


class OneSourceEpisode(Episode):
    """One run of the paper's problem. Kinds whose links behave otherwise override `_channels`."""

    def __init__(self, network: OneSourceParameters) -> None:
        super().__init__(network.buffer_size)
        self._first_hop, self._second_hop = np.array(network.first_hop), np.array(network.second_hop)
        self._holding_cost, self._throughput_weight = network.holding_cost, network.throughput_weight

    def step(self, action: object) -> Step:
        relays, queues = self._relays, self.queues

        # 1. The source picks a relay. A plain integer in range needs no further check.
        chosen = (
            action if type(action) is int and 0 <= action < relays else checked_action(action, relays - 1)
        )

        # 2. The links' states are the next row of `_channels`: W for each relay, and then A for each.
        is_on = (self._ahead or self._draw_block()).pop()

        # 3. First mini-slot.
        got_through = is_on[relays + chosen]
        queues[chosen], accepted, blocked = arrive(queues[chosen], self._buffer_size[chosen], got_through)

        # 4. Second mini-slot. An empty relay sends nothing and costs nothing.
        delivered, cost = 0, 0.0
        for relay, queue in enumerate(queues):
            if queue:
                queue, left = depart(queue, is_on[relay])
                queues[relay] = queue
                delivered += left
                cost += self._holding_cost[relay] * queue

        # 5. The reward. The task never terminates, and a wrapper applies any time limit.
        reward = self._throughput_weight * delivered - cost
        info = {"accepted": accepted, "blocked": blocked, "delivered": delivered, "holding_cost": cost}
        return self.observation(), reward, False, False, info

    def _channels(self, key: int, played: int, slots: int) -> np.ndarray:
        return links_on(draw_slots(key, played, slots, self._relays + 1), self._first_hop, self._second_hop)


def links_on(draws: np.ndarray, first_hop: np.ndarray, second_hop: np.ndarray) -> np.ndarray:
    """Turn M + 1 uniform `draws` a slot into whether each second hop is on, and then each first hop.

    The first hops share the last draw, since only one of them is tried in a slot.
    """
    return np.concatenate((draws[:, :-1] < second_hop, draws[:, -1:] < first_hop), axis=1)


def arrive(queue: int, buffer_size: int, got_through: bool) -> tuple[int, bool, bool]:
    """Play the first mini-slot at the chosen relay. Return its queue, and whether it accepted or blocked."""
    accepted = got_through & (queue < buffer_size)
    return queue + accepted, accepted, got_through != accepted


def depart(queue: int, link_is_on: bool) -> tuple[int, bool]:
    """Play the second mini-slot at one relay. Return its queue, and whether it delivered a packet."""
    left = link_is_on & (queue > 0)
    return queue - left, left
