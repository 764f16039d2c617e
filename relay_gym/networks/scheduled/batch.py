"""Many runs of a schedule, compiled. Each may be in a phase of its own."""

from typing import TYPE_CHECKING, NamedTuple, Self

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

if TYPE_CHECKING:
    from relay_gym.networks.scheduled.schedule import Schedule


class ScheduledBatch(NamedTuple):
    """A `Batch` of a schedule."""

    queues: np.ndarray
    streams: np.ndarray
    slots: np.ndarray  # each run's coming slot
    phases: np.ndarray  # of that slot
    played_phases: np.ndarray  # of the slot before
    end_slots: np.ndarray  # of each phase; the last has no end
    first_hop: np.ndarray  # phases x relays as thresholds, like the next
    second_hop: np.ndarray
    holding_cost: np.ndarray
    observed: np.ndarray  # for each phase, what follows the queues in an observation
    buffer_size: np.ndarray
    weight: float

    @classmethod
    def of(cls, network: "Schedule", runs: int) -> Self:
        links = network.links()
        return cls(
            np.zeros((network.num_relays, runs), np.int32),
            np.zeros(runs, np.uint64),
            np.zeros(runs, np.int64),
            np.zeros(runs, np.uint32),
            np.zeros(runs, np.int64),
            np.array([*network.start_slots[1:], 2**62]),
            thresholds(links[:, 0]),
            thresholds(links[:, 1]),
            links[:, 2].copy(),
            links.reshape(len(links), -1).astype(np.float32),
            np.array(network.buffer_size, np.int32),
            network.throughput_weight,
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        relays, runs = self.queues.shape
        clear_totals(outcome)
        for run in range(runs):
            chosen = np.uint64(actions[0, run])
            got_through = draw(self.streams[run], relays) < self.first_hop[self.phases[run], chosen]
            send(self, run, chosen, got_through, outcome)
        for relay in range(relays):
            lengths = self.queues[relay]
            for run in range(runs):
                is_on = draw(self.streams[run], relay) < self.second_hop[self.phases[run], relay]
                serve(lengths, run, is_on, self.holding_cost[self.phases[run], relay], outcome)
        finish(self, relays + 1, outcome)
        for run in range(runs):
            self.played_phases[run] = self.phases[run]
            self.slots[run] += 1
            self.phases[run] += self.slots[run] == self.end_slots[self.phases[run]]

    def observe(self, observations: np.ndarray) -> None:
        copy_columns(self.queues, observations, 0)
        for run in range(len(observations)):
            links, row = self.observed[self.phases[run]], observations[run, len(self.queues) :]
            for column in range(len(links)):
                row[column] = links[column]

    def current_phase(self) -> int:
        """The phase of runs that started together, as those of an evaluation do."""
        return self.phases[0]

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        self.queues[:, runs], self.streams[runs], self.slots[runs] = queues.T, keys, slots
        self.phases[runs] = np.searchsorted(self.end_slots, slots, "right")

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        self.streams[runs] = keys

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return {**outcome.one_source_info(), "phase": self.played_phases.copy()}
