"""Whittle across throughput weights, beside the other baselines."""

import baselines
from relay_bench._support.capacity import typical_cost
from relay_bench._support.documents import Json, interval
from relay_bench._support.progress import ProgressDisplay
from relay_gym import evaluate, load_scenario
from relay_gym.internal import Network

METRICS = ("throughput", "cost", "delay", "blocked")
_OTHERS = ("split", "random", "load", "mmrs", "mlrs")
_MULTIPLES_OF_COST = (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30, 100)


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
