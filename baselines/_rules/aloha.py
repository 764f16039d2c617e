"""Slotted ALOHA: sources send at random, with no signalling."""

from typing import Any, NamedTuple

import numpy as np

from baselines._rules.base import CompiledRule
from relay_gym.internal.compiled import next_uniform


class AlohaPolicy(NamedTuple):
    relays: np.ndarray  # for each source, with those in its range first
    in_range: np.ndarray  # how many those are
    streams: np.ndarray

    def choose(self, batch: Any, actions: np.ndarray) -> None:
        sources, relays = self.relays.shape
        for source in range(sources):
            for run in range(len(self.streams)):
                sends = next_uniform(self.streams, run) * sources < relays
                relay = self.relays[source, int(next_uniform(self.streams, run) * self.in_range[source])]
                actions[source, run] = relay if sends else relays


class Aloha(CompiledRule):
    def policy(self, streams: np.ndarray) -> AlohaPolicy:
        in_range = np.array(self.network.first_hop) > 0
        return AlohaPolicy(np.argsort(~in_range, kind="stable"), in_range.sum(axis=1), streams)
