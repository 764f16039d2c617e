"""Tests how well two states describe a link."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from relay_gym.internal.logs import Link

_MEMORIES = (1, 10, 100)  # how many attempts before the last are averaged, to predict the next
_LAGS = (2, 3, 5, 10, 20, 50, 100)
_LEAST_PAIRS = 30


class Memory(NamedTuple):
    """What older attempts add to the last one in predicting the next. In the model they add nothing."""

    p_value: float
    share: float  # of the variance that the model leaves


class Correlation(NamedTuple):
    """The correlation between attempts that are `lag` slots apart."""

    lag: int
    measured: float
    modelled: float


def longer_memory(link: Link, p: float, r: float) -> Memory:
    """Test whether older attempts predict the next: a score test that allows for p and r being fitted."""
    gaps, before, after = np.diff(link.slots), link.outcomes[:-1], link.outcomes[1:]
    chance = np.clip(p + r**gaps * (before - p), 1e-9, 1 - 1e-9)
    spread = np.sqrt(chance * (1 - chance))
    surprise = (after - chance) / spread
    sums, places = np.append(0, np.cumsum(before - p)), np.arange(len(before))
    older = [(sums[places] - sums[np.maximum(places - length, 0)]) / length for length in _MEMORIES]
    slopes = [1 - r**gaps, gaps * r ** (gaps - 1) * (before - p)]

    def explained(columns: list[np.ndarray]) -> float:
        design = np.transpose(columns) / spread[:, None]
        return float(np.square(design @ np.linalg.lstsq(design, surprise, rcond=None)[0]).sum())

    statistic = explained(slopes + older) - explained(slopes)
    return Memory(float(stats.chi2.sf(statistic, len(older))), statistic / len(surprise))


def worst_correlation(link: Link, r: float) -> Correlation | None:
    """Find the lag at which the measured correlation is farthest from the model's."""
    found = []
    for lag in _LAGS:
        _, early, late = np.intersect1d(link.slots + lag, link.slots, assume_unique=True, return_indices=True)
        pair = link.outcomes[[early, late],]
        if len(early) >= _LEAST_PAIRS and pair.std(axis=1).all():
            found.append(Correlation(lag, float(np.corrcoef(pair)[0, 1]), r**lag))
    return max(found, key=lambda each: abs(each.measured - each.modelled), default=None)


def outage_survival(link: Link) -> np.ndarray:
    """Return the share of outages that last at least 1, 2, ... slots.

    Only outages whose start was seen count. One that a gap in the log cuts short counts while it was seen
    (the Kaplan-Meier estimate).
    """
    is_off = link.outcomes == 0
    is_next = np.append(np.diff(link.slots) == 1, False)  # whether the following slot was seen
    goes_on = is_off & is_next & np.append(is_off[1:], False)
    starts = np.flatnonzero(~is_off[:-1] & is_next[:-1] & is_off[1:]) + 1
    if not len(starts):
        return np.empty(0)
    stops = np.flatnonzero(is_off & ~goes_on)
    ends = stops[np.searchsorted(stops, starts)]
    lengths = ends - starts + 1
    ended = np.bincount(lengths, is_next[ends])[1:-1]
    lasted_longer = len(lengths) - np.cumsum(np.bincount(lengths))[1:-1]
    return np.cumprod(np.append(1, lasted_longer / (lasted_longer + ended)))
