"""The sentences that open a report: which agent is best, how far it is from optimal, and any catch."""

import math

from relay_bench._analysis.gaps import limits_are_far_apart, ranked, shown_gap, shows_percent, upper_limit
from relay_bench._reports.content import with_interval
from relay_bench._support.documents import EXACT_TO, Interval, Json
from relay_gym.internal import Network

_MOST_NAMED = 3
_CLEARLY_MORE = 1.1
# What a flag on the best row means for it, most serious first.
_CATCHES = {
    "model-error": "these links are a model that is far from their packet log, so compare on the log itself",
    "warned": "it gave a warning, which the notes repeat",
    "other-network": "it was made for another network",
    "partial-schedule": "the runs end before the schedule does",
    "unsettled": "its queues had not settled when the runs ended, so the table lacks its long-run cost",
    "blocking": "it often sends to a full buffer, which keeps its cost down",
}


def findings(comparison: Json, network: Network) -> list[str]:
    """Sum a comparison up in two or three sentences."""
    if not (results := ranked(comparison["results"])):
        return ["No agent could be evaluated."]
    best = next(row for row in results if row["agent"] == comparison.get("best", results[0]["agent"]))
    others = results[results.index(best) + 1 :]
    sentences = [
        _who_leads(best, others, best is not results[0], network),
        _how_far(best, comparison, network),
    ]
    catch = _catch(best, others, comparison, network)
    return [*sentences, f"The catch is that {catch}."] if catch else sentences


def ranked_by(network: Network) -> str:
    """Return the metric that ranks agents. Without a throughput weight, the objective is the cost."""
    return "objective" if any(network.source_weights) else "cost"


def format_gap(result: Json, in_percent: bool) -> str:
    """Format a row's exact gap, or else its sampled one, with the interval that it has."""
    gap = shown_gap(result)
    assert gap
    shown, unit = (gap, "%") if in_percent else (gap["absolute"], "")
    if "exact_gap" not in result:
        return with_interval(shown, unit, signed=True)
    accuracy, decimals = exact_precision(gap, in_percent)
    if (half := shown["high"] - shown["mean"]) > 10 * accuracy:
        return with_interval(shown, unit, signed=True)
    spread = f" ± {half:.{decimals}f}{unit}" if len(gap["by_seed"]) > 1 else ""
    return f"{shown['mean']:+.{decimals}f}{unit}{spread}"


def exact_precision(gap: Json, in_percent: bool) -> tuple[float, int]:
    """Return an exact gap's accuracy in the unit that is shown, and how many of its decimals are sure."""
    optimum = gap["objective"] - gap["absolute"]["mean"]
    accuracy = _accuracy(gap) * (100 / optimum if in_percent else 1)
    return accuracy, max(0, -math.floor(math.log10(accuracy) + 1e-9)) if accuracy else 0


def _who_leads(best: Json, others: list[Json], after_optimal: bool, network: Network) -> str:
    metric = ranked_by(network)
    level = f"{best[metric]['mean']:.4g}"
    if exact := best.get("exact_gap"):
        metric, level = f"long-run {metric}", f"{exact['objective']:.4g}"
    if not others:
        return f"The {metric} of {best['agent']} is {level}."
    opening = (
        "Apart from the optimal policy, " * after_optimal
        + f"{best['agent']} has the lowest {metric}, {level}"
    )
    leads = [_lead(best, row) for row in others]
    if any(lead is None or lead["low"] is None for lead in leads):
        return f"{opening}."
    if level_with := [
        row["agent"] for row, lead in zip(others, leads, strict=True) if lead and lead["low"] <= 0
    ]:
        return f"{opening}, but it cannot be told apart from {_listed(level_with)}."
    assert leads[0]
    return f"{opening}, and its lead of {leads[0]['mean']:.2g} over {others[0]['agent']} is more than noise."


def _lead(best: Json, row: Json) -> Interval | None:
    """Return by how much `best` is ahead of `row`. Results of earlier releases do not say."""
    if not ("exact_gap" in best and "exact_gap" in row):
        return row.get("difference_from_best")
    own, other = best["exact_gap"], row["exact_gap"]
    mean = other["absolute"]["mean"] - own["absolute"]["mean"]
    half = math.hypot(*(gap["absolute"]["high"] - gap["absolute"]["mean"] for gap in (own, other)))
    return {"mean": mean, "low": mean - half - max(_accuracy(own), _accuracy(other))}


def _how_far(best: Json, comparison: Json, network: Network) -> str:
    if not (reference := comparison["reference"]):
        return "There is no optimum or bound to measure it against."
    gap = format_gap(best, shows_percent(reference, network)).removeprefix("+")
    if exact := best.get("exact_gap"):
        is_optimal = exact["absolute"]["high"] <= _accuracy(exact)
        return "It is optimal, to within 0.01%." if is_optimal else f"It is {gap} above the optimum."
    if reference["kind"] == "optimum":
        return f"Its sampled gap to the optimum is {gap}."
    if not limits_are_far_apart(comparison):
        return (
            f"Its gap to a proven bound on the optimum is {gap}, so it is no further than that from optimal."
        )
    high = upper_limit(comparison)[0]
    limits = (
        f"between {reference['value']:.4g} and {high:.4g}"
        if high < math.inf
        else f"above {reference['value']:.4g}"
    )
    return f"How far that is from optimal is mostly unknown: the optimum lies somewhere {limits}."


def _catch(best: Json, others: list[Json], comparison: Json, network: Network) -> str | None:
    """Return the most serious reason not to take the best row at face value, as a clause."""
    if failed := list(dict.fromkeys(each["agent"] for each in comparison["failures"] if each["agent"])):
        return f"{_listed(failed)} failed, and could not be ranked"
    if flag := next((flag for flag in _CATCHES if flag in best["flags"]), None):
        return _CATCHES[flag]
    delivered, delay = best["throughput"]["mean"], best["delay"]["mean"] or math.inf
    rivals = [row for row in others if row["throughput"]["mean"] > _CLEARLY_MORE * delivered]
    quicker = [row for row in rivals if row["delay"]["mean"] < delay]
    # With a throughput weight, the ranking already says what more throughput is worth.
    if rivals and not any(network.source_weights):
        rival = max(quicker or rivals, key=lambda row: row["throughput"]["mean"])
        price = "with less delay" if quicker else f"at a cost of {rival['cost']['mean']:.4g}"
        return (
            f"it delivers {delivered:#.2g} packets a slot, where {rival['agent']} delivers "
            f"{rival['throughput']['mean']:#.2g} {price}"
        )
    if "low-throughput" in best["flags"]:
        return f"it delivers only {delivered:#.2g} packets a slot, of a capacity of {network.capacity:#.2g}"
    return "it was trained only once" if "one-seed" in best["flags"] else None


def _accuracy(exact: Json) -> float:
    """Return the difference in the objective below which exact figures count as equal."""
    return max(exact["error"], EXACT_TO * abs(exact["objective"]))


def _listed(names: list[str]) -> str:
    shown = (
        names
        if len(names) <= _MOST_NAMED
        else [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
