"""The interface between the solver and a kind of network."""

import abc
import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from baselines._solver.caps import Burstiness, RelayParameters
from baselines._solver.solution import OptimalAgent, TooLargeError
from baselines._solver.sweeps import deliver, receive
from relay_gym.internal import Network, whole_array

MOST_STATES = 4_000_000
_UNSEEN = 2  # a hop's last state before the first slot. Afterwards it is 0 for off or 1 for on
Chance = np.ndarray | float  # one number, or an array that broadcasts over the states
Moves = tuple[Chance, Chance]  # the chances of a step up and of a step down along one axis


class SlotCosts(NamedTuple):
    """The terms of one slot's objective.

    In the long run every accepted packet is delivered, so rewards are paid on acceptance.
    """

    holding: np.ndarray | float  # of each joint queue state, flattened
    rewards: np.ndarray  # for an accepted packet, one per source
    overflow: np.ndarray  # [source, relay], for a packet that meets a cap. Infinity forbids sending it
    refunds: np.ndarray  # one per relay, as `capped_bound` explains. Minus infinity where there is none


class Sends(NamedTuple):
    """What the sources send in a slot. Each field broadcasts to [state, relay]."""

    is_sent: np.ndarray  # whether exactly one packet is sent to the relay
    chances: np.ndarray  # that its first hop works
    rewards: np.ndarray | float  # for that packet, if it is accepted


class NetworkModel(abc.ABC):
    """A network as a Markov decision process. What is written here is for one source and fixed links.

    An array over its states has the axes of `link_shape`, and then one for each queue.
    """

    can_wait = False
    link_shape: tuple[int, ...] = ()
    revealed: Network | None = None  # the same network with nothing hidden, if anything is

    def __init__(self, network: Network, burstiness: Burstiness = (0, 0), interference: float = 0) -> None:
        self.network, [plain] = network, network.as_phases()
        first, second, cost = np.array((plain.first_hop, plain.second_hop, plain.holding_cost))
        # Queues that cannot be reached are left out. With a perfect relay they could not be left either.
        stays_empty = (first == 0) | ((second == 1) & (interference == 0))
        buffers = np.where(stays_empty, 1, network.buffer_size)
        self.relays = RelayParameters(first, second, cost, buffers, plain.throughput_weight, burstiness)
        # The axis of each hop's last state, or -1 if it has none, as [first or second, relay].
        self.link_axes = np.full((2, network.num_relays), -1)

    @abc.abstractmethod
    def relaxed_bound(self) -> float:
        """Return the optimum when a source need only keep to one relay a slot on average."""

    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, costs: SlotCosts) -> Iterator[np.ndarray]:
        """Yield each action's expectation of `ahead` a slot later, less rewards, plus overflow costs.

        `ahead` has the layout of `sweeps`, and may be overwritten. So may each result, by the next.
        """
        deliver(ahead, sizes, self.relays.second[None], costs.refunds)
        expected = np.empty_like(ahead)
        for relay, chance in enumerate(self.relays.first[:, None]):
            receive(ahead, sizes, relay, chance, costs.rewards[0], costs.overflow[0, relay], expected)
            yield expected

    def moves(self, policy: np.ndarray) -> Iterator[Moves]:
        """Yield each axis's approximate chances of a step under `policy`, for the preconditioner."""
        hops = np.array([self.relays.first, self.relays.second], dtype=np.float32)
        for relay, (first, second) in enumerate(hops.T):
            yield queue_moves(policy.shape, relay, first * (policy == relay), second)

    def agent(self, policy: np.ndarray) -> OptimalAgent:
        """Return the agent that plays `policy`."""
        return OptimalAgent(self.network, policy, self.actions)

    # The next six describe single states, for `_exact`. Each row of `states` is an index into an array
    # over the states.

    @property
    def actions(self) -> np.ndarray:
        """The actions among which the optimum chooses, as the environment takes them."""
        return np.arange(self.network.num_relays)

    @property
    def first_state(self) -> np.ndarray:
        """The state in which every run starts, as one row."""
        return np.array([[_UNSEEN] * len(self.link_shape) + [0] * self.network.num_relays])

    def observe(self, states: np.ndarray) -> np.ndarray:
        """Return what an agent sees in each state."""
        return states.astype(np.float32)

    def states_of(self, observations: np.ndarray) -> np.ndarray:
        """Return the state behind each observation, or raise a `ValueError` if the network has none."""
        return whole_array("the queues", observations[:, : self.network.num_relays], self.network.buffer_size)

    def hop_chances(self, states: np.ndarray, hop: int) -> np.ndarray:
        """Return the chance that each relay's first (0) or second (1) hop works, as [state, relay]."""
        return np.tile((self.relays.first, self.relays.second)[hop], (len(states), 1))

    def sends(self, states: np.ndarray, actions: np.ndarray) -> Sends:
        """Describe the first mini-slot, for one action in each state."""
        is_sent = actions[:, None] == np.arange(self.network.num_relays)
        return Sends(is_sent, self.hop_chances(states, 0), self.relays.weight)

    def quick_limits(self) -> tuple[float, float]:
        """Return any limits on the optimum that need no joint states, apart from `relaxed_bound`."""
        return -np.inf, np.inf

    def check_solvable(self) -> None:
        """Raise `TooLargeError` if no cap can make the problem small enough."""
        relays = self.network.num_relays
        if self.count_states(np.ones(min(relays, 64), dtype=int)) > MOST_STATES:
            raise TooLargeError(f"its {relays:,} relays make more than {MOST_STATES:,} states")

    def reach(self) -> np.ndarray:
        """Return the chance that a packet gets through, as [source, relay, whether the hop was just on]."""
        return self.relays.chances_after()[None, 0]

    @property
    def passes(self) -> int:
        """The number of passes over the states that `outcomes` takes, as a measure of work."""
        return 2 * self.network.num_relays

    def list_states(self, caps: np.ndarray) -> np.ndarray:
        """Return every state up to `caps`, in the order of an array over them."""
        shape = (*self.link_shape, *(caps + 1))
        return np.indices(shape).reshape(len(shape), -1).T

    def count_states(self, caps: np.ndarray) -> int:
        return math.prod([*self.link_shape, *(caps + 1).tolist()])


def queue_moves(shape: tuple[int, ...], axis: int, arrival: Chance, departure: Chance) -> Moves:
    """Return a queue's entry in `NetworkModel.moves`, given the chances of its two hops."""
    arrival = arrival * (along(axis, len(shape), np.arange(shape[axis])) < shape[axis] - 1)
    return arrival * (1 - departure), (1 - arrival) * departure


def along(axis: int, dimensions: int, values: np.ndarray) -> np.ndarray:
    """Reshape a vector so that it broadcasts along one `axis`."""
    return np.reshape(values, [-1 if each == axis else 1 for each in range(dimensions)])


def summed(each_axis: Iterable[np.ndarray]) -> np.ndarray:
    """Return the sums of one entry of each vector, with an axis for each."""
    return functools.reduce(np.add.outer, each_axis)
