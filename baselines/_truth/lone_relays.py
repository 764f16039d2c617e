"""Each relay's own problem: which source to listen to, if any, when listening has a price."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from baselines._truth.model import Model

_DISCOUNT = 1e-10  # keeps a policy that parks on a full buffer from making its system singular
_TOLERANCE = 1e-10
_MOST_ITERATIONS = 100
# Parking is learnt or unlearnt one queue length an iteration. So at these iterations a relay that has not
# settled starts again, from never listening and then from always listening.
_FRESH_STARTS = {15: 0, 30: 1}


class Response(NamedTuple):
    """Long-run means of each relay under its best policy."""

    least: np.ndarray  # proven: no policy's objective plus prices is lower
    objective: np.ndarray
    listening: np.ndarray  # [relay, source]
    dropped: np.ndarray


class LoneRelays:
    """Policy iteration on all the relays at once, as one block-diagonal system.

    A state is a level, which is a relay with a queue length, and the last states of its two hops.
    Packets that meet a cap are dropped for the least fine, which keeps the bound true.
    """

    def __init__(self, model: Model, caps: np.ndarray) -> None:
        relays, self._starts = model.relays, 4 * (np.cumsum(caps + 1) - caps - 1)
        self._caps, self._rewards = caps, np.array(model.network.source_weights, dtype=float)
        self._relay = np.repeat(np.arange(len(caps)), 4 * (caps + 1))
        states = np.arange(len(self._relay))
        queue, was_on = (states - self._starts[self._relay]) // 4, (states // 2 % 2, states % 2)
        first, second = (hop[self._relay, on] for hop, on in zip(relays.chances_after(), was_on, strict=True))
        has_room = queue < caps[self._relay]
        self._drops = ~has_room & (caps < relays.buffers)[self._relay]
        self._is_paid = has_room | self._drops
        self._fines = self._drops * relays.least_fines(caps)[self._relay]
        self._costs = relays.cost[self._relay] * queue
        self._reach = model.reach()[:, self._relay, was_on[0]].T
        self._level, self._is_busy, self._has_room = states - states % 4, queue > 0, has_room

        def after(first_on: int, arrives: np.ndarray | int) -> sparse.csr_matrix:
            """The step given the first hop's new state, and whether a packet is taken."""
            kept = self._level + 4 * arrives + 2 * first_on
            columns = np.concatenate([kept, kept + 1 - 4 * (queue + arrives > 0)])
            chances = np.concatenate([1 - second, second])
            return sparse.csr_matrix((chances, (np.tile(states, 2), columns)), shape=(len(states),) * 2)

        self._resting = sparse.diags(1 - first) @ after(0, 0) + sparse.diags(first) @ after(1, 0)
        self._arrival = after(1, has_room) - after(1, 0)
        self._values = np.zeros(len(states))
        self._policy, self._may_park = np.full(len(states), -1), not model.can_wait
        self.work = 0  # states, summed over iterations

    def respond(self, prices: np.ndarray) -> Response:
        states = np.arange(len(self._values))
        for iteration in range(_MOST_ITERATIONS):
            self.work += len(states)
            ahead = self._costs + self._values
            added = (self._arrival @ ahead + self._fines)[:, None] - self._is_paid[:, None] * self._rewards
            offers = np.column_stack([np.zeros(len(states)), self._reach * added + prices])
            resting, policy = self._resting @ ahead - self._values, offers.argmin(axis=1)
            gains = resting + offers[states, policy]
            low, high = np.minimum.reduceat(gains, self._starts), np.maximum.reduceat(gains, self._starts)
            rounding = 8 * np.finfo(float).eps * np.maximum.reduceat(abs(ahead) + abs(gains), self._starts)
            unsettled = high - low > _TOLERANCE * (abs(low) + abs(prices).max()) + 4 * rounding
            if iteration in _FRESH_STARTS and self._may_park:
                policy[unsettled[self._relay]] = _FRESH_STARTS[iteration]
                gains = resting + offers[states, policy]
            self._follow(policy)
            if not unsettled.any():
                break
            step = self._factors.solve(gains - gains[self._starts][self._relay])
            self._values += step - step[self._starts][self._relay]
        return self._response(low - rounding)

    def choice_costs(self) -> np.ndarray:
        """What a packet from the only source adds, after `respond`, as [relay, queue, second hop's state]."""
        ahead, on = self._costs + self._values, self._level + 2
        if_kept = ahead[on + 4 * self._has_room] - ahead[on]
        if_one_leaves = np.where(self._has_room, ahead[on + 1] - ahead[on + 1 - 4 * self._is_busy], 0)
        added = np.column_stack([if_kept, if_one_leaves])
        added += (self._fines - self._is_paid * self._rewards[0])[:, None]
        queues = np.minimum(np.arange(self._caps.max() + 1), self._caps[:, None])
        return added[self._starts[:, None] + 4 * queues]

    def _follow(self, policy: np.ndarray) -> None:
        """Take up `policy`, which is 0 to rest and else 1 + the source, and factorise its chain."""
        if (policy != self._policy).any():
            self._policy, self._source = policy, np.maximum(policy - 1, 0)
            self._chance = self._reach[np.arange(len(policy)), self._source] * (policy > 0)
            self._chain = self._resting + sparse.diags(self._chance) @ self._arrival
            system = (1 + _DISCOUNT) * sparse.identity(len(policy)) - self._chain
            self._factors = splu(system.tocsc(), permc_spec="NATURAL")

    def _response(self, least: np.ndarray) -> Response:
        empty = np.zeros(len(self._policy))
        empty[self._starts] = 1
        visits = self._factors.solve(empty, "T")
        visits /= self._total(visits)[self._relay]
        per_packet = self._fines - self._is_paid * self._rewards[self._source]
        objective = self._total(visits * (self._chain @ self._costs + self._chance * per_packet))
        listening = np.zeros((len(self._starts), len(self._rewards)))
        np.add.at(listening, (self._relay, self._source), visits * (self._policy > 0))
        return Response(least, objective, listening, self._total(visits * self._chance * self._drops))

    def _total(self, amounts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(amounts, self._starts)
