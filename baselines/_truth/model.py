"""What the solver asks of a kind of network."""

import abc
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from baselines._truth.caps import Relays
from baselines._truth.solution import TooLargeError
from relay_gym.internal import Network

MOST_STATES = 4_000_000


class Prices(NamedTuple):
    """In the long run every accepted packet is delivered, so rewards are paid on acceptance."""

    holding: np.ndarray | float  # of each joint queue, flat
    rewards: np.ndarray  # one a source
    overflow: np.ndarray  # [source, relay], for a packet that meets a cap. Infinity forbids sending it


class Model(abc.ABC):
    """A network's maths. Arrays over states have the axes of `link_shape`, then one for each queue."""

    can_wait = False
    link_shape: tuple[int, ...] = ()
    revealed: Network | None = None  # the same network with nothing hidden, if anything is
    relays: Relays

    def __init__(self, network: Any) -> None:
        self.network = network

    @abc.abstractmethod
    def relaxed_bound(self) -> float:
        """The optimum when a source need only keep to one relay a slot on average."""

    @abc.abstractmethod
    def outcomes(self, ahead: np.ndarray, sizes: np.ndarray, prices: Prices) -> Iterator[np.ndarray]:
        """For each action, the expectation of `ahead` a slot later, less rewards, plus overflow costs.

        `ahead` has the layout of `sweeps`, and may be overwritten. So may each result, by the next.
        """

    @abc.abstractmethod
    def moves(self, policy: np.ndarray) -> Iterator[tuple[Any, Any]]:
        """For each axis, roughly the chances of a step up and of a step down. They only steer the solver."""

    @abc.abstractmethod
    def agent(self, policy: np.ndarray) -> Any:
        """What plays `policy`."""

    def check_solvable(self) -> None:
        """Raise `TooLargeError` if no cap can make the problem small enough."""
        if self.count_states(np.ones(min(self.network.num_relays, 64), dtype=int)) > MOST_STATES:
            raise TooLargeError(
                f"its {self.network.num_relays:,} relays make more than {MOST_STATES:,} states"
            )

    def reach(self) -> np.ndarray:
        """The chance that a packet gets through, as [source, relay, whether that hop was just on]."""
        return self.relays.chances_after()[None, 0]

    @property
    def passes(self) -> int:
        """Sweeps over the states that `outcomes` takes, as a measure of work."""
        return 2 * self.network.num_relays

    def count_states(self, caps: np.ndarray) -> int:
        return math.prod([*self.link_shape, *(caps + 1).tolist()])


def queue_moves(shape: tuple[int, ...], axis: int, arrival: Any, departure: Any) -> tuple[Any, Any]:
    """The entry of `Model.moves` for a queue, given its two hops' chances."""
    arrival = arrival * (along(axis, len(shape), np.arange(shape[axis])) < shape[axis] - 1)
    return arrival * (1 - departure), (1 - arrival) * departure


def along(axis: int, dimensions: int, values: Any) -> np.ndarray:
    return np.reshape(values, [-1 if each == axis else 1 for each in range(dimensions)])
