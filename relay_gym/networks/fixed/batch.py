"""Many runs of a fixed network, compiled."""

from typing import Any, NamedTuple

import numpy as np

from relay_gym.dynamics.batches import Outcome, copy_columns, draw, finish, send, serve, thresholds


class FixedBatch(NamedTuple):
    queues: np.ndarray
    streams: np.ndarray
    first_hop: np.ndarray  # as thresholds, like the next
    second_hop: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float

    @classmethod
    def of(cls, network: Any, runs: int) -> "FixedBatch":
        return cls(
            np.zeros((network.num_relays, runs), np.int32),
            np.zeros(runs, np.uint64),
            thresholds(network.first_hop),
            thresholds(network.second_hop),
            np.array(network.holding_cost),
            np.array(network.buffer_size, np.int32),
            network.throughput_weight,
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        relays, runs = self.queues.shape
        for run in range(runs):
            chosen = np.uint64(actions[0, run])
            send(self, run, chosen, draw(self.streams[run], relays) < self.first_hop[chosen], outcome)
        for relay in range(relays):
            lengths, rate, cost = self.queues[relay], self.second_hop[relay], self.holding_cost[relay]
            held = np.int32(0)
            for run in range(runs):
                held = np.int32(held | lengths[run])
            if held:  # good policies leave many relays empty in every run
                for run in range(runs):
                    serve(lengths, run, draw(self.streams[run], relay) < rate, cost, outcome)
        finish(self, relays + 1, outcome)

    def observe(self, observations: np.ndarray) -> None:
        copy_columns(self.queues, observations, 0)

    def current_phase(self) -> int:
        return 0

    def restart(self, runs: Any, keys: np.ndarray, queues: np.ndarray, slots: Any) -> None:
        self.queues[:, runs], self.streams[runs] = queues.T, keys

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return outcome.one_source_info()
