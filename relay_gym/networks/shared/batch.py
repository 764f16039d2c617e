"""Many runs of a shared network, compiled."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from relay_gym.dynamics.batches import Outcome, RunSelection, arrive, copy_columns, depart, draw
from relay_gym.dynamics.compile import compiled
from relay_gym.dynamics.streams import DRAW_UNIT, STEP
from relay_gym.support.limits import check_cells

if TYPE_CHECKING:
    from relay_gym.networks.shared.network import SharedNetwork

_OWNERS_PER_CELL = 8  # they are small, and pages that no queue reaches are never touched


class SharedBatch(NamedTuple):
    """A `Batch` of a shared network. It plays the slot that `SharedEpisode` states, one run at a time."""

    queues: np.ndarray
    streams: np.ndarray
    owners: np.ndarray  # runs x relays x a ring buffer: the source of each queued packet
    oldest: np.ndarray  # runs x relays: the place in that buffer of the next packet to leave
    senders: np.ndarray  # scratch: how many sources made each choice
    first_owners: np.ndarray
    first_hop: np.ndarray
    second_hop: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weights: np.ndarray
    fading: np.ndarray

    @classmethod
    def of(cls, network: "SharedNetwork", runs: int, longest_queue: int) -> Self:
        relays = network.num_relays
        blocks = -(-longest_queue // _OWNERS_PER_CELL)
        check_cells("tracking whose packets are queued", runs=runs, relays=relays, blocks_of_8_packets=blocks)
        return cls(
            np.zeros((relays, runs), np.int32),
            np.zeros(runs, np.uint64),
            np.empty((runs, relays, 1 << longest_queue.bit_length()), np.uint16),
            np.zeros((runs, relays), np.int64),
            np.zeros(relays + 1, np.int64),
            np.array(network.first_owners(), np.uint16),
            np.array(network.first_hop),
            np.array(network.second_hop),
            np.array(network.holding_cost),
            np.array(network.buffer_size, np.int32),
            np.array(network.throughput_weight),
            np.array(network.fading),
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        (relays, runs), sources, ring = self.queues.shape, len(actions), self.owners.shape[2] - 1
        senders, queues = self.senders, self.queues
        for run in range(runs):
            stream, owners, oldest = self.streams[run], self.owners[run], self.oldest[run]
            senders[:] = 0
            for source in range(sources):
                senders[actions[source, run]] += 1
            fading = self.fading[sources - senders[relays]]
            for source in range(sources):
                relay, accepted, blocked = actions[source, run], False, False
                if relay < relays and senders[relay] == 1:
                    got_through = (
                        draw(stream, relays + source) * DRAW_UNIT < self.first_hop[source, relay] * fading
                    )
                    # Written even if the packet is lost: the next one overwrites it.
                    owners[relay, (oldest[relay] + queues[relay, run]) & ring] = source
                    queues[relay, run], accepted, blocked = arrive(
                        queues[relay, run], self.buffer_size[relay], got_through
                    )
                outcome.accepted[source, run], outcome.blocked[source, run] = accepted, blocked
                outcome.collided[source, run] = relay < relays and senders[relay] > 1
                outcome.delivered[source, run] = 0

            busy, cost, earned = 0, 0.0, 0.0
            for relay in range(relays):
                busy += queues[relay, run] > 0
            for relay in range(relays):
                if queues[relay, run]:
                    is_on = draw(stream, relay) * DRAW_UNIT < self.second_hop[relay] * self.fading[busy]
                    queues[relay, run], left = depart(queues[relay, run], is_on)
                    outcome.delivered[owners[relay, oldest[relay] & ring], run] += left
                    oldest[relay] += left
                    cost += self.holding_cost[relay] * queues[relay, run]
            for source in range(sources):
                earned += self.weights[source] * outcome.delivered[source, run]
            outcome.cost[run], outcome.reward[run] = cost, earned - cost
            self.streams[run] += np.uint64(relays + sources) * STEP

    def observe(self, observations: np.ndarray) -> None:
        copy_columns(self.queues, observations, 0)

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        self.queues[:, runs], self.streams[runs], self.oldest[runs] = queues.T, keys, 0
        self.owners[runs, :, : int(queues.max(initial=0))] = self.first_owners[:, None]

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        self.streams[runs] = keys

    def own_costs(self) -> np.ndarray:
        """Return the holding cost of each source's queued packets, runs x sources."""
        return _own_costs(self)

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        by_source = {key: getattr(outcome, key).T for key in ("accepted", "blocked", "collided", "delivered")}
        return {**by_source, "holding_cost": outcome.cost}


@compiled
def _own_costs(batch: SharedBatch) -> np.ndarray:
    (relays, runs), ring = batch.queues.shape, batch.owners.shape[2] - 1
    costs, held = np.zeros((runs, len(batch.weights))), np.zeros(len(batch.weights), np.int64)
    for run in range(runs):
        for relay in range(relays):
            held[:] = 0
            for place in range(batch.queues[relay, run]):
                held[batch.owners[run, relay, (batch.oldest[run, relay] + place) & ring]] += 1
            for source in range(len(held)):
                costs[run, source] += batch.holding_cost[relay] * held[source]
    return costs
