"""A hop as a chain of two states, on and off."""

from typing import Any, NamedTuple

import numpy as np

# Half a period on from the slot's own draws. Bursty first hops draw there, and so leave those as they are.
FIRST_HOP_OFFSET = 2**63


def next_chance(mean: Any, burstiness: Any, chance: Any) -> Any:
    """The chance of being on in a slot, from that in the slot before, which is 0 or 1 if it was seen."""
    return mean + burstiness * (chance - mean)


class Hops(NamedTuple):
    """Each is an array of two rows, for the first hops and the second hops."""

    mean: np.ndarray
    burstiness: np.ndarray

    def after(self, chance: Any) -> np.ndarray:
        return next_chance(self.mean, self.burstiness, chance)
