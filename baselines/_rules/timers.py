"""Sources claim relays in the order of their scores, as back-off timers would arrange it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines._rules.base import CompiledRule
from baselines._rules.pairs import pair_scores
from relay_gym import Scenario
from relay_gym.internal import ranks_of
from relay_gym.internal.compiled import next_uniform

_SILENT = np.iinfo(np.int32).max


class TimersPolicy(NamedTuple):
    ranks: np.ndarray  # relays x queue lengths x sources
    streams: np.ndarray
    sources: np.ndarray  # scratch: those that are still free come first, as in the next
    relays: np.ndarray
    tied: np.ndarray  # scratch: places among those two, of the pairs with the lowest rank so far

    def choose(self, batch: Any, actions: np.ndarray) -> None:
        sources, relays, tied = self.sources, self.relays, self.tied
        for run in range(len(self.streams)):
            for source in range(len(sources)):
                sources[source], actions[source, run] = source, len(relays)
            for relay in range(len(relays)):
                relays[relay] = relay
            for claimed in range(min(len(sources), len(relays))):
                free_sources, free_relays = len(sources) - claimed, len(relays) - claimed
                lowest, ties = _SILENT, 0
                for column in range(free_relays):
                    ranks = self.ranks[relays[column], np.uint32(batch.queues[relays[column], run])]
                    for row in range(free_sources):
                        rank = ranks[sources[row]]
                        ties = 0 if rank < lowest else ties
                        lowest = min(lowest, rank)
                        tied[np.uint64(ties)] = column << 16 | row
                        ties += rank == lowest
                if lowest == _SILENT:
                    break
                winner = tied[int(next_uniform(self.streams, run) * ties)]
                row, column = winner & 0xFFFF, winner >> 16
                actions[sources[row], run] = relays[column]
                sources[row], relays[column] = sources[free_sources - 1], relays[free_relays - 1]


class Timers(CompiledRule):
    def __init__(self, network: Any, scores: Callable[[Scenario], Any]) -> None:
        super().__init__(network)
        tables, in_range = pair_scores(network, scores)
        ranks = np.where(in_range[..., None] & self._would_send(tables), ranks_of(tables), _SILENT)
        self._ranks = np.array(ranks.transpose(1, 2, 0), np.int32, order="C")

    @staticmethod
    def _would_send(scores: np.ndarray) -> Any:
        return True

    def policy(self, streams: np.ndarray) -> TimersPolicy:
        relays, _, sources = self._ranks.shape
        scratch = (
            np.zeros(sources, np.uint32),
            np.zeros(relays, np.uint32),
            np.zeros(sources * relays, np.int64),
        )
        return TimersPolicy(self._ranks, streams, *scratch)


class WhittleTimers(Timers):
    @staticmethod
    def _would_send(scores: np.ndarray) -> Any:
        return scores < 0
