"""Baselines on bursty links, which score each relay by the chances that the source observes."""

from typing import NamedTuple

import numpy as np

from baselines._rules.base import Choices, CompiledRule
from baselines._rules.formulas import (
    TIE_TOLERANCE,
    find_spare_rates,
    lowest_score,
    split_score,
    whittle_index,
)
from baselines._solver.relaxation import choice_costs
from relay_gym.internal import BurstyNetwork
from relay_gym.internal.compiled import BurstyRuns, inlined

_SCORERS = ("whittle", "mmrs", "mlrs", "split", "lagrange")
_WHITTLE, _MMRS, _MLRS, _SPLIT, _LAGRANGE = range(len(_SCORERS))


class ObservedLinksPolicy(NamedTuple):
    """Scores the relays on the observed chances, and takes the lowest."""

    scorer: int
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    choice_costs: np.ndarray  # only `lagrange` has any
    streams: np.ndarray
    scores: np.ndarray  # runs x relays, of the last choice
    first: np.ndarray  # scratch, like the rest: one entry a relay
    second: np.ndarray
    spare_rates: np.ndarray

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        runs, relays = self.scores.shape
        for run in range(runs):
            for relay in range(relays):  # rounded as in an observation
                self.first[relay] = np.float32(batch.chances[relay, run])
                self.second[relay] = np.float32(batch.chances[relays + relay, run])
            if self.scorer == _SPLIT:
                find_spare_rates(self.first, self.second, self.holding_cost, self.weight, self.spare_rates)
            for relay in range(relays):
                self.scores[run, relay] = _score(self, relay, batch.queues[relay, run])
            actions[0, run] = lowest_score(self.scores[run], batch.queues, run, self.streams)


@inlined
def _score(policy: ObservedLinksPolicy, relay: int, queue: int) -> float:
    """Return one relay's score, for the chances in the policy's `first` and `second`."""
    first, second, cost = policy.first[relay], policy.second[relay], policy.holding_cost[relay]
    if policy.scorer == _WHITTLE:
        return whittle_index(first, second, cost, policy.weight, queue)
    if policy.scorer == _MMRS:
        return -min(first, second)
    if policy.scorer == _MLRS:
        return -queue * second
    if policy.scorer == _SPLIT:
        reward = policy.weight * (queue < policy.buffer_size[relay])
        return split_score(first, second, cost, reward, policy.spare_rates[relay], queue)
    added = policy.choice_costs[relay, min(queue, policy.choice_costs.shape[1] - 1)]
    return first * (added[0] + second * (added[1] - added[0]))


class ObservedLinksRule(CompiledRule):
    """Plays the baseline that `scorer` names."""

    def __init__(self, network: BurstyNetwork, scorer: str) -> None:
        super().__init__(network)
        added = choice_costs(network) if scorer == "lagrange" else np.zeros((0, 0, 0))
        costs, buffers = np.array(network.holding_cost), np.array(network.buffer_size)
        self._settings = _SCORERS.index(scorer), costs, buffers, network.throughput_weight, added

    def policy(self, streams: np.ndarray) -> ObservedLinksPolicy:
        relays = self.network.num_relays
        scores = np.zeros((len(streams), relays))
        return ObservedLinksPolicy(*self._settings, streams, scores, *np.zeros((3, relays)))

    def choices(self, observations: np.ndarray) -> Choices:
        policy = self.policy(np.zeros(len(observations), np.uint64))
        self._ask(policy, observations)
        lowest = policy.scores.min(axis=1, keepdims=True)
        return Choices.uniform(policy.scores <= lowest + TIE_TOLERANCE * abs(lowest))
