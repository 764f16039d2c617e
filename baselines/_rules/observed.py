"""Baselines on bursty links, which score each relay by the chances that the source observes."""

from typing import Any, NamedTuple

import numpy as np

from baselines._rules.base import CompiledRule
from baselines._rules.formulas import find_spare_rates, lowest_score, split_score, whittle_index
from relay_gym.internal.compiled import inlined


class _Scorer(NamedTuple):
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    streams: np.ndarray
    first: np.ndarray  # scratch, like the rest: one entry a relay
    second: np.ndarray
    scores: np.ndarray


@inlined
def observe(policy: Any, batch: Any, run: int) -> None:
    """Fill `first` and `second`, rounded as an observation is."""
    relays = len(policy.scores)
    for relay in range(relays):
        policy.first[relay] = np.float32(batch.chances[relay, run])
        policy.second[relay] = np.float32(batch.chances[relays + relay, run])


class ObservedWhittle(_Scorer):
    def choose(self, batch: Any, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            observe(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = whittle_index(
                    self.first[i], self.second[i], self.holding_cost[i], self.weight, batch.queues[i, run]
                )
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedMMRS(_Scorer):
    def choose(self, batch: Any, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            observe(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = -min(self.first[i], self.second[i])
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedMLRS(_Scorer):
    def choose(self, batch: Any, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            observe(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = -batch.queues[i, run] * self.second[i]
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedSplit(_Scorer):
    def choose(self, batch: Any, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            observe(self, batch, run)
            find_spare_rates(self.first, self.second, self.holding_cost, self.weight, self.scores)
            for i in range(len(self.scores)):
                queue = batch.queues[i, run]
                reward = self.weight * (queue < self.buffer_size[i])
                self.scores[i] = split_score(
                    self.first[i], self.second[i], self.holding_cost[i], reward, self.scores[i], queue
                )
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


_SCORERS = {"whittle": ObservedWhittle, "mmrs": ObservedMMRS, "mlrs": ObservedMLRS, "split": ObservedSplit}


class Observed(CompiledRule):
    def __init__(self, network: Any, scorer: str) -> None:
        super().__init__(network)
        self._scorer = _SCORERS[scorer]

    def policy(self, streams: np.ndarray) -> _Scorer:
        network = self.network
        known = np.array(network.holding_cost), np.array(network.buffer_size), network.throughput_weight
        return self._scorer(*known, streams, *np.zeros((3, network.num_relays)))
