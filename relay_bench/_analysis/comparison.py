"""Sums up the finished jobs of one network into ranked rows, as results.json has them."""

import numpy as np

from relay_bench._analysis.flags import flags_of
from relay_bench._analysis.gaps import exact_gap, ranked, regret, sampled_gap, samples
from relay_bench._analysis.statistics import over_seeds_and_runs, paired_difference
from relay_bench._jobs.job import JobResult
from relay_bench._specs.ours import BaselineSpec
from relay_bench._support.documents import Interval, Json
from relay_gym.internal import METRICS, ReplayNetwork


def summarise(results: list[JobResult]) -> Json:
    """Return one network's part of results.json."""
    network, reference, rows = results[0].job.network, reference_of(results), complete_rows(results)
    # Whittle's row may have any name, and another agent may be called "whittle".
    whittle = next((row for row in rows.values() if row[0].job.agent == BaselineSpec("whittle")), None)
    informed = next((each for each in results if each.job.for_regret and each.record), None)
    summaries = []
    for name, row in rows.items():
        summary = {"agent": name, **_summary(row)}
        if whittle:
            difference = samples(row, "objective") - samples(whittle, "objective")
            summary["difference_from_whittle"] = over_seeds_and_runs(difference)
        if reference:
            summary["gap"] = sampled_gap(row, reference.record, network)
            summary |= _exact_findings(row, reference.record)
        if informed and all("trace" in each.record for each in row):
            summary["regret"] = regret(row, informed)
        summaries.append(summary)
    summaries.sort(key=lambda summary: summary["objective"]["mean"])
    return {
        "scenario": network.to_dict(),
        "slots": results[0].job.slots,
        "reference": reference and _reference_summary(reference),
        **next(
            ({"no_reference": e.record["no_reference"]} for e in results if "no_reference" in e.record), {}
        ),
        "best": _compare_with_best(summaries, rows),
        "results": summaries,
        "failures": [
            {"agent": each.job.agent and each.job.agent.row, "job": each.job.title, "error": each.error}
            for each in results
            if each.error
        ],
    }


def reference_of(results: list[JobResult]) -> JobResult | None:
    """Return the job that found the optimum or a bound, if one did."""
    return next((each for each in results if "kind" in each.record), None)


def complete_rows(results: list[JobResult]) -> dict[str, list[JobResult]]:
    """Group results by row. One failed seed drops its row, since the survivors would flatter it."""
    rows: dict[str, list[JobResult]] = {}
    for each in results:
        if each.job.agent and not each.job.for_regret:
            rows.setdefault(each.job.agent.row, []).append(each)
    return {name: row for name, row in rows.items() if all(each.record for each in row)}


def _summary(row: list[JobResult]) -> Json:
    """Return the figures of a row that need no other row."""

    def estimate(metric: str) -> Interval:
        return over_seeds_and_runs(samples(row, metric))

    def mean_of(key: str) -> list[float]:
        return np.mean([each.record[key] for each in row], axis=0).tolist()

    job, network = row[0].job, row[0].job.network
    assert job.agent
    summary: Json = {metric: estimate(metric) for metric in METRICS}
    if network.has_contention:
        summary.update(collisions=estimate("collisions"), fairness=estimate("fairness"))
        summary["sources"] = [
            {"source": name, "throughput": estimate(f"throughput {n}"), "delay": estimate(f"delay {n}")}
            for n, name in enumerate(network.source_names)
        ]
    summary["traffic_share"] = mean_of("traffic_share")
    if len(network.start_slots) > 1:
        summary["cost_over_time"] = {"edges": row[0].record["window_edges"], "cost": mean_of("window_cost")}
    if all("decision_map" in each.record for each in row):
        summary["decision_map"] = mean_of("decision_map")
    if "halves" in row[0].record:
        summary["halves"] = [
            {
                metric: over_seeds_and_runs(np.array([seed[metric] for seed in half], float))
                for metric in METRICS
            }
            for half in zip(*(each.record["halves"] for each in row), strict=True)
        ]
    if job.learner:
        summary["hyperparameters"] = job.learner.hyperparameters(network)
    if job.agent.training_seed is not None:
        summary["seeds"] = [_seed_summary(each) for each in row]
    if job.learner or job.agent.training_seed is None:
        summary["source"] = job.agent.source
    warned = dict.fromkeys(text for each in row for text in each.record.get("warnings", ()))
    return {**summary, "flags": flags_of(row), "warnings": list(warned)}


def _exact_findings(row: list[JobResult], reference: Json) -> Json:
    """Return a row's exact gap and where it loses that, or why it has no exact gap."""
    if (gap := exact_gap(row, reference, row[0].job.network)) is None:
        reason = next((each.record["no_exact_gap"] for each in row if "no_exact_gap" in each.record), None)
        return {"no_exact_gap": reason} if reason and reference["kind"] == "optimum" else {}
    found = [each.record["exact"] for each in row]
    findings: Json = {"exact_gap": gap}
    # Training seeds make different mistakes, so one of them stands for the row.
    median_seed = sorted(found, key=lambda each: each["gap"])[len(found) // 2]
    if "mistakes" in median_seed:
        findings["mistakes"] = median_seed["mistakes"]
    if all("loss_map" in each for each in found):
        findings["loss_map"] = np.mean([each["loss_map"] for each in found], axis=0).tolist()
    return findings


def _compare_with_best(summaries: list[Json], rows: dict[str, list[JobResult]]) -> str | None:
    """Give each summary its difference from the best row short of the optimal policy, and name that row."""
    if not summaries:
        return None
    names = [summary["agent"] for summary in ranked(summaries)]
    job = rows[names[0]][0].job
    # On a replay, `optimal` is so only for the fitted model, and competes like any other row.
    is_optimal = job.agent == BaselineSpec("optimal") and not isinstance(job.network, ReplayNetwork)
    best = names[1 if is_optimal and len(names) > 1 else 0]
    for summary in summaries:
        if summary["agent"] != best:
            own, bests = (samples(rows[name], "objective") for name in (summary["agent"], best))
            summary["difference_from_best"] = paired_difference(own, bests)
    return best


def _seed_summary(result: JobResult) -> Json:
    job = result.job
    assert job.agent
    return {
        "seed": job.agent.training_seed,
        "source": job.agent_folder if job.learner else job.agent.source,
        **{metric: over_seeds_and_runs(samples([result], metric))["mean"] for metric in METRICS},
        "learning_curve": result.record.get("learning_curve", []),
        "exact_checkpoint_gaps": result.record.get("exact_checkpoint_gaps", []),
    }


def _reference_summary(reference: JobResult) -> Json:
    keys = ("kind", "why", "value", "high", "error", "lower_bound", "decision_map")
    summary = {key: reference.record[key] for key in keys if key in reference.record}
    if "samples" in reference.record:
        summary["flags"] = flags_of([reference])
    return summary
