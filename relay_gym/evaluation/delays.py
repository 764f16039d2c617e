"""How many packets took each number of slots, from which any percentile of the delay follows exactly."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relay_gym.support.checks import real_number


class DelayCounts(NamedTuple):
    """The delays that occurred, in rising order, and the number of delivered packets that had each."""

    delays: Sequence[int] | np.ndarray = ()
    counts: Sequence[int] | np.ndarray = ()

    @classmethod
    def pooled(cls, parts: Iterable["DelayCounts"]) -> "DelayCounts":
        """Count the packets of all `parts` together."""
        delays, counts = np.hstack([np.array(part, np.int64) for part in parts])
        distinct, places = np.unique(delays, return_inverse=True)
        totals = np.zeros_like(distinct)
        np.add.at(totals, places, counts)
        return cls(distinct, totals)

    def percentile(self, percent: float) -> float:
        """Return the fewest slots within which `percent` of the packets arrived, or NaN if there are none."""
        # Through text, so that 99.9% of 1,000 packets is 999 and not a rounding error more.
        share = Fraction(str(real_number("percent", percent, 0, 100))) / 100
        if len(self.counts) == 0:
            return math.nan
        within = np.cumsum(self.counts)
        return int(self.delays[int(np.searchsorted(within, math.ceil(share * int(within[-1]))))])
