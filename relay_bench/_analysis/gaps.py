"""How far a row is from the reference, and the order of the rows. A row has one job result a training seed.

Runs start from empty queues and soon end, so an agent's long run can cost far more than they do. One row's
long run is therefore never set against another's runs. A table is ranked by the long run if that is known
exactly for every row, and otherwise by the runs.
"""

import math
from collections.abc import Callable

import numpy as np

from relay_bench._analysis.statistics import over_seeds, over_seeds_and_runs
from relay_bench._jobs.job import JobResult
from relay_bench._jobs.record import Exact, Record
from relay_bench._support.documents import EXACT_TO, Comparison, Interval, Json, Reference, Row
from relay_gym.internal import Network, ReplayNetwork

_LEAST_PACKETS_HELD = 0.01
_MOST_WIDTH_OF_LIMITS = 0.05  # as a share of the best row's holding cost


def samples(row: list[JobResult], metric: str) -> np.ndarray:
    """Return a metric as seeds x runs, with NaN for what is undefined."""
    return np.array([each.record.samples[metric] for each in row], dtype=float)


def excess(row: list[JobResult], found: Record) -> np.ndarray:
    """Return the objective above the reference that was `found`, seeds x runs.

    Against an optimum that is run by run above the optimal agent, which cancels the luck of the channels.
    """
    assert found.reference
    level = found.samples["objective"] if found.samples else found.reference["value"]
    return samples(row, "objective") - level


def sampled_gap(row: list[JobResult], found: Record, network: Network) -> Json:
    """Return the `gap` of results.json."""
    assert found.reference
    return _gap(excess(row, found), found.reference, network, over_seeds_and_runs)


def exact_gap(seeds: list[Exact], optimum: Reference, network: Network) -> Json:
    """Return the `exact_gap` of results.json. Its interval covers only training seeds."""
    absolute = np.array([[each.gap] for each in seeds])
    return {
        **_gap(absolute, optimum, network, lambda values: over_seeds(values[:, 0])),
        "objective": float(np.mean([each.objective for each in seeds])),
        "error": max(each.error for each in seeds),
    }


def surest_gap(summary: Row) -> Json | None:
    """Return a row's exact gap, or else its sampled one. Rows must not be ranked by this."""
    return summary.get("exact_gap") or summary.get("gap")


def limits_are_far_apart(comparison: Comparison) -> bool:
    """Whether the reference is a bound that may lie well below the optimum.

    An agent whose runs settle close to the bound speaks for it, though runs can prove no upper limit.
    """
    reference = comparison["reference"]
    if not (reference and reference["kind"] == "bound" and comparison["results"]):
        return False
    levels = [row["objective"]["mean"] for row in comparison["results"] if "unsettled" not in row["flags"]]
    proven = reference.get("high")
    if proven is not None:
        levels.append(proven)
    width = min(levels, default=np.inf) - reference["value"]
    return width > _MOST_WIDTH_OF_LIMITS * comparison["results"][0]["cost"]["mean"]


def regret(row: list[JobResult], informed: JobResult) -> Json:
    """Return what a row paid above the `informed` agent, which knew the links, on the same channels."""
    trace = informed.record.trace
    assert trace
    slots, half, known = trace.slots, trace.half, np.array(trace.totals)
    # This is seeds x runs x slots.
    paid = np.array([each.record.trace.totals for each in row if each.record.trace]) - known
    late = (paid[..., -1] - paid[..., half]) / (slots[-1] - slots[half])
    level = np.mean(known[:, -1] - known[:, half]) / (slots[-1] - slots[half])
    whole_run = Reference(kind="optimum", value=samples([informed], "objective").mean())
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


def shows_percent(reference: Reference, network: Network) -> bool:
    """Whether tables show gaps in percent. Where the optimum holds next to no packets, those are huge."""
    cheapest = min(network.as_phases()[0].holding_cost)
    typical = cheapest or float(np.mean(network.as_phases()[0].holding_cost))
    return _has_percent(reference, network) and reference["value"] > _LEAST_PACKETS_HELD * typical


def _gap(
    absolute: np.ndarray, reference: Reference, network: Network, estimate: Callable[[np.ndarray], Interval]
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


def _has_percent(reference: Reference, network: Network) -> bool:
    """Whether a percentage is defined. With a throughput weight, the objective can be 0 or below."""
    negligible = max(100 * reference.get("error", 0), 1e-12 * max(network.as_phases()[0].holding_cost))
    return not any(network.source_weights) and reference["value"] > negligible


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
