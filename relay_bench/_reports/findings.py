"""The sentences that open a report: which agent is best, how far it is from optimal, and any catch.

Each says whether it is about the runs or about the long run. Only the solver's figures are about the latter.
"""

import math

from relay_bench._analysis.gaps import (
    accuracy,
    contenders,
    is_ranked_by_long_run,
    lead,
    limits_are_far_apart,
    shows_percent,
)
from relay_bench._reports.gap_text import exact_gap_text, rounded_down, rounded_up, sampled_gap_text
from relay_bench._support.documents import EXACT_TO, Comparison, Json, Metric, Reference, Row
from relay_gym.internal import Network

_MOST_NAMED = 3
_CLEARLY_MORE = 1.1
# What a flag on the best row means for it, most serious first.
_CATCHES = {
    "model-error": "these links are a model that is far from their packet log, so compare on the log itself",
    "warned": "it gave a warning, which the notes repeat",
    "other-network": "it was made for another network",
    "partial-schedule": "the runs end before the schedule does",
    "blocking": "it often sends to a full buffer, which keeps its cost down",
}


def findings(comparison: Comparison, network: Network) -> list[str]:
    """Sum a comparison up in a few sentences."""
    if not comparison["results"]:
        return ["No agent could be evaluated."]
    best, *others = contenders(comparison, network)
    sentences = [
        _who_leads(best, others, comparison, network),
        _how_far(best, comparison, network),
        _what_the_runs_miss(best, network),
    ]
    catch = _catch(best, others, comparison, network)
    if catch:
        sentences.append(f"The catch is that {catch}.")
    return [sentence for sentence in sentences if sentence]


def ranking_metric(network: Network) -> Metric:
    """Return the metric that ranks agents. Without a throughput weight, the objective is the cost."""
    return "objective" if any(network.source_weights) else "cost"


def ranked_by(comparison: Comparison, network: Network) -> str:
    """Name the one quantity that ranks all the rows."""
    if is_ranked_by_long_run(comparison):
        return f"long-run {ranking_metric(network)}"
    return f"{ranking_metric(network)} in these runs"


def _who_leads(best: Row, others: list[Row], comparison: Comparison, network: Network) -> str:
    quantity, level = ranked_by(comparison, network), best["objective"]["mean"]
    if is_ranked_by_long_run(comparison):
        level = best["exact_gap"]["objective"]
    if not others:
        return f"The {quantity} is {level:.4g} for {best['agent']}."
    opening = f"{best['agent']} has the lowest {quantity}, {level:.4g}"
    if len(others) + 1 < len(comparison["results"]):
        opening = f"Apart from the optimal policy, {opening}"
    leads = list(filter(None, (lead(best, row, comparison) for row in others)))
    if len(leads) < len(others):
        return f"{opening}."
    level_with = [row["agent"] for row, found in zip(others, leads, strict=True) if found["low"] <= 0]
    if level_with:
        return f"{opening}, but it cannot be told apart from {_listed(level_with)}."
    lead_in_two_digits = float(f"{leads[0]['mean']:.2g}")  # so that 110 is not written as 1.1e+02
    its_lead = f"its lead of {lead_in_two_digits:g} over {others[0]['agent']}"
    trained_once = [row["agent"] for row in (best, others[0]) if "one-seed" in row["flags"]]
    if trained_once:
        return f"{opening}, but with one training seed for {_listed(trained_once)}, {its_lead} may be luck."
    return f"{opening}, and {its_lead} is more than noise."


def _how_far(best: Row, comparison: Comparison, network: Network) -> str:
    reference = comparison["reference"]
    if not reference:
        return "There is no optimum or bound to measure it against."
    in_percent = shows_percent(reference, network)
    if "exact_gap" in best:
        exact = best["exact_gap"]
        if exact["absolute"]["high"] <= accuracy(exact):
            return f"In the long run it is optimal, to within {_greatest_gap(exact, reference, in_percent)}."
        gap = exact_gap_text(exact, in_percent).removeprefix("+")
        return f"In the long run it is {gap} above the optimum."

    gap = sampled_gap_text(best["gap"], in_percent).removeprefix("+")
    if reference["kind"] == "optimum":
        return f"In these runs its gap to the optimal policy is {gap}."
    if not network.has_long_run:  # a schedule's bound is on such runs as these
        return f"Its gap to a proven bound on the optimum is {gap}."
    if best["gap"]["absolute"]["mean"] < 0:
        measured = "No policy's long run costs as little as these runs"
    else:
        measured = f"In these runs it is {gap} above a proven bound on the long-run optimum"
        if not limits_are_far_apart(comparison):
            return f"{measured}."
    high = reference.get("high")
    low_text = rounded_down(reference["value"], 4)
    limits = f"above {low_text}"
    if high is not None:
        limits = f"between {low_text} and {rounded_up(high, 4)}"
    return f"{measured}. Its true gap is mostly unknown: the optimum is proven only to lie {limits}."


def _greatest_gap(exact: Json, reference: Reference, in_percent: bool) -> str:
    """Format the most that an exact gap can be, given its error."""
    most = max(exact["absolute"]["high"] + exact["error"], EXACT_TO * abs(reference["value"]))
    if in_percent:
        return f"{rounded_up(100 * most / reference['value'], 1)}%"
    return rounded_up(most, 1)


def _what_the_runs_miss(best: Row, network: Network) -> str | None:
    """Say how the best row's long run differs from its runs, if it does."""
    if "trap" in best["flags"]:
        cause = "It can get stuck at long queues, too rarely for runs to show"
    elif "unsettled" in best["flags"]:
        cause = "The runs are too short for its queues to settle"
    else:
        return None
    metric = ranking_metric(network)
    if "exact_gap" not in best:
        return f"{cause}, so its long-run {metric} is unknown."
    long_run, runs = best["exact_gap"]["objective"], best["objective"]["mean"]
    return f"{cause}: its {metric} is {runs:.4g} in these runs, and {long_run:.4g} in the long run."


def _catch(best: Row, others: list[Row], comparison: Comparison, network: Network) -> str | None:
    """Return the most serious reason not to take the best row at face value, as a clause."""
    failed = list(dict.fromkeys(each["agent"] for each in comparison["failures"] if each["agent"]))
    if failed:
        return f"{_listed(failed)} failed, and could not be ranked"
    rival = _better_in_the_long_run(best, others)
    if rival:
        level = rival["exact_gap"]["objective"]
        return f"{rival['agent']} has a lower long-run {ranking_metric(network)}, {level:.4g}"
    for flag, catch in _CATCHES.items():
        if flag in best["flags"]:
            return catch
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
        return f"it delivers only {delivered:#.2g} packets a slot, under half of what the network can carry"
    if "one-seed" in best["flags"]:
        return "it was trained only once"
    return None


def _better_in_the_long_run(best: Row, others: list[Row]) -> Row | None:
    """Return the row with the lowest exact long run, if that is clearly below the one of `best`."""
    known = [row for row in others if "exact_gap" in row]
    if "exact_gap" not in best or not known:
        return None
    rival = min(known, key=lambda row: row["exact_gap"]["objective"])
    own, other = best["exact_gap"], rival["exact_gap"]
    if other["absolute"]["high"] + accuracy(other) < own["absolute"]["low"] - accuracy(own):
        return rival
    return None


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"
