"""Baselines on bursty links, which score each relay by the chances that the source observes."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from baselines._rules.base import Choices, CompiledRule, ObservedBatch
from baselines._rules.formulas import (
    TIE_TOLERANCE,
    find_spare_rates,
    lowest_score,
    split_score,
    whittle_index,
)
from baselines._solver import choice_costs
from relay_gym.internal import BurstyNetwork
from relay_gym.internal.compiled import BurstyRuns, Policy, choose, compiled_in_place, inlined


class _ScoringPolicy(NamedTuple):
    """The fields that the four policies below share. Each has its own `choose`, so that it compiles alone."""

    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    streams: np.ndarray
    first: np.ndarray  # scratch, like the rest: one entry a relay
    second: np.ndarray
    scores: np.ndarray


@inlined
def read_links(policy: "_ScoringPolicy | LagrangePolicy", batch: BurstyRuns, run: int) -> None:
    """Copy a run's chances to the policy's `first` and `second`, rounded as in an observation."""
    relays = len(policy.scores)
    for relay in range(relays):
        policy.first[relay] = np.float32(batch.chances[relay, run])
        policy.second[relay] = np.float32(batch.chances[relays + relay, run])


class ObservedWhittle(_ScoringPolicy):
    """The Whittle index of the observed chances."""

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            read_links(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = whittle_index(
                    self.first[i], self.second[i], self.holding_cost[i], self.weight, batch.queues[i, run]
                )
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedMMRS(_ScoringPolicy):
    """Max-min relay selection on the observed chances."""

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            read_links(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = -min(self.first[i], self.second[i])
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedMLRS(_ScoringPolicy):
    """Max-link relay selection on the observed chances."""

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            read_links(self, batch, run)
            for i in range(len(self.scores)):
                self.scores[i] = -batch.queues[i, run] * self.second[i]
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class ObservedSplit(_ScoringPolicy):
    """The improved split of the observed chances."""

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            read_links(self, batch, run)
            find_spare_rates(self.first, self.second, self.holding_cost, self.weight, self.scores)
            for i in range(len(self.scores)):
                queue = batch.queues[i, run]
                reward = self.weight * (queue < self.buffer_size[i])
                self.scores[i] = split_score(
                    self.first[i], self.second[i], self.holding_cost[i], reward, self.scores[i], queue
                )
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


_SCORERS = {"whittle": ObservedWhittle, "mmrs": ObservedMMRS, "mlrs": ObservedMLRS, "split": ObservedSplit}


@compiled_in_place
def _write_scores(
    policy: _ScoringPolicy, batch: ObservedBatch, one: ObservedBatch, action: np.ndarray, scores: np.ndarray
) -> None:
    """Let a policy for one run choose for each run of `batch` in turn, and keep the scores that it leaves."""
    for run in range(len(scores)):
        for relay in range(len(one.queues)):
            one.queues[relay, 0] = batch.queues[relay, run]
        for hop in range(len(one.chances)):
            one.chances[hop, 0] = batch.chances[hop, run]
        choose(policy, one, action)
        for relay in range(len(one.queues)):
            scores[run, relay] = policy.scores[relay]


class _ScoringRule(CompiledRule):
    """A rule whose policy writes each relay's score to `scores`, and then calls `lowest_score`."""

    def choices(self, observations: np.ndarray) -> Choices:
        policy = cast(_ScoringPolicy, self.policy(np.zeros(1, np.uint64)))
        batch, one = self._as_batch(observations), self._as_batch(observations[:1])
        scores = np.empty((len(observations), self.network.num_relays))
        _write_scores(policy, batch, one, np.zeros((1, 1), np.int64), scores)
        lowest = scores.min(axis=1, keepdims=True)
        return Choices.uniform(scores <= lowest + TIE_TOLERANCE * abs(lowest))


class ObservedLinksRule(_ScoringRule):
    """Plays the policy that `scorer` names."""

    network: BurstyNetwork

    def __init__(self, network: BurstyNetwork, scorer: str) -> None:
        super().__init__(network)
        self._scorer = cast(Callable[..., Policy], _SCORERS[scorer])  # only its subclasses can choose

    def policy(self, streams: np.ndarray) -> Policy:
        network = self.network
        known = np.array(network.holding_cost), np.array(network.buffer_size), network.throughput_weight
        return self._scorer(*known, streams, *np.zeros((3, network.num_relays)))


class LagrangePolicy(NamedTuple):
    """Interpolates `choice_costs`, which is linear in each hop's chance, and takes the lowest."""

    costs: np.ndarray  # relays x queue lengths x a first hop of 0 or 1 x a second hop of 0 or 1
    streams: np.ndarray
    first: np.ndarray  # scratch, like the rest: one entry a relay
    second: np.ndarray
    scores: np.ndarray

    def choose(self, batch: BurstyRuns, actions: np.ndarray) -> None:
        for run in range(len(self.streams)):
            read_links(self, batch, run)
            for i in range(len(self.scores)):
                corners, second = (
                    self.costs[i, min(batch.queues[i, run], self.costs.shape[1] - 1)],
                    self.second[i],
                )
                if_off = corners[0, 0] + second * (corners[0, 1] - corners[0, 0])
                if_on = corners[1, 0] + second * (corners[1, 1] - corners[1, 0])
                self.scores[i] = if_off + self.first[i] * (if_on - if_off)
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)


class LagrangeRule(_ScoringRule):
    """Picks the relay for which being chosen adds least to its own problem in the relaxation."""

    def __init__(self, network: BurstyNetwork) -> None:
        super().__init__(network)
        self._costs = np.ascontiguousarray(choice_costs(network))

    def policy(self, streams: np.ndarray) -> LagrangePolicy:
        return LagrangePolicy(self._costs, streams, *np.zeros((3, self.network.num_relays)))
