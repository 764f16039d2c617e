"""From the finished jobs of one network to its ranked results."""

from typing import Any

import numpy as np

from relay_bench._flags import MEANINGS, flags_of
from relay_bench._jobs import Outcome
from relay_bench._statistics import over_seeds_and_runs
from relay_gym.internal import METRICS, Network


def summarise(outcomes: list[Outcome]) -> dict[str, Any]:
    network, slots = outcomes[0].job.network, outcomes[0].job.slots
    reference, groups = _reference_of(outcomes), _complete_groups(outcomes)
    rows = []
    for name, group in groups.items():
        row = _row(name, group, network)
        objective = _samples(group, "objective")
        if "whittle" in groups:
            row["difference_from_whittle"] = over_seeds_and_runs(
                objective - _samples(groups["whittle"], "objective")
            )
        if reference:
            row["gap"] = _gap(_excess(objective, reference), reference, network)
        rows.append(row)
    return {
        "scenario": network.to_dict(),
        "slots": slots,
        "reference": reference and _described(reference, network),
        "results": sorted(rows, key=lambda row: row["objective"]["mean"]),
        "failures": [
            {"agent": each.job.entrant and each.job.entrant.name, "job": each.job.title, "error": each.error}
            for each in outcomes
            if each.error
        ],
    }


def percent_gaps(outcomes: list[Outcome]) -> dict[str, np.ndarray]:
    """Each agent's seeds x runs gaps to the optimum in percent. Empty if the network has no such gaps."""
    reference = _reference_of(outcomes)
    if (
        not reference
        or reference["kind"] != "optimum"
        or not _has_percent(reference, outcomes[0].job.network)
    ):
        return {}
    return {
        name: 100 * _excess(_samples(group, "objective"), reference) / reference["value"]
        for name, group in _complete_groups(outcomes).items()
    }


def _reference_of(outcomes: list[Outcome]) -> dict[str, Any] | None:
    return next((each.record for each in outcomes if each.job.entrant is None and each.record), None)


def _complete_groups(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    """Outcomes by agent. One failed seed drops the agent, since the survivors would flatter it."""
    groups: dict[str, list[Outcome]] = {}
    for each in outcomes:
        if each.job.entrant:
            groups.setdefault(each.job.entrant.name, []).append(each)
    return {name: group for name, group in groups.items() if all(each.record for each in group)}


def _samples(group: list[Outcome], metric: str) -> np.ndarray:
    return np.array([each.record["samples"][metric] for each in group], dtype=float)


def _row(name: str, group: list[Outcome], network: Network) -> dict[str, Any]:
    def mean_of(key: str) -> Any:
        return np.mean([each.record[key] for each in group], axis=0).tolist()

    first = group[0]
    flags = set().union(*(flags_of(each.record, network) for each in group))
    row: dict[str, Any] = {"agent": name}
    row.update({metric: over_seeds_and_runs(_samples(group, metric)) for metric in METRICS})
    row["traffic_share"] = mean_of("traffic_share")
    if len(network.as_phases()) > 1:
        row["cost_over_time"] = {"edges": first.record["window_edges"], "cost": mean_of("window_cost")}
    if all("decision_map" in each.record for each in group):
        row["decision_map"] = mean_of("decision_map")
    if first.job.training_seed is not None:
        row["hyperparameters"] = first.job.hyperparameters
        row["seeds"] = [
            {
                "seed": each.job.training_seed,
                **{metric: over_seeds_and_runs(_samples([each], metric))["mean"] for metric in METRICS},
                "learning_curve": each.record["learning_curve"],
            }
            for each in group
        ]
        flags |= {"one-seed"} if len(group) == 1 else set()
    return {**row, "flags": [flag for flag in MEANINGS if flag in flags]}


def _excess(objective: np.ndarray, reference: dict[str, Any]) -> np.ndarray:
    """Run by run over the optimal agent, which cancels the channels' luck, or else over the bound."""
    return objective - (reference["samples"]["objective"] if "samples" in reference else reference["value"])


def _has_percent(reference: dict[str, Any], network: Network) -> bool:
    # With a throughput weight the objective is a difference, and can be near 0 or below it.
    negligible = max(100 * reference.get("error", 0), 1e-12 * max(network.as_phases()[0].holding_cost))
    return network.throughput_weight == 0 and reference["value"] > negligible


def _gap(excess: np.ndarray, reference: dict[str, Any], network: Network) -> dict[str, Any]:
    in_percent = _has_percent(reference, network)
    shown = 100 * excess / reference["value"] if in_percent else excess
    return {
        "to": reference["kind"],
        "unit": "percent" if in_percent else "absolute",
        **over_seeds_and_runs(shown),
        "median": float(np.median(shown.mean(axis=1))),
        "by_seed": shown.mean(axis=1).tolist(),
        "absolute": over_seeds_and_runs(excess),
    }


def _described(reference: dict[str, Any], network: Network) -> dict[str, Any]:
    keys = ("kind", "value", "error", "lower_bound", "decision_map")
    described = {key: reference[key] for key in keys if key in reference}
    if "samples" in reference:
        described["flags"] = sorted(flags_of(reference, network))
    return described
