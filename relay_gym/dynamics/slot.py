"""The slot rule. The single environment runs it on lists, and numba compiles it for the rest."""

from collections.abc import Callable
from typing import Any


def play_slot(
    queues: Any,
    relay: int,
    draw: Callable[[Any, int], float],
    channels: Any,
    first_hop: Any,
    second_hop: Any,
    holding_cost: Any,
    buffer_size: Any,
) -> tuple[bool, bool, int, float]:
    """Send a packet to `relay`, let every relay deliver, and update `queues` in place.

    `draw(channels, i)` is the slot's uniform number for relay i's second hop; the one after the last
    relay's is the first hop's. Each is fixed beforehand, so skipping those of empty relays changes none.
    Returns accepted, blocked, the packets delivered and the holding cost after the slot.
    """
    relays = len(queues)
    arrived = draw(channels, relays) < first_hop[relay]
    accepted = arrived & (queues[relay] < buffer_size[relay])
    queues[relay] += accepted
    delivered = 0
    cost = 0.0
    for i in range(relays):
        queue = queues[i]
        if queue:
            left = draw(channels, i) < second_hop[i]
            queues[i] = queue = queue - left
            delivered += left
            cost += holding_cost[i] * queue
    return accepted, arrived != accepted, delivered, cost
