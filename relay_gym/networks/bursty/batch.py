"""Many runs of a bursty network, compiled."""

from typing import Any, NamedTuple

import numpy as np

from relay_gym.dynamics.batches import (
    Outcome,
    clear_totals,
    copy_columns,
    draw,
    finish,
    send,
    serve,
    thresholds,
)
from relay_gym.dynamics.compile import inlined
from relay_gym.networks.bursty import chains

_OFFSET = np.uint64(chains.FIRST_HOP_OFFSET)
_next_chance = inlined(chains.next_chance)
_OFF, _ON, _UNPLAYED = 0, 1, 2


class BurstyBatch(NamedTuple):
    """Hops are numbered through the first hops and on through the second ones."""

    queues: np.ndarray
    streams: np.ndarray
    chances: np.ndarray  # hops x runs: of being on in the coming slot, as far as the source knows
    states: np.ndarray  # hops x runs: in the last slot. No policy may read this
    limits: np.ndarray  # hops x last state: the threshold for being on
    mean: np.ndarray
    burstiness: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    sees_all: bool

    @classmethod
    def of(cls, network: Any, runs: int) -> "BurstyBatch":
        hops = chains.Hops(*(each.ravel() for each in network.hops))
        return cls(
            np.zeros((network.num_relays, runs), np.int32),
            np.zeros(runs, np.uint64),
            np.zeros((len(hops.mean), runs)),
            np.zeros((len(hops.mean), runs), np.int32),
            thresholds(np.column_stack([hops.after(_OFF), hops.after(_ON), hops.mean])),
            *hops,
            np.array(network.holding_cost),
            np.array(network.buffer_size, np.int32),
            network.throughput_weight,
            network.link_knowledge == "all",
        )

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        relays, runs = self.queues.shape
        clear_totals(outcome)
        for relay in range(relays):
            # First hops with no memory share one draw, as in a fixed network.
            is_apart = self.burstiness[relay] > 0
            _switch(self, relay, _OFFSET if is_apart else np.uint64(0), relay if is_apart else relays)
            _switch(self, relays + relay, np.uint64(0), relay)
        for run in range(runs):
            send(self, run, actions[0, run], self.states[np.uint64(actions[0, run]), run] == _ON, outcome)
        for relay in range(relays):
            lengths, states, cost = self.queues[relay], self.states[relays + relay], self.holding_cost[relay]
            for run in range(runs):
                _update_chance(self, relay, run, actions[0, run] == relay)
            for run in range(runs):
                _update_chance(self, relays + relay, run, lengths[run] > 0)
            for run in range(runs):
                serve(lengths, run, states[run] == _ON, cost, outcome)
        finish(self, relays + 1, outcome)

    def observe(self, observations: np.ndarray) -> None:
        relays, runs = self.queues.shape
        copy_columns(self.queues, observations, 0)
        copy_columns(self.chances, observations, relays)
        for run in range(runs):
            for relay in range(relays):
                observations[run, np.uint64(3 * relays + relay)] = self.holding_cost[relay]

    def current_phase(self) -> int:
        return 0

    def restart(self, runs: Any, keys: np.ndarray, queues: np.ndarray, slots: Any) -> None:
        self.queues[:, runs], self.streams[runs] = queues.T, keys
        self.chances[:, runs], self.states[:, runs] = self.mean[:, None], _UNPLAYED

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return outcome.one_source_info()


@inlined
def _switch(batch: BurstyBatch, hop: int, offset: Any, place: int) -> None:
    """Draw a hop's state for this slot in every run."""
    states = batch.states[hop]
    after_off, after_on, at_first = (
        batch.limits[hop, _OFF],
        batch.limits[hop, _ON],
        batch.limits[hop, _UNPLAYED],
    )
    for run in range(len(states)):
        limit = after_off if states[run] == _OFF else after_on if states[run] == _ON else at_first
        states[run] = draw(batch.streams[run] + offset, place) < limit


@inlined
def _update_chance(batch: BurstyBatch, hop: int, run: int, was_used: bool) -> None:
    at = np.uint64(hop)
    believed, state = batch.chances[at, run], np.float64(batch.states[at, run])
    known = state if batch.sees_all | was_used else believed
    batch.chances[at, run] = _next_chance(batch.mean[at], batch.burstiness[at], known)
