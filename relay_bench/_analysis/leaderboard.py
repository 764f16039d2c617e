"""Each agent's standing over all the scenarios of a suite."""

import math
import statistics

import numpy as np

from relay_bench._analysis.comparison import complete_rows, reference_of
from relay_bench._analysis.gaps import excess, shows_percent
from relay_bench._analysis.statistics import aggregate
from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Json


def leaderboard(names: list[str], by_network: list[list[JobResult]], comparisons: list[Json]) -> Json:
    """Return the `leaderboard` of results.json: each agent's aggregate gap and mean rank, best first."""
    gaps = {each[0].job.network.name: found for each in by_network if (found := _percent_gaps(each))}
    ranks = [_ranks(comparison) for comparison in comparisons]
    rows: list[Json] = []
    for name in names:
        # An aggregate over fewer scenarios than the others' would not be comparable.
        row: Json = {"agent": name, "interquartile_mean_gap": None, "mean_rank": None}
        if gaps and all(name in found for found in gaps.values()):
            row["interquartile_mean_gap"] = aggregate(np.array([found[name] for found in gaps.values()]))
        if all(name in found for found in ranks):
            row["mean_rank"] = statistics.mean(found[name] for found in ranks)
        rows.append(row)
    rows.sort(key=_standing)
    return {"aggregated_scenarios": list(gaps), "agents": rows}


def median_objective(result: Json) -> float:
    """Return the median objective of a row's training seeds, or the objective of a single agent."""
    return statistics.median(
        [s["objective"] for s in result.get("seeds", ())] or [result["objective"]["mean"]]
    )


def _standing(row: Json) -> tuple[float, float]:
    return (row["interquartile_mean_gap"] or {"mean": math.inf})["mean"], row["mean_rank"] or math.inf


def _percent_gaps(results: list[JobResult]) -> dict[str, np.ndarray]:
    """Return each row's gaps to the optimum as seeds x runs, or nothing if they are not in percent."""
    found = reference_of(results)
    if not (found and found.record["kind"] == "optimum" and shows_percent(found.record, found.job.network)):
        return {}
    return {
        name: 100 * excess(row, found.record) / found.record["value"]
        for name, row in complete_rows(results).items()
    }


def _ranks(comparison: Json) -> dict[str, float]:
    """Rank the agents from 1. Agents that tie share the mean of their places."""
    levels = {result["agent"]: median_objective(result) for result in comparison["results"]}
    return {
        name: (1 + sum((other < level) + (other <= level) for other in levels.values())) / 2
        for name, level in levels.items()
    }
