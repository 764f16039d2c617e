"""Whittle on a shared network, as the sources' weights move from equal towards equal throughputs."""

from typing import Any

import numpy as np

import baselines
from relay_bench._running.progress import ProgressDisplay
from relay_bench._storage.documents import interval
from relay_gym import Estimate, Evaluation, evaluate, load_scenario
from relay_gym.internal import Network

METRICS = ("fairness", "throughput", "cost", "delay")
_POINTS = 9
_SEARCH_STEPS = 60
_SEARCH_RUNS, _SEARCH_SLOTS = 8, 2000
_LARGEST_STEP = 0.15  # in the logarithm of a weight


def check_paid(network: Network) -> None:
    if not any(network.source_weights):
        raise ValueError(f"{network.name} pays nothing for a delivery: give it a --throughput-weight above 0")


def measure(network: Network, settings: dict[str, Any]) -> dict[str, Any]:
    rows, equal, total = [], None, sum(network.source_weights)
    with ProgressDisplay(_POINTS + 1) as display:
        logs = _equalising_logs(network, settings["seed"], display)
        for way in np.linspace(0, 1, _POINTS):
            weights = _weights(way * logs, total)
            result = _play(network, weights, **settings)
            equal = equal or result
            lost = Estimate.from_samples(equal.throughput.samples - result.throughput.samples)
            sources = zip(network.source_names, weights, result.source_throughput, strict=True)
            rows.append(
                {
                    "way": float(way),
                    **{metric: interval(getattr(result, metric)) for metric in METRICS},
                    "throughput_lost": interval(lost),
                    "sources": [{"source": s, "weight": w, "throughput": interval(t)} for s, w, t in sources],
                }
            )
            display.finish(f"{way:.0%} of the way")
    return {"scenario": network.to_dict(), "results": rows}


def _equalising_logs(network: Network, seed: int, display: ProgressDisplay) -> np.ndarray:
    """Raises the weights of the sources that deliver least, and returns the fairest try's logarithms."""
    title, total = "the weights for equal throughputs", sum(network.source_weights)
    logs, moves, tries = np.zeros(network.num_sources), np.zeros(network.num_sources), []
    for step in range(_SEARCH_STEPS):
        display.update(title, step / _SEARCH_STEPS)
        # Other channels than those measured, which the choice would flatter.
        result = _play(network, _weights(logs, total), _SEARCH_RUNS, _SEARCH_SLOTS, seed + 1)
        if not result.throughput.mean:
            raise ValueError(f"nothing is worth sending on {network.name}: raise its --throughput-weight")
        assert result.fairness
        tries.append((result.fairness.mean, logs))
        rates = np.array([each.mean for each in result.source_throughput])
        # Throughputs move in jumps, so only the direction counts. A step shrinks when it has overshot.
        wanted = np.sign(rates.mean() - rates)
        sizes = np.where(moves == 0, _LARGEST_STEP, np.abs(moves) * np.where(wanted * moves < 0, 0.6, 1.3))
        moves = wanted * np.minimum(sizes, _LARGEST_STEP)
        logs = logs + moves
    display.finish(title)
    return max(tries, key=lambda each: each[0])[1]


def _weights(logs: np.ndarray, total: float) -> list[float]:
    """Rounded as tables print them, so that a row can be run again."""
    return [float(f"{weight:.4g}") for weight in total * np.exp(logs) / np.exp(logs).sum()]


def _play(network: Network, weights: list[float], runs: int, slots: int, seed: int) -> Evaluation:
    weighted = load_scenario(network, throughput_weight=weights)
    return evaluate(baselines.make("whittle", weighted, seed), weighted, runs, slots, seed)
