"""Intervals and aggregates over training seeds and evaluation runs."""

import math

import numpy as np

from relay_bench._results import interval
from relay_gym import Estimate

_BOOTSTRAP_SAMPLES = 2000


def over_seeds_and_runs(samples: np.ndarray) -> dict[str, float]:
    """Mean and 95% interval of a seeds x runs array, in which NaN is undefined.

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


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    """The mean of the middle half along the last axis. A value on a quartile counts in part."""
    count = values.shape[-1]
    return np.sort(np.repeat(values, 4, axis=-1), axis=-1)[..., count : 3 * count].mean(axis=-1)


def aggregate(gaps: np.ndarray) -> dict[str, float]:
    """Interquartile mean of a scenarios x seeds x runs array, with a stratified bootstrap interval.

    Seeds are resampled within each scenario. Runs are resampled too, alike for all, as they share channels.
    """
    scenarios, seeds, runs = gaps.shape
    generator = np.random.default_rng(0)
    replicates = np.empty(_BOOTSTRAP_SAMPLES)
    for sample in range(_BOOTSTRAP_SAMPLES):
        means = gaps @ np.bincount(generator.integers(runs, size=runs), minlength=runs) / runs
        drawn = np.take_along_axis(means, generator.integers(seeds, size=(scenarios, seeds)), axis=1)
        replicates[sample] = interquartile_mean(drawn.ravel())
    low, high = np.percentile(replicates, [2.5, 97.5]) if runs > 1 else (math.nan, math.nan)
    return {
        "mean": float(interquartile_mean(gaps.mean(axis=2).ravel())),
        "low": float(low),
        "high": float(high),
    }
