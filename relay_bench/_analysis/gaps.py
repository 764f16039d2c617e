"""How far a row is from the reference: its gap, and its regret if it learns while playing.

A row is a list of job results, one for each training seed.
"""

import numpy as np

from relay_bench._analysis.statistics import over_seeds_and_runs
from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Json
from relay_gym.internal import Network

_LEAST_PACKETS_HELD = 0.01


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
    absolute, in_percent = excess(row, reference), _has_percent(reference, network)
    shown = 100 * absolute / reference["value"] if in_percent else absolute
    return {
        "to": reference["kind"],
        "unit": "percent" if in_percent else "absolute",
        **over_seeds_and_runs(shown),
        "median": float(np.median(shown.mean(axis=1))),
        "by_seed": shown.mean(axis=1).tolist(),
        "absolute": over_seeds_and_runs(absolute),
    }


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


def _has_percent(reference: Json, network: Network) -> bool:
    """Whether a percentage is defined. With a throughput weight, the objective can be 0 or below."""
    negligible = max(100 * reference.get("error", 0), 1e-12 * max(network.as_phases()[0].holding_cost))
    return not any(network.source_weights) and reference["value"] > negligible
