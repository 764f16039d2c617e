"""The notes under a comparison's table: its caveats, and how it was measured."""

import math

from relay_bench._analysis.flags import MEANINGS
from relay_bench._analysis.gaps import limits_are_far_apart, shows_percent, upper_limit
from relay_bench._support.documents import Json
from relay_gym.internal import FittedNetwork, Network, ReplayNetwork

_WHY_A_BOUND = {
    "too large": "The network is too large to solve, so gaps are to a proven lower bound",
    "skipped": "The optimum was skipped, so gaps are to the lower bound",
    "hidden": "The links' states are hidden, so gaps are to a bound for a source that saw them all",
    "schedule": "Gaps are to a bound: the least that a source which knew the whole schedule could expect",
}
_INFORMED_AGENTS = {
    "optimal": "the optimal agent's",
    "whittle": "that of Whittle with known links (no optimum was computed)",
}
_WHAT_THE_LEARNERS_ARE = (
    "Our PPO and DQN are not stock Stable-Baselines3: they share one neural network across the relays, are "
    "told the links and costs, and keep their best checkpoint; PPO starts from the shortest queue, and under "
    "congestion both do, and train with common random numbers. "
    "docs/learners.md lists every difference."
)


def notes_of(comparison: Json, settings: Json, network: Network) -> list[str]:
    """Return all the notes."""
    return [*caveats(comparison, network), *method_notes(comparison, settings, network)]


def caveats(comparison: Json, network: Network) -> list[str]:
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
        *recording_notes(comparison, network),
        *trouble(comparison),
    ]


def method_notes(comparison: Json, settings: Json, network: Network) -> list[str]:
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
    notes += [f"{row['agent']} has {row['no_exact_gap']}." for row in results if "no_exact_gap" in row]
    if seeds := [
        f"{len(row['seeds'])} for {row['agent']}" for row in results if len(row.get("seeds", ())) > 1
    ]:
        notes.append(f"A learner's mean and interval are over its training seeds: {', '.join(seeds)}.")
    if regret := next((row["regret"] for row in results if "regret" in row), None):
        notes.append(
            f"Regret is the objective summed over a run, minus {informed_agent_of(regret)}. The last half's "
            "gap is to the same agent."
        )
    if any("fairness" in row for row in results):
        notes.append("Fairness is Jain's index of the sources' throughputs: 1 if they are equal.")
    if any(row["delay"]["mean"] is None for row in results):
        notes.append("Delay is undefined where nothing was delivered.")
    return notes


def weight_note(comparison: Json) -> list[str]:
    """Say which throughput weight `--min-throughput` found, if it was used."""
    if not (found := comparison.get("min_throughput")):
        return []
    share = f" ({100 * found['target'] / found['capacity']:.3g}% of capacity)" if found["capacity"] else ""
    return [
        f"Compared at a throughput weight of {found['throughput_weight']:g}, the smallest at which the best "
        f"computed policy on {comparison['scenario']['name']} ({found['agent']}) delivers "
        f"at least {found['target']:.4g} packets a slot{share}."
    ]


def recording_notes(comparison: Json, network: Network) -> list[str]:
    """Say what a replay's figures do not cover, or how far a fitted model is from its log."""
    if isinstance(network, FittedNetwork) and (check := network.replay_check).is_large:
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


def learners_note(results: list[Json]) -> list[str]:
    """Say what `ppo` and `dqn` are, if one of them has a row."""
    has_one = any(row.get("source", row["agent"]) in ("ppo", "dqn") and "seeds" in row for row in results)
    return [_WHAT_THE_LEARNERS_ARE] * has_one


def trouble(comparison: Json) -> list[str]:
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


def informed_agent_of(regret: Json) -> str:
    """Return the words for what a regret is measured against."""
    return _INFORMED_AGENTS[regret["to"]]


def _reference_note(comparison: Json, network: Network) -> str:
    """Say what the gaps are measured against."""
    if (reference := comparison["reference"]) is None:
        why = comparison.get("no_reference")
        return f"No optimum or bound was computed: {why}." if why else "No optimum or bound was computed."
    if reference["kind"] == "bound":
        why = _WHY_A_BOUND[reference.get("why", "too large")]
        note = f"{why}, {reference['value']:.6g}. {_limits_note(comparison)}"
    else:
        note = f"The long-run optimum is {reference['value']:.6g}, to within {reference['error']:.0e}."
        if reference["flags"]:
            note += f" The optimal policy itself is flagged: {', '.join(reference['flags'])}."
    if not shows_percent(reference, network):
        note += " Gaps are absolute, since a percentage of this objective would mean nothing."
    return note


def _limits_note(comparison: Json) -> str:
    """Say between which values the optimum lies, and what that leaves of the gaps."""
    low, (high, row) = comparison["reference"]["value"], upper_limit(comparison)
    if row is None and f"{high:.6g}" == f"{low:.6g}":
        return "A policy is proven to reach it."
    if high == math.inf:
        return "Perhaps no policy can reach it."
    evidence = "which is proven too" if row is None else f"the top of the interval of {row}"
    note = f"The optimum lies between that and {max(high, low):.6g}, {evidence}."
    if limits_are_far_apart(comparison):
        note += " These are far apart, so the true gaps are mostly unknown, and may be much smaller."
    return note
