"""The totals of a batch of runs, and the compiled loop that plays any policy on any kind of network."""

from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome, Policy, choose, learn, play
from relay_gym.dynamics.compile import compiled_in_place, helper, inlined
from relay_gym.networks.network import Network

_PACKETS_AT_ONCE = 1_000_000  # limits the memory of `total_delays`


class Ledger(NamedTuple):
    """The running totals of a batch. A packet's delay starts at its head slot, its first at the source."""

    cost: np.ndarray  # of the current window
    delivered: np.ndarray  # sources x runs, like the next four
    blocked: np.ndarray
    collided: np.ndarray
    delay: np.ndarray  # sum of delivery slots minus sum of accepted packets' head slots
    head_slot: np.ndarray  # when the source's head packet got there
    chosen: np.ndarray  # runs x choices: how often each was made
    taken: np.ndarray  # runs x choices: how many packets the relay has accepted
    head_slots: np.ndarray  # runs x choices x a ring: the head slots of a relay's latest packets
    senders: np.ndarray  # the same for their sources. With one source it is never written

    @classmethod
    def blank(cls, network: Network, runs: int, longest_queue: int) -> "Ledger":
        sources, choices = network.num_sources, network.num_choices
        rings = runs, choices, 1 << longest_queue.bit_length()
        delivered, blocked, collided, delay, head_slot = np.zeros((5, sources, runs), np.int64)
        chosen, taken = np.zeros((2, runs, choices), np.int64)
        head_slots, senders = (
            np.empty(rings, np.int32),
            np.empty(rings if sources > 1 else (0, 0, 0), np.uint16),
        )
        return cls(
            np.zeros(runs), delivered, blocked, collided, delay, head_slot, chosen, taken, head_slots, senders
        )


class GivenActions(NamedTuple):
    """Stands for a policy that runs outside the compiled loop, and has filled in the actions."""

    is_given: bool = True  # numba needs a field to tell this type from an empty tuple

    def choose(self, batch: Batch, actions: np.ndarray) -> None:
        pass


@compiled_in_place
def advance(
    batch: Batch, policy: Policy, ledger: Ledger, actions: np.ndarray, outcome: Outcome, first: int, end: int
) -> None:
    """Play the slots from `first` up to `end`."""
    _play_slots(batch, policy, ledger, actions, outcome, first, end)


@compiled_in_place
def advance_one_run(
    batch: Batch, policy: Policy, ledger: Ledger, actions: np.ndarray, outcome: Outcome, first: int, end: int
) -> None:
    """`advance` for one run of one source. The check lets the compiler drop every loop over the runs."""
    # Each size is compared with 1, since LLVM does not follow a chain of equalities.
    if batch.queues.shape[1] == 1 and len(outcome.cost) == 1 and len(actions) == 1 and actions.shape[1] == 1:
        _play_slots(batch, policy, ledger, actions, outcome, first, end)
    else:
        raise ValueError("advance_one_run plays one run of one source")


@inlined
def _play_slots(
    batch: Batch, policy: Policy, ledger: Ledger, actions: np.ndarray, outcome: Outcome, first: int, end: int
) -> None:
    for slot in range(first, end):
        choose(policy, batch, actions)
        play(batch, actions, outcome)
        learn(policy, batch, actions, outcome)
        _record(ledger, actions, outcome, slot)


@helper
def _record(ledger: Ledger, actions: np.ndarray, outcome: Outcome, slot: int) -> None:
    """Add one slot to the ledger."""
    sources, runs = actions.shape
    ring = np.uint64(ledger.head_slots.shape[2] - 1)
    for run in range(runs):
        ledger.cost[run] += outcome.cost[run]
    for source in range(sources):
        accepted, head_slot = outcome.accepted[source], ledger.head_slot[source]
        for run in range(runs):
            relay = np.uint64(actions[source, run])
            place = np.uint64(ledger.taken[run, relay]) & ring
            # Written even if the packet was lost: the next one overwrites it, and a branch costs more.
            ledger.head_slots[run, relay, place] = head_slot[run]
            if sources > 1:
                ledger.senders[run, relay, place] = source
            ledger.taken[run, relay] += accepted[run]
            ledger.chosen[run, relay] += 1
        # Short loops, since numba's vectoriser gives up on those that touch many arrays.
        delivered, delay = outcome.delivered[source], ledger.delay[source]
        for run in range(runs):
            since = head_slot[run]
            delay[run] += delivered[run] * (slot + 1) - (since if accepted[run] else 0)
            head_slot[run] = slot + 1 if accepted[run] else since
        for run in range(runs):
            ledger.delivered[source, run] += delivered[run]
        for run in range(runs):
            ledger.blocked[source, run] += outcome.blocked[source, run]
        for run in range(runs if sources > 1 else 0):
            ledger.collided[source, run] += outcome.collided[source, run]


def total_delays(ledger: Ledger, queues: np.ndarray) -> np.ndarray:
    """Return the summed delay of delivered packets, sources x runs, by taking out those still queued."""
    totals, ring = ledger.delay.copy(), ledger.head_slots.shape[2] - 1
    all_relays, all_runs = np.nonzero(queues)
    step = max(1, _PACKETS_AT_ONCE // max(1, int(queues.max())))
    for first in range(0, len(all_runs), step):
        relays, runs = all_relays[first : first + step], all_runs[first : first + step]
        lengths = queues[relays, runs]
        # From here on, there is one entry for each queued packet. The newest of a queue has age 1.
        ages = lengths.cumsum().repeat(lengths) - np.arange(lengths.sum())
        relays, runs = relays.repeat(lengths), runs.repeat(lengths)
        places = runs, relays, (ledger.taken[runs, relays] - ages) & ring
        sources = ledger.senders[places] if len(totals) > 1 else np.zeros_like(runs)
        np.add.at(totals, (sources, runs), ledger.head_slots[places].astype(np.int64))
    return totals
