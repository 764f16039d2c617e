"""From the finished jobs of one network to its ranked results."""

from typing import Any

import numpy as np

from relay_bench._analysis.flags import flags_of
from relay_bench._analysis.gaps import gap, percent_is_telling
from relay_bench._analysis.outcomes import (
    Group,
    complete_groups,
    reference_of,
    samples,
    whittle_among,
    yardstick_of,
)
from relay_bench._analysis.regret import regret
from relay_bench._analysis.statistics import over_seeds_and_runs
from relay_bench._running.jobs import Outcome
from relay_gym.internal import METRICS


def summarise(outcomes: list[Outcome]) -> dict[str, Any]:
    network, slots = outcomes[0].job.network, outcomes[0].job.slots
    reference, groups = reference_of(outcomes), complete_groups(outcomes)
    rows = []
    for name, group in groups.items():
        row = {"agent": name, **_row(group)}
        if whittle := whittle_among(groups):
            difference = samples(group, "objective") - samples(whittle, "objective")
            row["difference_from_whittle"] = over_seeds_and_runs(difference)
        if reference:
            row["gap"] = gap(group, reference.record, network)
        if (yardstick := yardstick_of(outcomes)) and all("trace" in each.record for each in group):
            level = {"value": samples([yardstick], "objective").mean()}
            row["regret"] = regret(group, yardstick, percent_is_telling(level, network))
        rows.append(row)
    return {
        "scenario": network.to_dict(),
        "slots": slots,
        "reference": reference and _described(reference),
        "results": sorted(rows, key=lambda row: row["objective"]["mean"]),
        "failures": [
            {"agent": each.job.player and each.job.row, "job": each.job.title, "error": each.error}
            for each in outcomes
            if each.error
        ],
    }


def _row(group: Group) -> dict[str, Any]:
    def mean_of(key: str) -> Any:
        return np.mean([each.record[key] for each in group], axis=0).tolist()

    job, first = group[0].job, group[0].record
    row: dict[str, Any] = {metric: over_seeds_and_runs(samples(group, metric)) for metric in METRICS}
    if job.network.has_contention:
        row.update(
            {metric: over_seeds_and_runs(samples(group, metric)) for metric in ("collisions", "fairness")}
        )
        row["sources"] = [
            {
                "source": name,
                **{m: over_seeds_and_runs(samples(group, f"{m} {number}")) for m in ("throughput", "delay")},
            }
            for number, name in enumerate(job.network.source_names)
        ]
    row["traffic_share"] = mean_of("traffic_share")
    if len(job.network.start_slots) > 1:
        row["cost_over_time"] = {"edges": first["window_edges"], "cost": mean_of("window_cost")}
    if all("decision_map" in each.record for each in group):
        row["decision_map"] = mean_of("decision_map")
    if job.learner:
        row["hyperparameters"] = job.learner.hyperparameters(job.network)
    if job.training_seed is not None:
        row["seeds"] = [_seed(each) for each in group]
    if job.player and (job.learner or job.training_seed is None):
        row["source"] = job.player.source
    noted = dict.fromkeys(text for each in group for text in each.record.get("warnings", ()))
    return {**row, "flags": flags_of(group), "warnings": list(noted)}


def _seed(outcome: Outcome) -> dict[str, Any]:
    job = outcome.job
    assert job.player
    return {
        "seed": job.training_seed,
        "source": job.agent_folder if job.learner else job.player.source,
        **{metric: over_seeds_and_runs(samples([outcome], metric))["mean"] for metric in METRICS},
        "learning_curve": outcome.record.get("learning_curve", []),
    }


def _described(reference: Outcome) -> dict[str, Any]:
    keys = ("kind", "why", "value", "error", "lower_bound", "decision_map")
    described = {key: reference.record[key] for key in keys if key in reference.record}
    if "samples" in reference.record:
        described["flags"] = flags_of([reference])
    return described
