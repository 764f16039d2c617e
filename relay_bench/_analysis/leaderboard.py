"""Each agent's standing over all the scenarios of a suite."""

import math
import statistics
from typing import Any

import numpy as np

from relay_bench._analysis.gaps import percent_is_telling
from relay_bench._analysis.outcomes import complete_groups, excess, reference_of
from relay_bench._analysis.statistics import aggregate
from relay_bench._running.jobs import Outcome


def leaderboard(
    names: list[str], by_network: list[list[Outcome]], comparisons: list[dict[str, Any]]
) -> dict[str, Any]:
    gaps = {each[0].job.network.name: found for each in by_network if (found := _percent_gaps(each))}
    ranks = [_ranks(comparison) for comparison in comparisons]
    rows: list[dict[str, Any]] = []
    for name in names:
        # An aggregate over fewer scenarios than the others' would not be comparable.
        row: dict[str, Any] = {"agent": name, "interquartile_mean_gap": None, "mean_rank": None}
        if gaps and all(name in found for found in gaps.values()):
            row["interquartile_mean_gap"] = aggregate(np.array([found[name] for found in gaps.values()]))
        if all(name in found for found in ranks):
            row["mean_rank"] = statistics.mean(found[name] for found in ranks)
        rows.append(row)
    rows.sort(key=_standing)
    return {"aggregated_scenarios": list(gaps), "agents": rows}


def median_objective(result: dict[str, Any]) -> float:
    return statistics.median(
        [s["objective"] for s in result.get("seeds", ())] or [result["objective"]["mean"]]
    )


def _standing(row: dict[str, Any]) -> tuple[float, float]:
    return (row["interquartile_mean_gap"] or {"mean": math.inf})["mean"], row["mean_rank"] or math.inf


def _percent_gaps(outcomes: list[Outcome]) -> dict[str, np.ndarray]:
    """Each agent's seeds x runs gaps to the optimum. Empty if percentages say nothing on this network."""
    found = reference_of(outcomes)
    if not (
        found and found.record["kind"] == "optimum" and percent_is_telling(found.record, found.job.network)
    ):
        return {}
    return {
        name: 100 * excess(group, found.record) / found.record["value"]
        for name, group in complete_groups(outcomes).items()
    }


def _ranks(comparison: dict[str, Any]) -> dict[str, float]:
    """From 1. Agents that tie share the mean of their places."""
    levels = {result["agent"]: median_objective(result) for result in comparison["results"]}
    return {
        name: (1 + sum((other < level) + (other <= level) for other in levels.values())) / 2
        for name, level in levels.items()
    }
