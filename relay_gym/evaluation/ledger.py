"""The totals of a batch of runs, and the compiled loop that plays any policy on any kind of network."""

from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome, Policy, choose, learn, play
from relay_gym.dynamics.compile import compiled_in_place, helper, inlined
from relay_gym.evaluation.packets import WORD, Packets, note, settle
from relay_gym.networks.network import Network


class Ledger(NamedTuple):
    """The running totals of a batch."""

    cost: np.ndarray  # windows x runs, like the next
    earned: np.ndarray  # for deliveries, from the start of the run to the end of the window
    delivered: np.ndarray  # sources x runs, like the next two
    blocked: np.ndarray
    collided: np.ndarray
    chosen: np.ndarray  # choices x runs: how often each was made
    reward: np.ndarray  # one entry a run
    packets: Packets
    weights: np.ndarray  # each source's reward for a delivery
    window_ends: np.ndarray
    window: np.ndarray  # its one entry is the number of the current window

    @classmethod
    def blank(cls, network: Network, runs: int, longest_queue: int, window_ends: np.ndarray) -> "Ledger":
        sources, choices = network.num_sources, network.num_choices
        cost, earned = np.zeros((2, len(window_ends), runs))
        delivered, blocked, collided = np.zeros((3, sources, runs), np.int64)
        return cls(
            cost,
            earned,
            delivered,
            blocked,
            collided,
            chosen=np.zeros((choices, runs), np.int64),
            reward=np.zeros(runs),
            packets=Packets.blank(sources, choices, runs, longest_queue),
            weights=np.array(network.source_weights, float),
            window_ends=window_ends,
            window=np.zeros(1, np.int64),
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
        note(ledger.packets, batch.queues, actions, outcome.accepted, slot)
        if slot % WORD == WORD - 1 or slot + 1 == ledger.window_ends[-1]:
            settle(ledger.packets, slot)


@helper
def _record(ledger: Ledger, actions: np.ndarray, outcome: Outcome, slot: int) -> None:
    """Add one slot to the totals."""
    (sources, runs), window = actions.shape, np.uint64(ledger.window[0])
    # Short loops, since numba's vectoriser gives up on those that touch many arrays.
    for run in range(runs):
        ledger.cost[window, run] += outcome.cost[run]
        ledger.reward[run] += outcome.reward[run]
    for source in range(sources):
        for run in range(runs):
            ledger.chosen[np.uint64(actions[source, run]), run] += 1
        for run in range(runs):
            ledger.delivered[source, run] += outcome.delivered[source, run]
        for run in range(runs):
            ledger.blocked[source, run] += outcome.blocked[source, run]
        if sources > 1:
            for run in range(runs):
                ledger.collided[source, run] += outcome.collided[source, run]
    if slot + 1 == ledger.window_ends[window]:
        for source in range(sources):
            for run in range(runs):
                ledger.earned[window, run] += ledger.weights[source] * ledger.delivered[source, run]
        ledger.window[0] += 1
