"""Estimates a link's probability p and burstiness r by maximum likelihood, with likelihood-ratio intervals.

An attempt g slots after one with outcome x gets through with chance p + r^g (x - p). Going from one attempt
to the next in this way stays valid when the sender chose its attempts by their earlier outcomes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from relay_gym.internal.logs import MOST_BURSTINESS, Link, adjacent_estimates

_DROP = stats.chi2.ppf(0.95, 1) / 2  # of the log-likelihood, at the ends of a 95% interval
_EDGE = 1e-9  # how near to 0 or 1 a probability is tried
_COARSE_GRID = np.concatenate([np.linspace(0, 0.8, 9), 1 - np.geomspace(0.15, 1 - MOST_BURSTINESS, 16)])


class FittedValue(NamedTuple):
    """An estimate and the ends of its 95% interval."""

    value: float
    low: float
    high: float


class LinkParameters(NamedTuple):
    """What a log shows of one link."""

    probability: FittedValue
    burstiness: FittedValue
    lag_one: float  # P(on | on) - P(on | off) in adjacent slots, which may be negative. NaN if unknown


def estimate(link: Link) -> LinkParameters:
    """Maximise the likelihood. Each interval comes from its profile: the best over the other parameter."""
    gaps, before, after = np.diff(link.slots), link.outcomes[:-1], link.outcomes[1:]
    share = float(link.outcomes.mean())
    if len(set(before)) < 2:  # nothing shows how the link changes, so it is taken to have no memory
        low, high = stats.binomtest(int(link.outcomes.sum()), len(link.outcomes)).proportion_ci()
        return LinkParameters(FittedValue(share, low, high), FittedValue(0, 0, 1), np.nan)
    likelihood = _log_likelihood(gaps, before, after)

    def best_for_burstiness(r: float) -> tuple[float, float]:
        return _peak(lambda p: likelihood(p, r), _EDGE, 1 - _EDGE)

    def best_for_probability(p: float) -> float:
        heights = likelihood(p, _COARSE_GRID[:, None])
        return _peak(lambda r: likelihood(p, r), *_around(heights))[1]

    # The coarse search comes first because long gaps leave the likelihood flat for small r.
    heights = np.array([best_for_burstiness(r)[1] for r in _COARSE_GRID])
    r, height = _peak(lambda r: best_for_burstiness(r)[1], *_around(heights))
    r = 0.0 if heights[0] >= height - _EDGE else r
    p = best_for_burstiness(r)[0]
    floor = height - _DROP
    p_low, p_high = _interval(best_for_probability, p, floor, _EDGE, 1 - _EDGE)
    r_low, r_high = _interval(lambda r: best_for_burstiness(r)[1], r, floor, 0, MOST_BURSTINESS)
    if (gaps == 1).all():  # the closed forms, which a replay of this log has too
        p, r = adjacent_estimates(link.outcomes)
    following = [after[(gaps == 1) & (before == state)] for state in (0, 1)]
    lag_one = following[1].mean() - following[0].mean() if all(map(len, following)) else np.nan
    return LinkParameters(
        FittedValue(p, min(p, p_low), max(p, p_high)), FittedValue(r, r_low, r_high), float(lag_one)
    )


def _log_likelihood(gaps: np.ndarray, before: np.ndarray, after: np.ndarray) -> Callable[..., np.ndarray]:
    """Return the log-likelihood as a function of p and r. Like pairs of attempts are counted together."""
    steps, counts = np.unique(4 * gaps + 2 * before + after, return_counts=True)
    gap, was_on, is_on = steps // 4, steps // 2 % 2, steps % 2 == 1

    def at(p: float, r: float | np.ndarray) -> np.ndarray:
        chance = p + r**gap * (was_on - p)
        return np.log(np.maximum(np.where(is_on, chance, 1 - chance), 1e-300)) @ counts

    return at


def _around(heights: np.ndarray) -> tuple[float, float]:
    """The values of r on either side of the best one in the coarse grid."""
    best = int(np.argmax(heights))
    return _COARSE_GRID[max(best - 1, 0)], _COARSE_GRID[min(best + 1, len(_COARSE_GRID) - 1)]


def _peak(height: Callable[[float], float | np.ndarray], low: float, high: float) -> tuple[float, float]:
    """Return where `height` is greatest between `low` and `high`, and that height."""
    found = optimize.minimize_scalar(
        lambda x: -height(x), bounds=(low, high), method="bounded", options={"xatol": 1e-8}
    )
    return float(found.x), -float(found.fun)


def _interval(height: Callable[[float], float], peak: float, floor: float, *ends: float) -> list[float]:
    """Find on each side of `peak` where `height` falls to `floor`, or take that end if it never does."""
    return [
        end if height(end) >= floor else optimize.brentq(lambda x: height(x) - floor, peak, end, xtol=1e-6)
        for end in ends
    ]
