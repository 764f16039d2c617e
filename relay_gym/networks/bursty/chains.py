"""A hop as a Markov chain with two states, on and off: the Gilbert-Elliott model.

With a long-run probability p of being on and a burstiness r, which is the correlation from slot to slot:

    P(on | on in the last slot)  = p + r (1 - p)
    P(on | off in the last slot) = p (1 - r)

In the first slot a hop is on with probability p.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from relay_gym.dynamics.streams import draw_slots

# Bursty first hops need a draw each. They take it half a period further on in the run's random stream, so
# that the slot's other draws stay those of a fixed network.
FIRST_HOP_OFFSET = 2**63

_Chances = TypeVar("_Chances", float, np.ndarray)


def next_chance(mean: _Chances, burstiness: _Chances, chance: _Chances | float) -> _Chances:
    """The chance of being on in a slot, from that in the slot before, which is 0 or 1 if it was seen."""
    return mean + burstiness * (chance - mean)


class Hops(NamedTuple):
    """The p and r of every hop. A network gives each as two rows, for its first hops and its second hops."""

    mean: np.ndarray
    burstiness: np.ndarray

    def after(self, chance: np.ndarray | float) -> np.ndarray:
        """Each hop's chance of being on, after a slot in which it was on with `chance`."""
        return next_chance(self.mean, self.burstiness, chance)


class StateSource(Protocol):
    """Where one run of a bursty network gets its hops' true states from."""

    def states(self, key: int, played: int, slots: int) -> np.ndarray:
        """Return booleans with one row a slot: whether each second hop is on, and then each first hop.

        The rows are for the `slots` that follow the `played` ones in the run whose random stream is `key`.
        Blocks are asked for in order, and `played` is 0 when a new run starts.
        """

    def continue_from(self, chances: np.ndarray) -> None:
        """Forget the last states. The next slot has these `chances`, in the order of a row of `states`."""


class ChainSampler:
    """The `StateSource` that samples the chains."""

    def __init__(self, hops: Hops) -> None:
        self._has_own_draw = hops.burstiness[0] > 0  # first hops with no memory share one, as fixed ones do
        self._chains = Hops(*(each[::-1].ravel() for each in hops))  # in the order of a row of `states`
        self._chances = self._chains.mean  # of being on in the first slot of the next block

    def states(self, key: int, played: int, slots: int) -> np.ndarray:
        chains, relays = self._chains, len(self._has_own_draw)
        usual, offset = (
            draw_slots(each, played, slots, relays + 1) for each in (key, key ^ FIRST_HOP_OFFSET)
        )
        draws = np.hstack((usual[:, :-1], np.where(self._has_own_draw, offset[:, :-1], usual[:, -1:])))
        # A low draw turns a hop on and a high one turns it off, whatever its last state. One in between
        # leaves it as it was, so each state is that of the latest deciding draw, and needs no loop.
        is_on = draws < chains.after(0)
        decides = is_on | (draws >= chains.after(1))
        is_on[0] = draws[0] < (self._chances if played else chains.mean)
        latest_deciding = np.maximum.accumulate(decides * np.arange(slots)[:, None])
        is_on = np.take_along_axis(is_on, latest_deciding, axis=0)
        self._chances = chains.after(is_on[-1])
        return is_on

    def continue_from(self, chances: np.ndarray) -> None:
        self._chances = chances
