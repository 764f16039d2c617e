"""Baselines for several sources that decide by themselves: back-off timers and slotted ALOHA."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from baselines._rules.base import Choices, CompiledRule, check_choice_count
from baselines._scores import Scores
from relay_gym import Scenario
from relay_gym.internal import Network, SharedNetwork, ranks_of, suppress_overload_warning, table_shape
from relay_gym.internal.compiled import Runs, next_uniform

_RELAY_FIELDS = ("second_hop", "holding_cost", "buffer_size")
_SILENT = np.iinfo(np.int32).max


def pair_scores(network: Network, scores: Scores) -> tuple[np.ndarray, np.ndarray]:
    """Return scores as sources x relays x queue lengths, and whether each one's pair is in range.

    Each source scores the relays in its range as if it were alone, with its own first hops and weight.
    """
    tables, relays = np.zeros((network.num_sources, *table_shape(network))), network.as_phases()[0]
    if not isinstance(network, SharedNetwork):  # a new kind does not say which relays a source can reach
        return tables + scores(relays), np.ones(tables.shape, bool)
    first_hops = np.array(network.first_hop)
    for table, first, weight in zip(tables, first_hops, network.source_weights, strict=True):
        reached = first > 0
        own = {field: np.array(getattr(relays, field))[reached] for field in _RELAY_FIELDS}
        with suppress_overload_warning():
            alone = Scenario(first[reached], throughput_weight=weight, **own)
        table[reached, : max(alone.buffer_size) + 1] = scores(alone)
    return tables, first_hops[..., None] > 0


class TimersPolicy(NamedTuple):
    """Gives the free pair of source and relay with the lowest rank its turn, until none is left."""

    ranks: np.ndarray  # relays x queue lengths x sources
    streams: np.ndarray
    sources: np.ndarray  # scratch, like `relays`: those that are still free come first
    relays: np.ndarray
    tied: np.ndarray  # scratch: the pairs with the lowest rank so far, as places in `relays` and `sources`

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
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


class TimersRule(CompiledRule):
    """Sources claim relays in the order of their scores, as back-off timers would arrange it.

    If `must_pay`, a pair stays silent unless its score is negative, as an index is when sending pays.
    """

    def __init__(self, network: Network, scores: Scores, must_pay: bool = False) -> None:
        super().__init__(network)
        tables, would_send = pair_scores(network, scores)
        if must_pay:
            would_send = would_send & (tables < 0)
        ranks = np.where(would_send, ranks_of(tables), _SILENT)
        self._ranks = np.array(ranks.transpose(1, 2, 0), np.int32, order="C")

    def policy(self, streams: np.ndarray) -> TimersPolicy:
        relays, _, sources = self._ranks.shape
        free = np.zeros(sources, np.uint32), np.zeros(relays, np.uint32)
        return TimersPolicy(self._ranks, streams, *free, np.zeros(sources * relays, np.int64))

    def choices(self, observations: np.ndarray) -> Choices:
        relays, _, sources = self._ranks.shape
        ranks = self._ranks[np.arange(relays), self._as_batch(observations).queues.T]  # [row, relay, source]
        choices = Choices.certain(np.full((len(observations), sources), relays))
        for _ in range(min(sources, relays)):  # each turn branches on the pairs that tie for it
            rows, actions, chances = choices
            check_choice_count(actions.size * relays / 10)
            is_claimed = (actions[:, None] == np.arange(relays)[:, None]).any(axis=2, keepdims=True)
            free = np.where(is_claimed | (actions[:, None] < relays), _SILENT, ranks[rows])
            is_tied = (free == free.min(axis=(1, 2), keepdims=True)) & (free < _SILENT)
            ties, (entry, relay, source) = is_tied.sum(axis=(1, 2)), np.nonzero(is_tied)
            claiming = Choices(rows[entry], actions[entry], chances[entry] / ties[entry])
            claiming.actions[np.arange(len(entry)), source] = relay
            choices = Choices.merged([Choices(*(each[ties == 0] for each in choices)), claiming])
        return choices


class AlohaPolicy(NamedTuple):
    """Each source sends with chance min(1, relays / sources), to a random relay in its range."""

    relays: np.ndarray  # for each source, with those in its range first
    in_range: np.ndarray  # how many those are
    streams: np.ndarray

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
        sources, relays = self.relays.shape
        for source in range(sources):
            for run in range(len(self.streams)):
                sends = next_uniform(self.streams, run) * sources < relays
                relay = self.relays[source, int(next_uniform(self.streams, run) * self.in_range[source])]
                actions[source, run] = relay if sends else relays


class AlohaRule(CompiledRule):
    """Slotted ALOHA, which needs no signalling."""

    network: SharedNetwork

    def policy(self, streams: np.ndarray) -> AlohaPolicy:
        in_range = np.array(self.network.first_hop) > 0
        return AlohaPolicy(np.argsort(~in_range, kind="stable"), in_range.sum(axis=1), streams)

    def choices(self, observations: np.ndarray) -> Choices:
        in_range = np.array(self.network.first_hop) > 0
        sources, relays = in_range.shape
        sends = min(1, relays / sources)
        own = np.column_stack([sends * in_range / in_range.sum(axis=1, keepdims=True), [1 - sends] * sources])
        options = [np.flatnonzero(row) for row in own]
        check_choice_count(len(observations) * math.prod(map(len, options)))
        joint = np.array(list(itertools.product(*options)))
        rows, entries = np.indices((len(observations), len(joint))).reshape(2, -1)
        return Choices(rows, joint[entries], own[np.arange(sources), joint].prod(axis=1)[entries])
