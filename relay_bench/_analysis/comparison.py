"""Sums up the finished jobs of one network into ranked rows, as results.json has them."""

import numpy as np

from agents.internal import recipe_name
from relay_bench._analysis.flags import flags_of
from relay_bench._analysis.gaps import contenders, exact_gap, regret, sampled_gap, samples
from relay_bench._analysis.statistics import over_seeds_and_runs, paired_difference
from relay_bench._jobs.job import JobResult
from relay_bench._specs.ours import BaselineSpec
from relay_bench._support.documents import Comparison, Interval, Json, Reference, Row
from relay_gym.internal import METRICS, DelayCounts


def summarise(results: list[JobResult]) -> Comparison:
    """Return one network's part of results.json."""
    network, rows = results[0].job.network, complete_rows(results)
    found = reference_of(results)
    reference = _reference_summary(found) if found else None
    # Whittle's row may have any name, and another agent may be called "whittle".
    whittle = next((row for row in rows.values() if row[0].job.agent == BaselineSpec("whittle")), None)
    informed = next((each for each in results if each.job.for_regret and not each.error), None)
    summaries = []
    for name, row in rows.items():
        summary = _summary(name, row, reference)
        if whittle:
            difference = samples(row, "objective") - samples(whittle, "objective")
            summary["difference_from_whittle"] = over_seeds_and_runs(difference)
        if found and reference:
            summary["gap"] = sampled_gap(row, found.record, network)
            if reference["kind"] == "optimum":
                _add_exact_findings(summary, row, reference)
        if informed and all(each.record.trace for each in row):
            summary["regret"] = regret(row, informed)
        summaries.append(summary)
    summaries.sort(key=lambda summary: summary["objective"]["mean"])
    comparison = Comparison(
        scenario=network.to_dict(),
        slots=results[0].job.slots,
        reference=reference,
        best=None,
        results=summaries,
        failures=[_failure(each) for each in results if each.error],
    )
    if results[0].record.no_reference:
        comparison["no_reference"] = results[0].record.no_reference
    if summaries:
        _compare_with_best(comparison, rows)
    return comparison


def reference_of(results: list[JobResult]) -> JobResult | None:
    """Return the job that found the optimum or a bound, if one did."""
    return next((each for each in results if each.record.reference), None)


def complete_rows(results: list[JobResult]) -> dict[str, list[JobResult]]:
    """Group results by row. One failed seed drops its row, since the survivors would flatter it."""
    rows: dict[str, list[JobResult]] = {}
    for each in results:
        if not each.job.is_reference and not each.job.for_regret:
            rows.setdefault(each.job.agent.row, []).append(each)
    return {name: row for name, row in rows.items() if not any(each.error for each in row)}


def _summary(name: str, row: list[JobResult], reference: Reference | None) -> Row:
    """Return the figures of a row that need no other row."""

    def estimate(metric: str) -> Interval:
        return over_seeds_and_runs(samples(row, metric))

    job, network, records = row[0].job, row[0].job.network, [each.record for each in row]
    summary = Row(
        agent=name,
        cost=estimate("cost"),
        delay=estimate("delay"),
        throughput=estimate("throughput"),
        blocked=estimate("blocked"),
        objective=estimate("objective"),
        delay_percentile_99=DelayCounts.pooled(
            DelayCounts(*each.delay_counts) for each in records
        ).percentile(99),
        traffic_share=_mean([each.traffic_share for each in records]),
        flags=flags_of(row, reference),
        warnings=list(dict.fromkeys(text for each in records for text in each.warnings)),
    )
    if network.has_contention:
        summary["collisions"], summary["fairness"] = estimate("collisions"), estimate("fairness")
        summary["sources"] = [
            {"source": source, "throughput": estimate(f"throughput {n}"), "delay": estimate(f"delay {n}")}
            for n, source in enumerate(network.source_names)
        ]
    if len(network.start_slots) > 1:
        costs = _mean([each.window_cost for each in records])
        summary["cost_over_time"] = {"edges": records[0].window_edges, "cost": costs}
    if all(each.decision_map for each in records):
        summary["decision_map"] = _mean([each.decision_map for each in records])
    if records[0].halves:
        summary["halves"] = [
            {
                metric: over_seeds_and_runs(np.array([seed[metric] for seed in half], float))
                for metric in METRICS
            }
            for half in zip(*(each.halves for each in records), strict=True)
        ]
    if job.learner:
        summary["recipe"] = recipe_name(job.learner.source, network, job.learner.overrides)
        summary["hyperparameters"] = job.learner.hyperparameters(network)
    if job.agent.training_seed is not None:
        summary["seeds"] = [_seed_summary(each) for each in row]
    if job.learner or job.agent.training_seed is None:
        summary["source"] = job.agent.source
    return summary


def _add_exact_findings(summary: Row, row: list[JobResult], optimum: Reference) -> None:
    """Add a row's exact gap and where it loses that, or why it has no exact gap."""
    discounts = {each.record.discount["gamma"]: each.record.discount for each in row if each.record.discount}
    if discounts:
        summary["discounts"] = list(discounts.values())
    found = [each.record.exact for each in row if each.record.exact]
    if len(found) < len(row):
        summary["no_exact_gap"] = next(each.record.no_exact_gap for each in row if each.record.no_exact_gap)
        return
    summary["exact_gap"] = exact_gap(found, optimum, row[0].job.network)
    summary["long_run_queues"] = _mean([each.mean_queues for each in found])
    # Training seeds make different mistakes, so one of them stands for the row.
    median_seed = sorted(found, key=lambda each: each.gap)[len(found) // 2]
    if median_seed.mistakes is not None:
        summary["mistakes"] = median_seed.mistakes
    if all(each.loss_map for each in found):
        summary["loss_map"] = _mean([each.loss_map for each in found])


def _compare_with_best(comparison: Comparison, rows: dict[str, list[JobResult]]) -> None:
    """Name the best row, and give each of the others its difference from that one."""
    best = contenders(comparison, next(iter(rows.values()))[0].job.network)[0]["agent"]
    comparison["best"] = best
    for summary in comparison["results"]:
        if summary["agent"] != best:
            own, bests = (samples(rows[name], "objective") for name in (summary["agent"], best))
            summary["difference_from_best"] = paired_difference(own, bests)


def _seed_summary(result: JobResult) -> Json:
    job = result.job
    return {
        "seed": job.agent.training_seed,
        "source": job.agent_folder if job.learner else job.agent.source,
        **{metric: over_seeds_and_runs(samples([result], metric))["mean"] for metric in METRICS},
        "learning_curve": result.record.learning_curve,
        "exact_checkpoint_gaps": result.record.exact_checkpoint_gaps,
    }


def _reference_summary(found: JobResult) -> Reference:
    assert found.record.reference
    summary = found.record.reference.copy()
    if found.record.decision_map:
        summary["decision_map"] = found.record.decision_map
    if found.record.samples:
        summary["flags"] = flags_of([found], summary)
    return summary


def _failure(result: JobResult) -> Json:
    agent = None if result.job.is_reference else result.job.agent.row
    return {"agent": agent, "job": result.job.title, "error": result.error}


def _mean(by_seed: list) -> list:
    """Return the mean of some lists or grids, entry by entry."""
    return np.mean(by_seed, axis=0).tolist()
