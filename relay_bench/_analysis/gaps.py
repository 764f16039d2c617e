"""How far an agent is from the optimum or the bound, and whether a percentage can say so."""

from typing import Any

import numpy as np

from relay_bench._analysis.outcomes import Group, excess
from relay_bench._analysis.statistics import over_seeds_and_runs
from relay_gym.internal import Network

_LEAST_PACKETS_HELD = 0.01


def gap(group: Group, reference: dict[str, Any], network: Network) -> dict[str, Any]:
    absolute, in_percent = excess(group, reference), _has_percent(reference, network)
    shown = 100 * absolute / reference["value"] if in_percent else absolute
    return {
        "to": reference["kind"],
        "unit": "percent" if in_percent else "absolute",
        **over_seeds_and_runs(shown),
        "median": float(np.median(shown.mean(axis=1))),
        "by_seed": shown.mean(axis=1).tolist(),
        "absolute": over_seeds_and_runs(absolute),
    }


def percent_is_telling(reference: dict[str, Any], network: Network) -> bool:
    """Where the optimum holds next to no packets, a harmless gap is millions of percent."""
    cheapest = min(network.as_phases()[0].holding_cost)
    typical = cheapest or float(np.mean(network.as_phases()[0].holding_cost))
    return _has_percent(reference, network) and reference["value"] > _LEAST_PACKETS_HELD * typical


def _has_percent(reference: dict[str, Any], network: Network) -> bool:
    # With a throughput weight the objective is a difference, and can be near 0 or below it.
    negligible = max(100 * reference.get("error", 0), 1e-12 * max(network.as_phases()[0].holding_cost))
    return not any(network.source_weights) and reference["value"] > negligible
