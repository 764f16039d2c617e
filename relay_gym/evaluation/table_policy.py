"""A table of ranks as a compiled policy."""

from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.batches import Runs, current_phase, next_uniform
from relay_gym.dynamics.streams import STEP

_NO_RANK = np.iinfo(np.int32).max


class TablePolicy(NamedTuple):
    """Picks the relay of lowest rank in each run, and breaks ties uniformly at random."""

    ranks: np.ndarray  # phases x relays x queue lengths
    streams: np.ndarray
    current: np.ndarray  # scratch, like the rest: relays x runs
    lowest: np.ndarray
    ties: np.ndarray
    choices: np.ndarray

    @classmethod
    def of(cls, ranks: np.ndarray, streams: np.ndarray) -> "TablePolicy":
        lowest, ties, choices = np.zeros((3, len(streams)), np.int32)
        return cls(ranks, streams, np.zeros((ranks.shape[1], len(streams)), np.int32), lowest, ties, choices)

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
        (relays, runs), ranks = batch.queues.shape, self.ranks[current_phase(batch)]
        if runs == 1:  # one pass finds the answer, unless there is a tie
            best, choice, count = ranks[0, np.uint32(batch.queues[0, 0])], 0, 1
            for relay in range(1, relays):
                rank = ranks[relay, np.uint32(batch.queues[relay, 0])]
                count = 1 if rank < best else count + (rank == best)
                choice = relay if rank < best else choice
                best = min(best, rank)
            if count == 1:
                actions[0, 0] = choice
                self.streams[0] += STEP
                return
        lowest, ties, choices = self.lowest, self.ties, self.choices
        for run in range(runs):
            lowest[run] = _NO_RANK
        for relay in range(relays):
            current, table, lengths = self.current[relay], ranks[relay], batch.queues[relay]
            for run in range(runs):
                current[run] = table[np.uint32(lengths[run])]
            for run in range(runs):
                lowest[run] = min(lowest[run], current[run])
        for run in range(runs):
            ties[run] = choices[run] = 0
        for relay in range(relays):
            for run in range(runs):
                ties[run] += self.current[relay, run] == lowest[run]

        # From here on, `ties` counts the tied relays that are still to be passed over.
        most = np.int32(0)
        for run in range(runs):
            most = max(most, ties[run])
        if most > 1:
            for run in range(runs):
                ties[run] = np.int32(next_uniform(self.streams, run) * ties[run])
        else:
            for run in range(runs):
                ties[run] = 0
                self.streams[run] += STEP
        for relay in range(relays):
            for run in range(runs):
                ties[run] -= self.current[relay, run] == lowest[run]
                choices[run] += ties[run] >= 0
        for run in range(runs):
            actions[0, run] = choices[run]
