"""How far a row is from the reference: its gap, and its regret if it learns while playing.

A row is a list of job results, one for each training seed.
"""

import math
from collections.abc import Callable

import numpy as np

from relay_bench._analysis.statistics import over_seeds, over_seeds_and_runs
from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Interval, Json
from relay_gym.internal import Network

_LEAST_PACKETS_HELD = 0.01
_MOST_WIDTH_OF_LIMITS = 0.05  # as a share of the best row's holding cost


def samples(row: list[JobResult], metric: str) -> np.ndarray:
    """Return a metric as seeds x runs, with NaN for what is undefined."""
    return np.array([each.record["samples"][metric] for each in row], dtype=float)


def excess(row: list[JobResult], reference: Json) -> np.ndarray:
    """Return the objective above the reference, seeds x runs.

    Against an optimum that is run by run above the optimal agent, which cancels the luck of the channels.
    """
    level = reference["samples"]["objective"] if "samples" in reference else reference["value"]
    return samples(row, "objective") - level


def sampled_gap(row: list[JobResult], reference: Json, network: Network) -> Json:
    """Return the `gap` of results.json."""
    return _gap(excess(row, reference), reference, network, over_seeds_and_runs)


def exact_excess(row: list[JobResult]) -> np.ndarray | None:
    """Return the long-run objective above the optimum as seeds x 1, if every seed's is known exactly."""
    if not all("exact" in each.record for each in row):
        return None
    return np.array([[each.record["exact"]["gap"]] for each in row])


def exact_gap(row: list[JobResult], reference: Json, network: Network) -> Json | None:
    """Return the `exact_gap` of results.json, if there is one. Its interval covers only training seeds."""
    if reference["kind"] != "optimum" or (absolute := exact_excess(row)) is None:
        return None
    found = [each.record["exact"] for each in row]
    return {
        **_gap(absolute, reference, network, lambda values: over_seeds(values[:, 0])),
        "objective": float(np.mean([each["objective"] for each in found])),
        "error": max(each["error"] for each in found),
    }


def shown_gap(summary: Json) -> Json | None:
    """Return the gap that tables show for a row of results.json: the exact one, or else the sampled one."""
    return summary.get("exact_gap") or summary.get("gap")


def ranked(summaries: list[Json]) -> list[Json]:
    """Order the rows of results.json by the gaps that tables show, where those are more than sampled."""
    if not any("exact_gap" in summary for summary in summaries):
        return summaries
    return sorted(summaries, key=lambda summary: (shown_gap(summary) or {})["absolute"]["mean"])


def upper_limit(comparison: Json) -> tuple[float, str | None]:
    """Return the least value known to lie above the optimum, and the row that shows it if it is not proven.

    A row whose queues have not settled shows nothing, since it may cost less than it would in the long run.
    """
    proven = comparison["reference"].get("high")
    limits: list[tuple[float, str | None]] = [(math.inf if proven is None else proven, None)]
    for summary in comparison["results"]:
        if "unsettled" not in summary["flags"] and summary["objective"]["high"] is not None:
            limits.append((summary["objective"]["high"], summary["agent"]))
    return min(limits, key=lambda limit: limit[0])


def limits_are_far_apart(comparison: Json) -> bool:
    """Whether the reference is a bound that may lie well below the optimum."""
    reference = comparison["reference"]
    if not (reference and reference["kind"] == "bound" and comparison["results"]):
        return False
    best = comparison["results"][0]
    width = min(upper_limit(comparison)[0], best["objective"]["mean"]) - reference["value"]
    return width > _MOST_WIDTH_OF_LIMITS * best["cost"]["mean"]


def regret(row: list[JobResult], informed: JobResult) -> Json:
    """Return what a row paid above the `informed` agent, which knew the links, on the same channels."""
    assert informed.job.agent
    trace = informed.record["trace"]
    slots, half, known = trace["slots"], trace["half"], np.array(trace["totals"])
    paid = np.array([each.record["trace"]["totals"] for each in row]) - known  # seeds x runs x slots
    late = (paid[..., -1] - paid[..., half]) / (slots[-1] - slots[half])
    level = np.mean(known[:, -1] - known[:, half]) / (slots[-1] - slots[half])
    whole_run = {"value": samples([informed], "objective").mean()}
    in_percent = level > 0 and shows_percent(whole_run, informed.job.network)
    return {
        "to": informed.job.agent.source,
        "total": over_seeds_and_runs(paid[..., -1]),
        "last_half_gap": {
            "unit": "percent" if in_percent else "absolute",
            **over_seeds_and_runs(100 * late / level if in_percent else late),
        },
        "curve": [{"slot": slot, **over_seeds_and_runs(paid[..., i])} for i, slot in enumerate(slots)],
    }


def shows_percent(reference: Json, network: Network) -> bool:
    """Whether tables show gaps in percent. Where the optimum holds next to no packets, those are huge."""
    cheapest = min(network.as_phases()[0].holding_cost)
    typical = cheapest or float(np.mean(network.as_phases()[0].holding_cost))
    return _has_percent(reference, network) and reference["value"] > _LEAST_PACKETS_HELD * typical


def _gap(
    absolute: np.ndarray, reference: Json, network: Network, estimate: Callable[[np.ndarray], Interval]
) -> Json:
    """Describe an excess, which has one row a seed, as a percentage of the reference if that is defined."""
    in_percent = _has_percent(reference, network)
    shown = 100 * absolute / reference["value"] if in_percent else absolute
    return {
        "to": reference["kind"],
        "unit": "percent" if in_percent else "absolute",
        **estimate(shown),
        "median": float(np.median(shown.mean(axis=1))),
        "by_seed": shown.mean(axis=1).tolist(),
        "absolute": estimate(absolute),
    }


def _has_percent(reference: Json, network: Network) -> bool:
    """Whether a percentage is defined. With a throughput weight, the objective can be 0 or below."""
    negligible = max(100 * reference.get("error", 0), 1e-12 * max(network.as_phases()[0].holding_cost))
    return not any(network.source_weights) and reference["value"] > negligible
