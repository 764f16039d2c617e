"""The model of several sources that contend for the relays."""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from baselines._solver.interference import interference_bound
from baselines._solver.model import Moves, NetworkModel, Sends, SlotCosts, queue_moves, summed
from baselines._solver.relaxation import relax
from baselines._solver.solution import TooLargeError
from baselines._solver.sweeps import deliver, receive
from relay_gym.internal import SharedNetwork

Matching = tuple[tuple[int, int], ...]  # pairs of a relay and its source, in the relays' order

_MOST_MATCHINGS = 5000


class SharedModel(NetworkModel):
    """A state is the queue lengths. An action is a partial matching, since a collision never helps.

    Every source sees all the queues, so sources that decide alone could play the optimum too.
    """

    can_wait = True
    network: SharedNetwork

    def __init__(self, network: SharedNetwork) -> None:
        super().__init__(network, interference=network.interference)
        self._first, self._fading = np.array(network.first_hop), network.fading

    def check_solvable(self) -> None:
        super().check_solvable()
        if len(self._matchings) > _MOST_MATCHINGS:
            raise TooLargeError(f"its sources can be matched to relays in more than {_MOST_MATCHINGS:,} ways")

    def relaxed_bound(self) -> float:
        return relax(self).bound

    def quick_limits(self) -> tuple[float, float]:
        low = interference_bound(self.network, self.relays) if self.network.interference else -np.inf
        return low, 0.0  # if nothing is ever sent

    def reach(self) -> np.ndarray:
        return np.repeat(self._first[:, :, None], 2, axis=2)

    @property
    def passes(self) -> int:
        relays = self.network.num_relays
        return 2 * len(self._matchings) + relays * (relays + 4 if self.network.interference else 1)

    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, costs: SlotCosts) -> Iterator[np.ndarray]:
        # Entry k has the first k pairs' arrivals, which neighbouring matchings share.
        partial = [self._after_deliveries(ahead, sizes, costs.refunds)]
        partial += [np.empty_like(ahead) for _ in self._matchings[-1]]
        previous: Matching = ()
        for matching in self._matchings:
            senders = len(matching)
            for place, (relay, source) in enumerate(matching):
                if senders != len(previous) or matching[: place + 1] != previous[: place + 1]:
                    chance = self._first[source, relay : relay + 1] * self._fading[senders]
                    reward, overflow = costs.rewards[source], costs.overflow[source, relay]
                    receive(partial[place], sizes, relay, chance, reward, overflow, partial[place + 1])
            previous = matching
            yield partial[senders]

    def moves(self, policy: np.ndarray) -> Iterator[Moves]:
        arrivals = np.zeros((self.network.num_relays, len(self._matchings)), dtype=np.float32)
        for action, matching in enumerate(self._matchings):
            for relay, source in matching:
                arrivals[relay, action] = self._first[source, relay] * self._fading[len(matching)]
        fading = np.take(self._fading, _count_busy(policy.shape))
        for relay, second in enumerate(self.relays.second):
            yield queue_moves(policy.shape, relay, arrivals[relay].take(policy), second * fading)

    @property
    def actions(self) -> np.ndarray:
        actions = np.full((len(self._matchings), self.network.num_sources), self.network.num_relays)
        for choices, matching in zip(actions, self._matchings, strict=True):
            for relay, source in matching:
                choices[source] = relay
        return actions

    def hop_chances(self, states: np.ndarray, hop: int) -> np.ndarray:
        fading = np.take(self._fading, np.count_nonzero(states, axis=1))[:, None] if hop else 1
        return super().hop_chances(states, hop) * fading

    def sends(self, states: np.ndarray, actions: np.ndarray) -> Sends:
        relays = np.arange(self.network.num_relays)
        picks = actions[:, None, :] == relays[:, None]  # [state, relay, source]
        senders, source = picks.sum(axis=2), picks.argmax(axis=2)
        chances = self._first[source, relays] * np.take(self._fading, senders.sum(axis=1))[:, None]
        return Sends(senders == 1, chances, np.take(self.network.source_weights, source))

    def _after_deliveries(self, ahead: np.ndarray, sizes: np.ndarray, refunds: np.ndarray) -> np.ndarray:
        """Return the expectation of `ahead` over the second mini-slot."""
        if not self.network.interference:
            deliver(ahead, sizes, self.relays.second[None], refunds)
            return ahead
        expected, busy = ahead.copy(), _count_busy(sizes).ravel()
        for count in range(1, len(sizes) + 1):
            faded = ahead.copy()
            deliver(faded, sizes, self.relays.second[None] * self._fading[count], refunds)
            np.copyto(expected, faded, where=busy == count)
        return expected

    @functools.cached_property
    def _matchings(self) -> list[Matching]:
        """The actions, with the fewest pairs first, so that ties go to waiting. It stops past the limit."""
        in_range = [np.flatnonzero(column).tolist() for column in self._first.T]

        def extensions(matching: Matching) -> Iterator[Matching]:
            yield matching
            taken = {source for _, source in matching}
            for relay in range(matching[-1][0] + 1 if matching else 0, len(in_range)):
                for source in in_range[relay]:
                    if source not in taken:
                        yield from extensions((*matching, (relay, source)))

        return sorted(itertools.islice(extensions(()), _MOST_MATCHINGS + 1), key=len)


def _count_busy(sizes: Iterable[int]) -> np.ndarray:
    """Count the relays that hold a packet, in each state."""
    return summed((np.arange(size) > 0).astype(np.int8) for size in sizes)
