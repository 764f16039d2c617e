"""One aggregate for each agent, over the scenarios whose optimum is known."""

import math
from typing import Any

import numpy as np

from relay_bench._comparison import percent_gaps
from relay_bench._jobs import Outcome
from relay_bench._statistics import aggregate


def leaderboard(by_network: list[list[Outcome]]) -> dict[str, Any]:
    gaps = {each[0].job.network.name: found for each in by_network if (found := percent_gaps(each))}
    rows: list[dict[str, Any]] = []
    for name in dict.fromkeys(each.job.entrant.name for each in by_network[0] if each.job.entrant):
        # An aggregate over fewer scenarios than the others' would not be comparable.
        is_complete = gaps and all(name in found for found in gaps.values())
        gap = aggregate(np.array([found[name] for found in gaps.values()])) if is_complete else None
        rows.append({"agent": name, "interquartile_mean_gap": gap})
    rows.sort(key=lambda row: (row["interquartile_mean_gap"] or {"mean": math.inf})["mean"])
    return {"aggregated_scenarios": list(gaps), "agents": rows}
