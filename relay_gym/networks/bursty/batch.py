"""Many runs of a bursty network, compiled."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from relay_gym.dynamics.batches import (
    Outcome,
    RunSelection,
    clear_totals,
    copy_columns,
    draw,
    finish,
    send,
    serve,
    thresholds,
)
from relay_gym.dynamics.compile import helper, inlined
from relay_gym.networks.bursty import chains

if TYPE_CHECKING:
    from relay_gym.networks.bursty.network import BurstyNetwork

_OFFSET = np.uint64(chains.FIRST_HOP_OFFSET)
_next_chance = inlined(chains.next_chance)
_OFF, _ON, _UNPLAYED = 0, 1, 2  # the states of a hop


class BurstyBatch(NamedTuple):
    """A `Batch` of a bursty network. Of its 2 M hops, the first hops come before the second hops."""

    queues: np.ndarray
    streams: np.ndarray
    chances: np.ndarray  # hops x runs: of being on in the coming slot, as far as the source knows
    states: np.ndarray  # hops x runs: in the last slot. No policy may read this
    on_thresholds: np.ndarray  # hops x last state
    mean: np.ndarray  # for each hop, like the next
    burstiness: np.ndarray
    holding_cost: np.ndarray
    buffer_size: np.ndarray
    weight: float
    sees_all: bool  # whether the source learns the state of hops that were not used

    @classmethod
    def of(cls, network: "BurstyNetwork", runs: int) -> Self:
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
        relays = len(self.queues)
        for relay in range(relays):
            if self.burstiness[relay] > 0:
                _draw_states(self, relay, _OFFSET, relay)
            else:  # first hops with no memory share one draw, as in a fixed network
                _draw_states(self, relay, np.uint64(0), relays)
            _draw_states(self, relays + relay, np.uint64(0), relay)
        play_on_states(self, actions, outcome)

    def observe(self, observations: np.ndarray) -> None:
        relays, runs = self.queues.shape
        copy_columns(self.queues, observations, 0)
        copy_columns(self.chances, observations, relays)
        for run in range(runs):
            for relay in range(relays):
                observations[run, np.uint64(3 * relays + relay)] = self.holding_cost[relay]

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        self.queues[:, runs], self.streams[runs] = queues.T, keys
        self.chances[:, runs], self.states[:, runs] = self.mean[:, None], _UNPLAYED

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        self.streams[runs] = keys
        # Undoing `next_chance` gives the chance that a hop was on in the last slot, as the source sees it.
        mean, burstiness = self.mean[:, None], self.burstiness[:, None]
        was_on = mean + (self.chances[:, runs] - mean) / np.where(burstiness > 0, burstiness, 1)
        self.states[:, runs] = np.random.default_rng(keys).random(was_on.shape) < was_on

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        return outcome.one_source_info()


@helper
def play_on_states(batch: BurstyBatch, actions: np.ndarray, outcome: Outcome) -> None:
    """Play a slot once `batch.states` has each hop's state in it, 1 for on and 0 for off."""
    relays, runs = batch.queues.shape
    clear_totals(outcome)
    for run in range(runs):
        send(batch, run, actions[0, run], batch.states[np.uint64(actions[0, run]), run] == _ON, outcome)
    for relay in range(relays):
        lengths, states, cost = batch.queues[relay], batch.states[relays + relay], batch.holding_cost[relay]
        for run in range(runs):
            _update_chance(batch, relay, run, actions[0, run] == relay)
        for run in range(runs):
            _update_chance(batch, relays + relay, run, lengths[run] > 0)
        for run in range(runs):
            serve(lengths, run, states[run] == _ON, cost, outcome)
    finish(batch, relays + 1, outcome)


@inlined
def _draw_states(batch: BurstyBatch, hop: int, offset: np.uint64, place: int) -> None:
    """Draw a hop's state for this slot in every run, from the draw at `place` and `offset` further on."""
    states = batch.states[hop]
    limits = batch.on_thresholds[hop]
    after_off, after_on, at_first = limits[_OFF], limits[_ON], limits[_UNPLAYED]
    for run in range(len(states)):
        if states[run] == _OFF:
            limit = after_off
        elif states[run] == _ON:
            limit = after_on
        else:
            limit = at_first
        states[run] = draw(batch.streams[run] + offset, place) < limit


@inlined
def _update_chance(batch: BurstyBatch, hop: int, run: int, was_used: bool) -> None:
    """Move the source's chance for a hop on to the next slot, from the hop's state if it saw that."""
    at = np.uint64(hop)
    believed, state = batch.chances[at, run], np.float64(batch.states[at, run])
    known = state if batch.sees_all | was_used else believed
    batch.chances[at, run] = _next_chance(batch.mean[at], batch.burstiness[at], known)
