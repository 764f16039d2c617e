"""Many runs of a fixed network, compiled."""

from typing import NamedTuple, Self

import numpy as np

from relay_gym.dynamics.batches import (
    Outcome,
    RunSelection,
    clear_totals,
    copy_columns,
    draw,
    finish,
    send,
    serve,
    thresholds,
)
from relay_gym.dynamics.compile import inlined
from relay_gym.dynamics.slot import OneSourceParameters

# When fewer than one run in this many has a packet at a relay, picking those runs out is quicker than serving
# all of them with vector instructions.
_DENSE_FROM_ONE_IN = 4


class FixedBatch(NamedTuple):
    """A `Batch` of a fixed network. It plays the slot of `dynamics.slot`, a relay at a time for all runs."""

    queues: np.ndarray
    streams: np.ndarray
    first_hop: np.ndarray  # as thresholds, like the next
    second_hop: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    scratch: np.ndarray  # one entry a run

    @classmethod
    def of(cls, network: OneSourceParameters, runs: int) -> Self:
        return cls(
            np.zeros((len(network.buffer_size), runs), np.int32),
            np.zeros(runs, np.uint64),
            thresholds(network.first_hop),
            thresholds(network.second_hop),
            np.array(network.holding_cost),
            np.array(network.buffer_size, np.int32),
            network.throughput_weight,
            np.zeros(runs, np.int64),
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        relays, runs = self.queues.shape
        clear_totals(outcome)
        for run in range(runs):  # apart from the next loop, which vector instructions cannot serve
            self.scratch[run] = draw(self.streams[run], relays)
        for run in range(runs):
            chosen = np.uint64(actions[0, run])
            send(self, run, chosen, self.scratch[run] < self.first_hop[chosen], outcome)
        for relay in range(relays):
            lengths, rate, cost = self.queues[relay], self.second_hop[relay], self.holding_cost[relay]
            count = np.int32(0)
            for run in range(runs):
                count = np.int32(count + (lengths[run] > 0))
            if count * _DENSE_FROM_ONE_IN > runs:
                for run in range(runs):
                    serve(lengths, run, draw(self.streams[run], relay) < rate, cost, outcome)
            elif count:
                _list_busy(lengths, self.scratch)
                for place in range(count):
                    busy = np.uint64(self.scratch[place])
                    serve(lengths, busy, draw(self.streams[busy], relay) < rate, cost, outcome)
        finish(self, relays + 1, outcome)

    def observe(self, observations: np.ndarray) -> None:
        copy_columns(self.queues, observations, 0)

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        self.queues[:, runs], self.streams[runs] = queues.T, keys

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        self.streams[runs] = keys

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return outcome.one_source_info()


@inlined
def _list_busy(lengths: np.ndarray, busy: np.ndarray) -> None:
    """Fill `busy` with the runs whose queue is not empty. A branch here would often be mispredicted."""
    place = np.uint64(0)
    for run in range(len(lengths)):
        busy[place] = run
        place += np.uint64(lengths[run] > 0)
