"""How often the leaderboard's 95% interval holds the true interquartile mean, in simulated suites."""

import itertools

import numpy as np
from scipy import stats

from relay_bench._analysis.statistics import aggregate

TRIALS, RUNS = 500, 10
QUANTILES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
SHAPES = {"normal": np.asarray, "lognormal": lambda normal: np.exp(0.7 * normal)}


def coverage(scenarios, seeds, shape, apart, spreads, correlation, generator):
    levels, scales = np.linspace(0, apart, scenarios)[:, None], np.linspace(*spreads, scenarios)[:, None]
    truth = stats.trim_mean(levels + scales * shape(QUANTILES), 0.25, axis=None)
    covered = 0
    for _ in range(TRIALS):
        own, shared = generator.normal(size=(scenarios, seeds)), generator.normal(size=seeds)
        means = levels + scales * shape(np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared)
        found = aggregate(means[..., None] + generator.normal(0, 0.1, (scenarios, 1, RUNS)))
        covered += found["low"] < truth < found["high"]
    return covered / TRIALS


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    for (scenarios, seeds), (name, shape) in itertools.product([(11, 5), (2, 3), (2, 2)], SHAPES.items()):
        suites = itertools.product([0, 4, 30], [(1, 1), (0.3, 1.5)], [0, 0.6])
        found = [coverage(scenarios, seeds, shape, *suite, generator) for suite in suites]
        print(
            f"{scenarios} x {seeds}, {name} seeds: {np.mean(found):.1%} on average, {min(found):.1%} at worst"
        )
