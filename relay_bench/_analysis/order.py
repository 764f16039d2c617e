"""Orders the rows of a table, all by one quantity.

Runs start from empty queues and soon end, so an agent's long run can cost far more than they do. One row's
long run is therefore never set against another's runs. A table is ranked by the long run if that is known
exactly for every row, and otherwise by the runs.
"""

import math

from relay_bench._support.documents import EXACT_TO, Interval, Json
from relay_bench._support.results import Comparison, Row
from relay_gym.internal import Network, ReplayNetwork


def is_ranked_by_long_run(comparison: Comparison) -> bool:
    return bool(comparison["results"]) and all("exact_gap" in row for row in comparison["results"])


def ranked(comparison: Comparison) -> list[Row]:
    """Return the rows, best first."""
    if is_ranked_by_long_run(comparison):
        return sorted(comparison["results"], key=lambda row: row["exact_gap"]["absolute"]["mean"])
    return sorted(comparison["results"], key=lambda row: row["objective"]["mean"])


def contenders(comparison: Comparison, network: Network) -> list[Row]:
    """Return the ranked rows without the optimal policy, if that leads others: its win is no news."""
    rows = ranked(comparison)
    # On a replay, `optimal` is so only for the fitted model, and competes like any other row.
    if len(rows) > 1 and rows[0].get("source") == "optimal" and not isinstance(network, ReplayNetwork):
        return rows[1:]
    return rows


def lead(best: Row, row: Row, comparison: Comparison) -> Interval | None:
    """Return by how much `best` is ahead of `row`, with the low end of its interval, if that is known."""
    if not is_ranked_by_long_run(comparison):
        # Results of earlier releases have no such differences, or have them from another row.
        difference = row.get("difference_from_best") if comparison.get("best") == best["agent"] else None
        return difference if difference and difference["low"] is not None else None
    own, other = best["exact_gap"], row["exact_gap"]
    mean = other["absolute"]["mean"] - own["absolute"]["mean"]
    half = math.hypot(*(gap["absolute"]["high"] - gap["absolute"]["mean"] for gap in (own, other)))
    return {"mean": mean, "low": mean - half - max(accuracy(own), accuracy(other))}


def accuracy(exact_gap: Json) -> float:
    """Return the difference in the objective below which exact figures count as equal."""
    return max(exact_gap["error"], EXACT_TO * abs(exact_gap["objective"]))
