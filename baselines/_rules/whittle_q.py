"""Avrachenkov and Borkar's Whittle Q-learning, in costs: an index is a tax on resting.

For each relay and reference length, a fast table learns the relative Q-values under that length's tax. The
tax moves slowly, towards where sending and resting are equally good at that length. Values are relative to
that of the empty queue. `_update` has the step sizes.
"""

from typing import NamedTuple

import numpy as np

from baselines._rules.formulas import lowest_score
from baselines._rules.online import (
    KnownSettings,
    OnlineRule,
    held_before_delivery,
    holding_costs,
    remember_queues,
)
from relay_gym.internal import Network, check_cells, check_known, real_number, whole_number
from relay_gym.internal.compiled import Outcome, Runs, inlined, next_uniform

_REST, _SEND = 0, 1


class WhittleQPolicy(NamedTuple):
    """Sends to the lowest learnt index, except when it explores."""

    known: KnownSettings
    streams: np.ndarray
    exploration: float
    values: np.ndarray  # runs x relays x queue length x action x reference length
    visits: np.ndarray  # runs x relays x queue length x action
    indices: np.ndarray  # runs x relays x reference length
    costs: np.ndarray  # runs x relays, of the slot being played
    scores: np.ndarray  # scratch

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
        relays = len(self.scores)
        remember_queues(self.known, batch)
        for run in range(len(self.streams)):
            costs = holding_costs(self.known, batch, run)
            for relay in range(relays):
                queue, self.costs[run, relay] = batch.queues[relay, run], costs[relay]
                self.scores[relay] = self.indices[run, relay, queue] if queue < _cap(self, relay) else np.inf
            if next_uniform(self.streams, run) < self.exploration:
                actions[0, run] = int(next_uniform(self.streams, run) * relays)
            else:
                actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)

    def learn(self, batch: Runs, actions: np.ndarray, outcome: Outcome) -> None:
        for run in range(len(self.streams)):
            for relay in range(len(self.scores)):
                before, after = self.known.queues[relay, run], batch.queues[relay, run]
                action, cap = int(actions[0, run] == relay), _cap(self, relay)
                # The table's relay must rest at its cap. If it could send there for free, it would park.
                if before + action <= cap and after <= cap:
                    delivered = held_before_delivery(self.known, actions, outcome, relay, run) - after
                    cost = self.costs[run, relay] * after - self.known.weight * delivered
                    _update(self, run, relay, before, action, cost, after)


@inlined
def _cap(policy: WhittleQPolicy, relay: int) -> int:
    """Return the queue length from which a relay has no learnt index."""
    return min(policy.indices.shape[2], policy.known.buffer_size[relay])


@inlined
def _update(
    policy: WhittleQPolicy, run: int, relay: int, before: int, action: int, cost: float, after: int
) -> None:
    """Take one Q-learning step for every reference length, and then one step of the tax."""
    values, visits, indices = policy.values[run, relay], policy.visits[run, relay], policy.indices[run, relay]
    # What was never tried has no value yet, and its 0 would lure the table there. A new length borrows
    # the values of the one before it, and an untried action those of the other.
    if visits[after, _REST] + visits[after, _SEND] == 0:
        after = before
    one, other = _REST, _SEND
    if visits[after, _SEND] == 0:
        other = _REST
    elif visits[after, _REST] == 0:
        one = _SEND
    visits[before, action] += 1
    count = visits[before, action]
    fast = 1.0 if count == 1 else (1 + count / 3) ** -0.7
    for k in range(len(indices)):
        ahead = min(values[after, one, k], values[after, other, k])
        gain = min(values[0, _REST, k], values[0, _SEND, k])
        target = cost + (1 - action) * indices[k] + ahead - gain
        values[before, action, k] += (target - values[before, action, k]) * fast
    # The tax moves on the clock of the rarer action, since the difference needs both to be fresh.
    if before < len(indices) and count <= visits[before, 1 - action]:
        slow = 0.5 * (1 + count / 10) ** -0.85
        indices[before] += slow * (values[before, _SEND, before] - values[before, _REST, before])


class WhittleQRule(OnlineRule):
    """Whittle Q-learning. docs/unknown-links.md explains the options."""

    def __init__(self, network: Network, exploration: float = 0.1, cap: int = 10, **misspelt: object) -> None:
        check_known("option", misspelt, ("exploration", "cap"))
        super().__init__(network)
        self._exploration = real_number("exploration", exploration, 0, 1)
        self._cap = min(whole_number("cap", cap, 1, 100), max(network.buffer_size))

    def policy(self, streams: np.ndarray) -> WhittleQPolicy:
        runs, relays, cap = len(streams), self.network.num_relays, self._cap
        check_cells("whittle-q", runs=runs, relays=relays, q_values=2 * cap * (cap + 1))
        return WhittleQPolicy(
            self._known(runs),
            streams,
            self._exploration,
            values=np.zeros((runs, relays, cap + 1, 2, cap)),
            visits=np.zeros((runs, relays, cap + 1, 2), np.int64),
            indices=np.zeros((runs, relays, cap)),
            costs=np.zeros((runs, relays)),
            scores=np.zeros(relays),
        )
