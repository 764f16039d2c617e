"""Each agent's standing over all the scenarios of a suite."""

import math
import statistics

import numpy as np

from relay_bench._analysis.comparison import complete_rows, reference_of
from relay_bench._analysis.gaps import exact_excess, excess, shows_percent
from relay_bench._analysis.statistics import aggregate
from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Interval, Json


def leaderboard(names: list[str], by_network: list[list[JobResult]], comparisons: list[Json]) -> Json:
    """Return the `leaderboard` of results.json: each agent's aggregate gaps and mean rank, best first."""
    aggregated = [results for results in by_network if _has_percent_gaps(results)]
    gaps = {
        "interquartile_mean_gap": [_percent_gaps(results, prefer_exact=False) for results in aggregated],
        "interquartile_mean_exact_gap": [_percent_gaps(results, prefer_exact=True) for results in aggregated],
    }
    ranks = [_ranks(comparison) for comparison in comparisons]
    rows: list[Json] = []
    for name in names:
        row: Json = {"agent": name, **dict.fromkeys(gaps), "mean_rank": None}
        for key, by_scenario in gaps.items():
            # An aggregate over fewer scenarios than the others' would not be comparable.
            if by_scenario and all(name in found for found in by_scenario):
                row[key] = aggregate(np.array([found[name] for found in by_scenario]))
        if all(name in found for found in ranks):
            row["mean_rank"] = statistics.mean(found[name] for found in ranks)
        rows.append(row)
    rows.sort(
        key=lambda row: ((shown_aggregate(row) or {"mean": math.inf})["mean"], row["mean_rank"] or math.inf)
    )
    return {"aggregated_scenarios": [results[0].job.network.name for results in aggregated], "agents": rows}


def shown_aggregate(row: Json) -> Interval | None:
    """Return the aggregate that reports show. It takes exact gaps where it can, which older results lack."""
    return row.get("interquartile_mean_exact_gap") or row["interquartile_mean_gap"]


def median_objective(result: Json) -> float:
    """Return the median objective of a row's training seeds, or the objective of a single agent."""
    return statistics.median(
        [s["objective"] for s in result.get("seeds", ())] or [result["objective"]["mean"]]
    )


def _has_percent_gaps(results: list[JobResult]) -> bool:
    """Whether this network has rows with a gap to the optimum that is shown in percent."""
    found = reference_of(results)
    is_solved = found and found.record["kind"] == "optimum" and shows_percent(found.record, found.job.network)
    return bool(is_solved and complete_rows(results))


def _percent_gaps(results: list[JobResult], prefer_exact: bool) -> dict[str, np.ndarray]:
    """Return each row's gaps to the optimum as seeds x runs. An exact gap is the same in every run."""
    reference, gaps = reference_of(results), {}
    assert reference
    for name, row in complete_rows(results).items():
        absolute = excess(row, reference.record)
        if prefer_exact and (exact := exact_excess(row)) is not None:
            absolute = np.broadcast_to(exact, absolute.shape)
        gaps[name] = 100 * absolute / reference.record["value"]
    return gaps


def _ranks(comparison: Json) -> dict[str, float]:
    """Rank the agents from 1. Agents that tie share the mean of their places."""
    levels = {result["agent"]: median_objective(result) for result in comparison["results"]}
    return {
        name: (1 + sum((other < level) + (other <= level) for other in levels.values())) / 2
        for name, level in levels.items()
    }
