"""The notes under a comparison's table: its caveats, and how it was measured."""

from relay_bench._analysis.flags import MEANINGS
from relay_bench._analysis.gaps import is_ranked_by_long_run, limits_are_far_apart, shows_percent
from relay_bench._reports.findings import ranking_metric
from relay_bench._reports.gap_text import rounded_down, rounded_up
from relay_bench._support.documents import Comparison, Json, Reference, Row
from relay_gym.internal import FittedNetwork, Network, ReplayNetwork

_NOTABLE_DISCOUNT_LOSS = 0.01
_WHY_A_BOUND = {
    "too large": "The network is too large to solve, so gaps are to a proven lower bound",
    "skipped": "The optimum was skipped, so gaps are to the lower bound",
    "hidden": "The links' states are hidden, so gaps are to a bound for a source that saw them all",
    "schedule": "Gaps are to a bound: the least that a source which knew the whole schedule could expect",
}
INFORMED_AGENTS = {  # what a regret is measured against
    "optimal": "the optimal agent's",
    "whittle": "that of Whittle with known links (no optimum was computed)",
}
_WHAT_THE_LEARNERS_ARE = (
    "Our PPO and DQN are not stock Stable-Baselines3: they share one neural network across the relays, are "
    "told the links and costs, and keep their best checkpoint; PPO starts from the shortest queue, and under "
    "congestion both do, and train with common random numbers. "
    "docs/learners.md lists every difference."
)


def notes_of(comparison: Comparison, settings: Json, network: Network) -> list[str]:
    """Return all the notes."""
    return [*caveats(comparison, network), *method_notes(comparison, settings, network)]


def caveats(comparison: Comparison, network: Network) -> list[str]:
    """Return what a reader must know before quoting the table."""
    results = comparison["results"]
    return [
        *weight_note(comparison),
        _reference_note(comparison, network),
        *learners_note(results),
        *(
            f"{flag}: {why}."
            for flag, why in MEANINGS.items()
            if any(flag in row["flags"] for row in results)
        ),
        *_long_run_notes(results, network),
        *discount_notes(comparison, network),
        *recording_notes(comparison, network),
        *trouble(comparison),
    ]


def method_notes(comparison: Comparison, settings: Json, network: Network) -> list[str]:
    """Return how the figures were measured, and what the columns mean."""
    results = comparison["results"]
    notes = [
        f"Means ± 95% intervals over {settings['runs']:,} runs of {comparison['slots']:,} slots from empty "
        "queues. All agents meet the same channels, and differences are paired run by run."
    ]
    if any(network.source_weights):
        notes.append("The objective is the holding cost, minus the throughput times its weight.")
    if not settings.get("deterministic", True):
        notes.append("Agents that can do so sample their actions.")
    if any("exact_gap" in row for row in results):
        notes.append(
            "A gap marked exact is the long-run one, computed without sampling. An interval beside it covers "
            "only the luck of training."
        )
        if not is_ranked_by_long_run(comparison):
            notes.append("Not every agent has one, so all are ranked by these runs.")
    notes += [f"{row['agent']} has {row['no_exact_gap']}." for row in results if "no_exact_gap" in row]
    seeds = [f"{len(row['seeds'])} for {row['agent']}" for row in results if len(row.get("seeds", ())) > 1]
    if seeds:
        notes.append(f"A learner's mean and interval are over its training seeds: {', '.join(seeds)}.")
    recipes = [f"{row['agent']}: {row['recipe']}" for row in results if "recipe" in row]
    if recipes:
        notes.append(f"The learners' recipes, which docs/learners.md describes, are {'; '.join(recipes)}.")
    regret = next((row["regret"] for row in results if "regret" in row), None)
    if regret:
        notes.append(
            f"Regret is the objective summed over a run, minus {INFORMED_AGENTS[regret['to']]}. The last "
            "half's gap is to the same agent."
        )
    if any("fairness" in row for row in results):
        notes.append("Fairness is Jain's index of the sources' throughputs: 1 if they are equal.")
    if any("delay_percentile_99" in row for row in results):
        notes.append("The 99% delay is the fewest slots within which 99% of all delivered packets arrived.")
    if any(row["delay"]["mean"] is None for row in results):
        notes.append("Delay is undefined where nothing was delivered.")
    return notes


def weight_note(comparison: Comparison) -> list[str]:
    """Say which throughput weight `--min-throughput` found, if it was used."""
    found = comparison.get("min_throughput")
    if not found:
        return []
    share = f" ({100 * found['target'] / found['capacity']:.3g}% of capacity)" if found["capacity"] else ""
    return [
        f"Compared at a throughput weight of {found['throughput_weight']:g}, the smallest at which the best "
        f"computed policy on {comparison['scenario']['name']} ({found['agent']}) delivers "
        f"at least {found['target']:.4g} packets a slot{share}."
    ]


def discount_notes(comparison: Comparison, network: Network) -> list[str]:
    """Say what a model's discount alone costs, where that is over 1% of the optimum."""
    reference, notes = comparison["reference"], []
    for row in comparison["results"]:
        for discount in row.get("discounts", ()):
            assert reference
            gap = discount["gap"]
            if gap is None:
                outcome = "can get stuck at long queues"
            elif gap <= _NOTABLE_DISCOUNT_LOSS * abs(reference["value"]):
                continue
            elif shows_percent(reference, network):
                outcome = f"is {100 * gap / reference['value']:.1f}% above the optimum"
            else:
                outcome = f"is {gap:.3g} above the optimum"
            notes.append(
                f"{row['agent']} has a gamma of {discount['gamma']:g}. With that discount on {network.name}, "
                f"even a perfect learner of the plain reward {outcome}. A higher gamma can help, and so "
                "can relay_gym.shape_reward, under which this does not hold."
            )
    return notes


def recording_notes(comparison: Comparison, network: Network) -> list[str]:
    """Say what a replay's figures do not cover, or how far a fitted model is from its log."""
    if isinstance(network, FittedNetwork) and network.replay_check.is_large:
        check = network.replay_check
        return [f"{check.summary} For the links as they were measured, compare on {check.log} itself."]
    if not isinstance(network, ReplayNetwork):
        return []
    note = (
        f"The links of {network.name} replay a recording. The intervals cover where the runs start, and "
        "not how another day would differ; the report's figures for each half give a hint of that. The "
        "chances that agents observe come from a model of this same recording."
    )
    if any("hyperparameters" in row for row in comparison["results"]):
        note += " The learners were trained on it too, so they may do worse on another."
    if any(row.get("source") == "optimal" for row in comparison["results"]):
        note += " The optimal agent is that of the model, and need not be the best on the recording."
    return [note]


def learners_note(results: list[Row]) -> list[str]:
    """Say what `ppo` and `dqn` are, if one of them has a row."""
    has_one = any(row.get("source", row["agent"]) in ("ppo", "dqn") and "seeds" in row for row in results)
    return [_WHAT_THE_LEARNERS_ARE] if has_one else []


def trouble(comparison: Comparison) -> list[str]:
    """Return the doubts about the network's file, the agents' warnings, and the jobs that failed."""
    doubts = [each for each in comparison.get("interpretations", ()) if each["remedy"]]
    return [
        *(
            f"READING: {'; '.join(each['subjects'][:3])} {each['reading']}. {each['remedy']}"
            for each in doubts
        ),
        *(
            f"WARNING: {row['agent']}: {text}"
            for row in comparison["results"]
            for text in row.get("warnings", ())
        ),
        *(f"FAILED: {failure['job']}: {failure['error']}" for failure in comparison["failures"]),
    ]


def _long_run_notes(results: list[Row], network: Network) -> list[str]:
    """Set the long run beside the runs, for each row that is flagged because the two differ."""
    notes = []
    for row in results:
        if "long_run_queues" in row and {"trap", "unsettled"} & set(row["flags"]):
            held, relay = max(zip(row["long_run_queues"], network.relay_names, strict=True))
            notes.append(
                f"{row['agent']}: its {ranking_metric(network)} is {row['objective']['mean']:.4g} in these "
                f"runs. In the long run it is {row['exact_gap']['objective']:.4g}, with a mean queue of "
                f"{held:.3g} at {relay}."
            )
    return notes


def _reference_note(comparison: Comparison, network: Network) -> str:
    """Say what the gaps are measured against."""
    reference = comparison["reference"]
    if reference is None:
        why = comparison.get("no_reference")
        return f"No optimum or bound was computed: {why}." if why else "No optimum or bound was computed."
    if reference["kind"] == "bound":
        why = _WHY_A_BOUND[reference.get("why", "too large")]
        limits = _limits_note(reference, limits_are_far_apart(comparison))
        note = f"{why}, {rounded_down(reference['value'], 6)}. {limits}"
    else:
        shown = f"{reference['value']:.6g}"
        error = reference["error"] + abs(float(shown) - reference["value"])
        note = f"The long-run optimum is {shown}, to within {rounded_up(error, 1)}."
        if reference["flags"]:
            note += f" The optimal policy itself is flagged: {', '.join(reference['flags'])}."
    if not shows_percent(reference, network):
        note += " Gaps are absolute, since a percentage of this objective would mean nothing."
    return note


def _limits_note(reference: Reference, are_far_apart: bool) -> str:
    """Say between which values the optimum is proven to lie, and what that leaves of the gaps."""
    high = reference.get("high")
    if high is None:
        note = "No upper limit on the optimum is proven."
    elif f"{high:.6g}" == f"{reference['value']:.6g}":
        return "A policy is proven to reach it."
    else:
        note = f"The optimum lies between that and {rounded_up(high, 6)}, which is proven too."
    if are_far_apart:
        note += " The bound may lie far below the optimum, so the true gaps are mostly unknown."
    return note
