"""Intervals and aggregates over training seeds and evaluation runs."""

import math

import numpy as np

from relay_bench._support.documents import Interval, interval
from relay_gym import Estimate

_MOST_GROUPS_OF_RUNS = 200


def over_seeds_and_runs(samples: np.ndarray) -> Interval:
    """Return the mean and 95% interval of a seeds x runs array, in which NaN is undefined.

    All seeds share the runs' channels, so the two sources of noise are separate. Their t intervals
    are added in quadrature, which errs on the wide side.
    """
    defined = ~np.isnan(samples)
    totals = np.where(defined, samples, 0.0)
    by_seed, by_run = (
        Estimate.from_samples(totals.sum(axis) / np.where(defined.any(axis), defined.sum(axis), np.nan))
        for axis in (1, 0)
    )
    if len(samples) == 1:
        return interval(by_run)
    half = math.hypot(by_seed.high - by_seed.mean, by_run.high - by_run.mean)
    return {"mean": by_seed.mean, "low": by_seed.mean - half, "high": by_seed.mean + half}


def paired_difference(first: np.ndarray, second: np.ndarray) -> Interval:
    """Return the mean and 95% interval of one seeds x runs array minus another, on the same runs.

    The runs are paired. The two sets of training seeds are not, so the noise of each is added.
    """
    by_run = Estimate.from_samples(first.mean(axis=0) - second.mean(axis=0))
    by_seed = [Estimate.from_samples(each.mean(axis=1)) for each in (first, second) if len(each) > 1]
    half = math.hypot(*(each.high - each.mean for each in (by_run, *by_seed)))
    return {"mean": by_run.mean, "low": by_run.mean - half, "high": by_run.mean + half}


def over_seeds(values: np.ndarray) -> Interval:
    """Return the mean and 95% interval of exact values, one for each training seed. One has no width."""
    if len(values) == 1:
        return dict.fromkeys(("mean", "low", "high"), float(values[0]))
    return interval(Estimate.from_samples(values))


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean of the middle half along the last axis. A value on a quartile counts in part."""
    count = values.shape[-1]
    return np.sort(np.repeat(values, 4, axis=-1), axis=-1)[..., count : 3 * count].mean(axis=-1)


def aggregate(gaps: np.ndarray) -> Interval:
    """Return the interquartile mean of a scenarios x seeds x runs array, with a 95% interval.

    A seed or a run is the same one in every scenario, so the jackknife leaves it out of all at once. The two
    t intervals are added in quadrature. A bootstrap over a handful of seeds would be far too narrow.
    """
    _, seeds, runs = gaps.shape
    means = gaps.mean(axis=2)
    centre, half = float(interquartile_mean(means.ravel())), math.nan
    if runs > 1:
        groups = np.array_split(gaps, min(runs, _MOST_GROUPS_OF_RUNS), axis=2)
        half = _jackknife([(means * runs - g.sum(axis=2)) / (runs - g.shape[2]) for g in groups])
    if seeds > 1:
        jackknifed = _jackknife([np.delete(means, seed, axis=1) for seed in range(seeds)])
        # With few scenarios, a seed that is trimmed in this sample hides its noise from the jackknife.
        alone = Estimate.from_samples(interquartile_mean(means.T))
        bias = abs(alone.mean - centre) / seeds
        half = math.hypot(half, max(jackknifed, alone.high - alone.mean) + bias)
    return {"mean": centre, "low": centre - half, "high": centre + half}


def _jackknife(with_one_left_out: list[np.ndarray]) -> float:
    """Return half the width of the jackknife's t interval for the interquartile mean."""
    count = len(with_one_left_out)
    spread = Estimate.from_samples(interquartile_mean(np.reshape(with_one_left_out, (count, -1))))
    return (count - 1) * (spread.high - spread.mean)
