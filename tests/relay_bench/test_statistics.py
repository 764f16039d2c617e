import numpy as np
import pytest
from scipy import stats
from support import STANDARD_ERRORS

from relay_bench._analysis.statistics import aggregate, interquartile_mean, over_seeds_and_runs
from relay_bench._experiments.paper import FIGURES, judge, scenario_at
from relay_bench._reports.content import with_interval


@pytest.mark.parametrize(("seed_noise", "run_noise"), [(1, 0.01), (0.01, 1), (1, 4)])
def test_a_learners_interval_covers_the_truth_95_times_in_100(seed_noise, run_noise):
    generator, trials, covered = np.random.default_rng(0), 1000, 0
    for _ in range(trials):
        found = over_seeds_and_runs(
            generator.normal(0, seed_noise, (3, 1)) + generator.normal(0, run_noise, (1, 30))
        )
        covered += found["low"] < 0 < found["high"]
    assert 0.95 - STANDARD_ERRORS * np.sqrt(0.95 * 0.05 / trials) < covered / trials < 0.995


def test_a_learners_interval_adds_the_seeds_and_the_runs_in_quadrature():
    seeds, runs = np.array([0.0, 1, 5]), np.array([0.0, 2, 3, 11])
    halves = [stats.t.ppf(0.975, len(each) - 1) * stats.sem(each) for each in (seeds, runs)]
    found = over_seeds_and_runs(seeds[:, None] + runs)
    assert found["mean"] == 6 and found["high"] - 6 == pytest.approx(np.sqrt(np.sum(np.square(halves))))


def test_the_aggregates_interval_adds_them_in_quadrature_too():
    seeds, runs = np.array([0.0, 2])[:, None], np.array([0.0, 2, 3, 11])

    def half(gaps):
        found = aggregate(gaps[None])
        return found["high"] - found["mean"]

    assert half(seeds + runs) ** 2 == pytest.approx(half(seeds + 0 * runs) ** 2 + half(0 * seeds + runs) ** 2)


def test_the_interquartile_mean_is_scipys_and_ignores_repetition():
    values = np.random.default_rng(0).exponential(size=20)
    assert interquartile_mean(values) == pytest.approx(stats.trim_mean(values, 0.25))
    assert interquartile_mean(values[:11]) == pytest.approx(interquartile_mean(np.repeat(values[:11], 5)))


def test_the_aggregates_interval_varies_seeds_but_not_scenarios():
    levels = np.arange(8.0)[:, None, None] + np.zeros((8, 5, 4))
    assert aggregate(levels) == pytest.approx({"mean": 3.5, "low": 3.5, "high": 3.5})
    noisy = aggregate(levels + np.random.default_rng(0).normal(size=(8, 5, 1)))
    assert noisy["low"] + 0.1 < noisy["mean"] < noisy["high"] - 0.1


@pytest.mark.parametrize(("scenarios", "seeds"), [(11, 5), (2, 3), (2, 2), (11, 1)])
@pytest.mark.parametrize("shared", [0, 0.8], ids=["independent seeds", "a seed is lucky everywhere"])
def test_the_aggregates_interval_covers_the_truth_95_times_in_100(scenarios, seeds, shared):
    generator, trials, covered = np.random.default_rng(0), 500, 0
    levels, spreads = np.linspace(0, 4, scenarios), np.linspace(0.3, 1.5, scenarios) * (seeds > 1)
    quantiles = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    truth = stats.trim_mean(levels[:, None] + spreads[:, None] * quantiles, 0.25, axis=None)
    for _ in range(trials):
        own, common = generator.normal(size=(scenarios, seeds)), generator.normal(size=seeds)
        luck = spreads[:, None] * (np.sqrt(1 - shared**2) * own + shared * common)
        channels = generator.normal(0, 0.3, (scenarios, 1, 10))
        found = aggregate((levels[:, None] + luck)[..., None] + channels)
        covered += found["low"] < truth < found["high"]
    assert 0.95 - STANDARD_ERRORS * np.sqrt(0.95 * 0.05 / trials) < covered / trials < 0.999


def test_claims_are_judged_on_paired_differences():
    whittle, noise = np.arange(100.0), np.tile([1, -1], 50)
    for other, verdict in [
        (whittle + 0.1, "holds"),
        (whittle + 0.01 + noise, "ties"),
        (whittle, "ties"),
        (whittle - 0.1, "fails"),
    ]:
        judged = judge({"whittle": whittle, "far": whittle + 50, "near": other})
        assert (judged["verdict"], judged["rival"]) == (verdict, "near")


def test_the_sweeps_have_47_points_and_add_relays_by_the_assumed_step():
    assert sum(len(figure.get("values", [None])) for figure in FIGURES.values()) == 47
    grown = scenario_at(FIGURES["2b"], 7)
    assert (grown.first_hop[-3:], grown.holding_cost[-3:]) == ((0.5, 0.47, 0.44), (87, 86, 85))


@pytest.mark.parametrize(
    ("mean", "high", "text"),
    [
        (11.75132, 11.78, "11.751 ± 0.029"),
        (1044.4, 1160, "1044 ± 116"),
        (0.0, 0.0, "0"),
        (2.5, None, "2.5"),
        (None, None, "undefined"),
    ],
)
def test_numbers_show_the_digits_that_their_interval_supports(mean, high, text):
    assert with_interval({"mean": mean, "high": high}) == text
