"""The model of bursty links, each of which is a Markov chain that is on or off."""

import functools
from collections.abc import Iterator

import numpy as np

from baselines._solver.model import Moves, NetworkModel, SlotCosts, along, queue_moves
from baselines._solver.relaxation import relax
from baselines._solver.solution import OptimalAgent, TooLargeError
from baselines._solver.sweeps import deliver, receive
from relay_gym import load_scenario
from relay_gym.internal import BurstyNetwork


class BurstyModel(NetworkModel):
    """A state is the hops' last states and the queue lengths, and an action is a relay.

    Only a hop whose last state tells something of its next has an axis. First hops come first.
    """

    def __init__(self, network: BurstyNetwork) -> None:
        means, burstiness = network.hops
        super().__init__(network, burstiness)
        self._means, self._after = means, self.relays.chances_after()
        has_axis = (burstiness > 0) & (means > 0) & (means < 1)
        self._links = np.argwhere(has_axis).tolist()  # hop and relay
        self.link_axes[has_axis] = range(len(self._links))
        # After a hop was off, on or unseen. These are rounded exactly as the environment's are.
        self._observed = np.array([network.hops.after(0), network.hops.after(1), means])
        self.link_shape = (2,) * len(self._links)
        if self._links and network.link_knowledge != "all":
            self.revealed = load_scenario(network, link_knowledge="all")

    def check_solvable(self) -> None:
        if self.revealed is not None:
            raise TooLargeError("the states of its links are hidden, and beliefs about them have no end")
        super().check_solvable()

    def relaxed_bound(self) -> float:
        return relax(self).bound

    @property
    def passes(self) -> int:
        first_hops = sum(hop == 0 for hop, _ in self._links)
        return (3 + 2**first_hops // 8) * self.network.num_relays + 2 ** (len(self._links) - first_hops) // 8

    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, costs: SlotCosts) -> Iterator[np.ndarray]:
        # Rows are the links' new states until each hop's transitions turn them into the last ones.
        first_works, second_works = self._works
        first_moves, second_moves = self._transitions
        deliver(ahead, sizes, second_works, costs.refunds)
        ahead = (second_moves @ ahead.reshape(len(first_moves), len(second_moves), -1)).reshape(ahead.shape)
        expected = np.empty_like(ahead)
        for relay, chances in enumerate(first_works.T.copy()):
            receive(ahead, sizes, relay, chances, costs.rewards[0], costs.overflow[0, relay], expected)
            with np.errstate(invalid="ignore"):  # where it is forbidden
                averaged = first_moves @ expected.reshape(len(first_moves), -1)
            yield averaged

    def moves(self, policy: np.ndarray) -> Iterator[Moves]:
        chances = self._means.tolist()
        for axis, (hop, relay) in enumerate(self._links):
            after_off, after_on = self._after[hop, relay]
            chances[hop][relay] = along(axis, policy.ndim, np.array([after_off, after_on], np.float32))
            yield after_off, 1 - after_on
        for relay, (first, second) in enumerate(zip(*chances, strict=True)):
            yield queue_moves(policy.shape, len(self._links) + relay, first * (policy == relay), second)

    def agent(self, policy: np.ndarray) -> OptimalAgent:
        relays = self.network.num_relays
        links = [((1 + hop) * relays + relay, self._after[hop, relay].mean()) for hop, relay in self._links]
        return OptimalAgent(self.network, policy, self.actions, links)

    def observe(self, states: np.ndarray) -> np.ndarray:
        queues, costs = states[:, len(self._links) :], np.tile(self.relays.cost, (len(states), 1))
        first, second = self.hop_chances(states, 0), self.hop_chances(states, 1)
        return np.hstack([queues, first, second, costs], dtype=np.float32)

    def states_of(self, observations: np.ndarray) -> np.ndarray:
        seen = observations[:, self.network.num_relays :].reshape(len(observations), 3, -1)
        links = [
            abs(seen[:, [hop], relay] - self._observed[:, hop, relay]).argmin(axis=1)
            for hop, relay in self._links
        ]
        states = np.column_stack([*links, super().states_of(observations)])
        if not np.allclose(self.observe(states), observations, atol=1e-6):
            raise ValueError(f"the observed chances or costs are not those of {self.network.name!r}")
        return states

    def hop_chances(self, states: np.ndarray, hop: int) -> np.ndarray:
        chances, axes = super().hop_chances(states, hop), self.link_axes[hop]
        for relay in np.flatnonzero(axes >= 0):
            chances[:, relay] = self._observed[states[:, axes[relay]], hop, relay]
        return chances

    @functools.cached_property
    def _works(self) -> np.ndarray:
        """The chance that a hop works, as [first or second, the links' new states, relay]."""
        works = np.repeat(self._means[:, None], 2 ** len(self._links), axis=1)
        for (hop, relay), is_on in zip(self._links, np.indices(self.link_shape), strict=True):
            works[hop, :, relay] = is_on.ravel()
        return works

    @functools.cached_property
    def _transitions(self) -> list[np.ndarray]:
        """The chain of all first hops' states, and that of all second hops'."""
        chains = [np.ones((1, 1)), np.ones((1, 1))]
        for hop, relay in self._links:
            on = self._after[hop, relay]
            chains[hop] = np.kron(chains[hop], np.column_stack([1 - on, on]))
        return chains
