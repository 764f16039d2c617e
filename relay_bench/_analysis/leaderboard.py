"""Each agent's standing over all the scenarios of a suite."""

import math
import statistics

import numpy as np

from relay_bench._analysis.comparison import complete_rows, reference_of
from relay_bench._analysis.gaps import excess, shows_percent
from relay_bench._analysis.statistics import aggregate
from relay_bench._jobs.job import JobResult
from relay_bench._support.documents import Comparison, Json, Row

SAMPLED, EXACT = "interquartile_mean_gap", "interquartile_mean_exact_gap"


def leaderboard(names: list[str], by_network: list[list[JobResult]], comparisons: list[Comparison]) -> Json:
    """Return the `leaderboard` of results.json: each agent's aggregate gaps and mean rank, best first."""
    aggregated = [results for results in by_network if _has_percent_gaps(results)]
    gaps = {
        SAMPLED: [_percent_gaps(results, prefer_exact=False) for results in aggregated],
        EXACT: [_percent_gaps(results, prefer_exact=True) for results in aggregated],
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
    board = {"aggregated_scenarios": [results[0].job.network.name for results in aggregated], "agents": rows}
    return {**board, "agents": standings(board, comparisons)}


def with_sampled_gaps(board: Json, comparisons: list[Comparison]) -> set[str]:
    """Return the agents that lack an exact gap on a scenario of the aggregate."""
    aggregated = [each for each in comparisons if each["scenario"]["name"] in board["aggregated_scenarios"]]
    return {row["agent"] for each in aggregated for row in each["results"] if "exact_gap" not in row}


def ordering_aggregate(board: Json, comparisons: list[Comparison]) -> str:
    """Return the key of the one aggregate that orders all agents. It is the exact one only if all have it."""
    return SAMPLED if with_sampled_gaps(board, comparisons) else EXACT


def standings(board: Json, comparisons: list[Comparison]) -> list[Json]:
    """Return the leaderboard's agents, best first."""
    key = ordering_aggregate(board, comparisons)

    def place(row: Json) -> tuple[float, float]:
        gap = row.get(key)
        return gap["mean"] if gap else math.inf, row.get("mean_rank") or math.inf

    return sorted(board["agents"], key=place)


def median_objective(result: Row) -> float:
    """Return the median objective of a row's training seeds, or the objective of a single agent."""
    return statistics.median(
        [s["objective"] for s in result.get("seeds", ())] or [result["objective"]["mean"]]
    )


def _has_percent_gaps(results: list[JobResult]) -> bool:
    """Whether this network has rows with a gap to the optimum that is shown in percent."""
    found = reference_of(results)
    reference = found.record.reference if found else None
    if not reference or reference["kind"] != "optimum":
        return False
    return shows_percent(reference, results[0].job.network) and bool(complete_rows(results))


def _percent_gaps(results: list[JobResult], prefer_exact: bool) -> dict[str, np.ndarray]:
    """Return each row's gaps to the optimum as seeds x runs. An exact gap is the same in every run."""
    found, gaps = reference_of(results), {}
    assert found and found.record.reference
    for name, row in complete_rows(results).items():
        absolute = excess(row, found.record)
        exact = [[each.record.exact.gap] for each in row if each.record.exact]
        if prefer_exact and len(exact) == len(row):
            absolute = np.broadcast_to(exact, absolute.shape)
        gaps[name] = 100 * absolute / found.record.reference["value"]
    return gaps


def _ranks(comparison: Comparison) -> dict[str, float]:
    """Rank the agents from 1. Agents that tie share the mean of their places."""
    levels = {result["agent"]: median_objective(result) for result in comparison["results"]}
    return {
        name: (1 + sum((other < level) + (other <= level) for other in levels.values())) / 2
        for name, level in levels.items()
    }
