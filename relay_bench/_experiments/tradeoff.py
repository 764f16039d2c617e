"""The sweeps of `tradeoff`: Whittle across throughput weights, or from equal weights to fair ones."""

from typing import NamedTuple

import numpy as np

import baselines
from relay_bench._support.capacity import typical_cost
from relay_bench._support.documents import Json, interval
from relay_bench._support.progress import ProgressDisplay
from relay_gym import Estimate, evaluate, load_scenario
from relay_gym.internal import Network

METRICS = ("throughput", "cost", "delay", "blocked")
_OTHERS = ("split", "random", "load", "mmrs", "mlrs")
_MULTIPLES_OF_COST = (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30, 100)
FAIRNESS_METRICS = ("fairness", "throughput", "throughput_lost", "cost")
_FAIR_ENOUGH = 0.99
_POINTS = 9
_SEARCH_STEPS = 60
_SEARCH_RUNS, _SEARCH_SLOTS = 8, 2000
_GENTLE_STEPS = 15  # so as not to leap over fairer weights that lie close by
_STEP = 0.4  # in the logarithm of a weight


def default_weights(network: Network) -> list[float]:
    """Return weights from 0 to 100 times the mean holding cost."""
    return [float(f"{multiple * typical_cost(network):.2g}") for multiple in _MULTIPLES_OF_COST]


def measure(network: Network, weights: list[float], settings: Json) -> Json:
    """Evaluate Whittle at each weight, and the other baselines once."""
    # Sources that may wait send nothing without a weight.
    unweighted = max(network.source_weights) if network.has_contention else 0.0
    points = [("whittle", weight) for weight in weights] + [(name, unweighted) for name in _OTHERS]
    rows = []
    with ProgressDisplay(len(points)) as display:
        for name, weight in points:
            weighted = load_scenario(network, throughput_weight=weight)
            result = evaluate(baselines.make(name, weighted, settings["seed"]), weighted, **settings)
            measured = {metric: interval(getattr(result, metric)) for metric in METRICS}
            rows.append({"agent": name, "throughput_weight": weight, **measured})
            display.finish(f"{name} at weight {weight:g}")
    return {"scenario": network.to_dict(), "results": rows}


class _Played(NamedTuple):
    """What Whittle delivered and paid under one set of the sources' weights."""

    weights: list[float]
    samples: np.ndarray  # of throughput, sources x runs
    cost: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        return self.samples.mean(axis=1)

    @property
    def logs(self) -> np.ndarray:
        return np.log(self.weights)


def check_paid(network: Network) -> None:
    """Refuse a network on which nothing is ever worth sending."""
    if not any(network.source_weights):
        raise ValueError(f"{network.name} pays nothing for a delivery: give it a --throughput-weight above 0")


def measure_fairness(network: Network, settings: Json) -> Json:
    """Find the fairest weights, and measure the points on the way to them from equal ones."""
    total = sum(network.source_weights)
    with ProgressDisplay(_POINTS + 1) as display:
        tries = _search(network, settings["seed"], display)
        fairest = max(tries, key=lambda each: _jain(each.rates)).logs
        played = {}
        for way in np.linspace(0, 1, _POINTS).tolist():
            played[way] = _play(network, _weights(way * fairest, total), **settings)
            display.finish(f"{way:.0%} of the way")
    rows = [{"way": way, **_row(network, [(1.0, each)], played[0])} for way, each in played.items()]
    if rows[-1]["fairness"]["mean"] < _FAIR_ENOUGH:
        used = [each for each, share in zip(tries, _time_shares(tries), strict=True) if share]
        parts = [_play(network, _weights(each.logs, total), **settings) for each in used]
        mix = [(share, part) for share, part in zip(_time_shares(parts), parts, strict=True) if share]
        if len(mix) > 1:
            rows.append({"way": None, **_row(network, mix, played[0])})
    return {"scenario": network.to_dict(), "results": rows}


def _row(network: Network, mix: list[tuple[float, _Played]], equal: _Played) -> Json:
    """Return the row for taking turns between sets of weights, each for its share of the time.

    Each turn is long enough for the queues to settle, so throughputs and costs simply average.
    """
    rates = np.sum([share * part.samples for share, part in mix], axis=0)
    figures = {
        "fairness": _jain(rates),
        "throughput": rates.sum(axis=0),
        "cost": sum(share * part.cost for share, part in mix),
        "throughput_lost": equal.samples.sum(axis=0) - rates.sum(axis=0),
    }
    sources = zip(network.source_names, map(Estimate.from_samples, rates), strict=True)
    return {
        **{metric: interval(Estimate.from_samples(figures[metric])) for metric in FAIRNESS_METRICS},
        "sources": [{"source": name, "throughput": interval(rate)} for name, rate in sources],
        "spells": [{"share": float(share), "weights": part.weights} for share, part in mix],
    }


def _search(network: Network, seed: int, display: ProgressDisplay) -> list[_Played]:
    """Try weights in steps that favour the sources that deliver least, and return every try."""
    title, total = "the weights for equal throughputs", sum(network.source_weights)
    logs, tries = np.zeros(network.num_sources), []
    for step in range(_SEARCH_STEPS):
        display.update(title, step / _SEARCH_STEPS)
        # Other channels than those measured, which the choice would flatter.
        tries.append(_play(network, _weights(logs, total), _SEARCH_RUNS, _SEARCH_SLOTS, seed + 1))
        rates = tries[-1].rates
        if not rates.any():
            raise ValueError(f"nothing is worth sending on {network.name}: raise its --throughput-weight")
        # Where no weights are fair the steps go to and fro, and the tries are then fair on average.
        logs = logs + _STEP * min(1, (step + 1) / _GENTLE_STEPS) * np.clip(1 - rates / rates.mean(), -1, 1)
    display.finish(title)
    return tries


def _time_shares(parts: list[_Played]) -> np.ndarray:
    """Divide the time between the parts so that the source that gets least gets as much as it can."""
    from scipy.optimize import linprog

    rates = np.transpose([part.rates for part in parts])
    least_minus_each = np.column_stack([-rates, np.ones(len(rates))])
    ones = [1] * len(parts)
    return linprog([0] * len(parts) + [-1], least_minus_each, np.zeros(len(rates)), [[*ones, 0]], [1]).x[:-1]


def _jain(rates: np.ndarray) -> np.ndarray:
    """Return Jain's index of the throughputs along the first axis."""
    with np.errstate(invalid="ignore"):
        return rates.sum(axis=0) ** 2 / (len(rates) * (rates**2).sum(axis=0))


def _weights(logs: np.ndarray, total: float) -> list[float]:
    """Return weights that sum to `total`, rounded as tables print them so that a row can be run again."""
    return [float(f"{weight:.4g}") for weight in total * np.exp(logs) / np.exp(logs).sum()]


def _play(network: Network, weights: list[float], runs: int, slots: int, seed: int) -> _Played:
    weighted = load_scenario(network, throughput_weight=weights)
    result = evaluate(baselines.make("whittle", weighted, seed), weighted, runs, slots, seed)
    return _Played(
        weights, np.array([each.samples for each in result.source_throughput]), result.cost.samples
    )
