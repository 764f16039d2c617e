"""Many runs of a replay, compiled."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from relay_gym.dynamics.batches import Outcome, RunSelection, observe
from relay_gym.dynamics.compile import inlined
from relay_gym.networks.bursty.batch import BurstyBatch, play_on_states
from relay_gym.networks.replay.recordings import starting_places, warn_of_new_place

if TYPE_CHECKING:
    from relay_gym.networks.replay.network import ReplayNetwork

_WORD = 32  # slots, at one bit each
_PLAYED, _LEFT = 0, 1  # the entries of `counters`


class ReplayBatch(NamedTuple):
    """A bursty `Batch` whose hops' states come from recordings.

    Every run is at a place of its own, so looking each state up would be slow. A word of states is fetched
    at a time, and one bit of it is used in each slot.
    """

    queues: np.ndarray  # the same array as in `bursty`, like the next. Policies may read only these two
    chances: np.ndarray
    bursty: BurstyBatch
    words: np.ndarray  # all the recordings, each continued past its end by its own beginning
    first_words: np.ndarray  # for each hop, like the next two
    lengths: np.ndarray
    clocks: np.ndarray
    origins: np.ndarray  # hops x runs: a run's place in a recording is this plus the slots played
    ahead: np.ndarray  # hops x runs: the coming states, with the next in the lowest bit
    counters: np.ndarray  # the slots that the batch has played, and the states left in `ahead`

    @classmethod
    def of(cls, network: "ReplayNetwork", runs: int) -> Self:
        bursty, recordings = BurstyBatch.of(network, runs), network.recorded_states
        words = [
            np.packbits(np.resize(each, (len(each) // _WORD + 2) * _WORD), bitorder="little").view("<u4")
            for each in recordings
        ]
        return cls(
            bursty.queues,
            bursty.chances,
            bursty,
            np.concatenate(words).astype(np.uint32),
            np.cumsum([0, *map(len, words[:-1])]),
            np.array([len(each) for each in recordings]),
            np.array(network.recording_clocks),
            np.zeros((len(recordings), runs), np.int64),
            np.zeros((len(recordings), runs), np.uint32),
            np.zeros(2, np.int64),
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        if self.counters[_LEFT] == 0:
            _fetch_ahead(self)
        for hop in range(len(self.ahead)):
            ahead, states = self.ahead[hop], self.bursty.states[hop]
            for run in range(len(ahead)):
                states[run] = ahead[run] & np.uint32(1)
                ahead[run] >>= np.uint32(1)
        self.counters[_PLAYED] += 1
        self.counters[_LEFT] -= 1
        play_on_states(self.bursty, actions, outcome)

    def observe(self, observations: np.ndarray) -> None:
        observe(self.bursty, observations)

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        self.bursty.restart(runs, keys, queues, slots)
        self._move(runs, keys)

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        warn_of_new_place()
        self._move(runs, keys)

    def _move(self, runs: RunSelection, keys: np.ndarray) -> None:
        """Put the selected `runs` at the places in the recordings that their `keys` give."""
        starts = starting_places(np.asarray(keys, np.uint64), self.clocks, self.lengths)
        self.origins[:, runs] = starts - self.counters[_PLAYED]
        self.counters[_LEFT] = 0

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return self.bursty.info(outcome)


@inlined
def _fetch_ahead(batch: ReplayBatch) -> None:
    """Fill `ahead` with the states of the next word of slots, which may straddle two stored words."""
    played, size = batch.counters[_PLAYED], np.uint64(_WORD)
    for hop in range(len(batch.ahead)):
        first, length = np.uint64(batch.first_words[hop]), np.uint64(batch.lengths[hop])
        for run in range(batch.ahead.shape[1]):
            place = np.uint64(batch.origins[hop, run] + played) % length
            at = first + place // size
            both = np.uint64(batch.words[at]) | np.uint64(batch.words[at + np.uint64(1)]) << size
            batch.ahead[hop, run] = np.uint32(both >> place % size)
    batch.counters[_LEFT] = _WORD
