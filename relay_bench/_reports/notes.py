"""What a reader must know to trust the table of a comparison."""

from typing import Any

from relay_bench._analysis.flags import MEANINGS
from relay_bench._analysis.gaps import shows_percent
from relay_gym.internal import Network

_WHY_A_BOUND = {
    "too large": "The network is too large to solve, so gaps are to the lower bound",
    "skipped": "The optimum was skipped, so gaps are to the lower bound",
    "hidden": "The links' states are hidden, so gaps are to a bound for a source that saw them all",
}
_YARDSTICKS = {
    "optimal": "the optimal agent's",
    "whittle": "that of Whittle with known links (no optimum was computed)",
}


def notes_of(comparison: dict[str, Any], settings: dict[str, Any], network: Network) -> list[str]:
    results = comparison["results"]
    return [
        *weight_note(comparison),
        _reference_note(comparison["reference"], network),
        f"Means ± 95% intervals over {settings['runs']:,} runs of {comparison['slots']:,} slots from empty "
        "queues. All agents meet the same channels, and differences are paired run by run.",
        *_method_notes(results, settings),
        *(
            f"{flag}: {why}."
            for flag, why in MEANINGS.items()
            if any(flag in row["flags"] for row in results)
        ),
        *trouble(comparison),
    ]


def weight_note(comparison: dict[str, Any]) -> list[str]:
    if not (found := comparison.get("min_throughput")):
        return []
    share = f" ({100 * found['target'] / found['capacity']:.3g}% of capacity)" if found["capacity"] else ""
    return [
        f"Compared at a throughput weight of {found['throughput_weight']:g}, the smallest at which the best "
        f"computed policy on {comparison['scenario']['name']} ({found['agent']}) delivers "
        f"at least {found['target']:.4g} packets a slot{share}."
    ]


def trouble(comparison: dict[str, Any]) -> list[str]:
    return [
        *(
            f"WARNING: {row['agent']}: {text}"
            for row in comparison["results"]
            for text in row.get("warnings", ())
        ),
        *(f"FAILED: {failure['job']}: {failure['error']}" for failure in comparison["failures"]),
    ]


def yardstick_of(regret: dict[str, Any]) -> str:
    return _YARDSTICKS[regret["to"]]


def _reference_note(reference: dict[str, Any] | None, network: Network) -> str:
    if reference is None:
        why = "" if network.has_long_run else ": the links change over time"
        return f"No optimum or bound was computed{why}."
    if reference["kind"] == "bound":
        why = _WHY_A_BOUND[reference.get("why", "too large")]
        note = f"{why}, {reference['value']:.6g}. Perhaps no policy can reach it."
    else:
        note = f"The long-run optimum is {reference['value']:.6g}, to within {reference['error']:.0e}."
        if reference["flags"]:
            note += f" The optimal policy itself is flagged: {', '.join(reference['flags'])}."
    if not shows_percent(reference, network):
        note += " Gaps are absolute, since a percentage of this objective would mean nothing."
    return note


def _method_notes(results: list[dict[str, Any]], settings: dict[str, Any]) -> list[str]:
    notes = [] if settings.get("deterministic", True) else ["Agents that can do so sample their actions."]
    if seeds := [
        f"{len(row['seeds'])} for {row['agent']}" for row in results if len(row.get("seeds", ())) > 1
    ]:
        notes.append(f"A learner's mean and interval are over its training seeds: {', '.join(seeds)}.")
    if regret := next((row["regret"] for row in results if "regret" in row), None):
        notes.append(
            f"Regret is the objective summed over a run, minus {yardstick_of(regret)}. The last half's gap "
            "is to the same agent."
        )
    if any("fairness" in row for row in results):
        notes.append("Fairness is Jain's index of the sources' throughputs: 1 if they are equal.")
    if any(row["delay"]["mean"] is None for row in results):
        notes.append("Delay is undefined where nothing was delivered.")
    return notes
