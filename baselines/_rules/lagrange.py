"""On bursty links, the relay for which being chosen adds least to its own relaxed problem."""

from typing import Any, NamedTuple

import numpy as np

from baselines._rules.base import CompiledRule
from baselines._rules.formulas import lowest_score
from baselines._rules.observed import observe
from baselines._truth import choice_costs


class LagrangePolicy(NamedTuple):
    costs: np.ndarray  # relays x queue lengths x a first hop of 0 or 1 x a second hop of 0 or 1
    streams: np.ndarray
    first: np.ndarray  # scratch, like the rest: one entry a relay
    second: np.ndarray
    scores: np.ndarray

    def choose(self, batch: Any, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            observe(self, batch, run)
            for i in range(len(self.scores)):
                corners, second = (
                    self.costs[i, min(batch.queues[i, run], self.costs.shape[1] - 1)],
                    self.second[i],
                )
                if_off = corners[0, 0] + second * (corners[0, 1] - corners[0, 0])
                if_on = corners[1, 0] + second * (corners[1, 1] - corners[1, 0])
                self.scores[i] = if_off + self.first[i] * (if_on - if_off)
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class Lagrange(CompiledRule):
    def __init__(self, network: Any) -> None:
        super().__init__(network)
        self._costs = np.ascontiguousarray(choice_costs(network))

    def policy(self, streams: np.ndarray) -> LagrangePolicy:
        return LagrangePolicy(self._costs, streams, *np.zeros((3, self.network.num_relays)))
