"""The report of `relay-bench compare`."""

from typing import Any

from relay_bench._flags import MEANINGS
from relay_bench._reports.comparison_plots import plots
from relay_bench._reports.content import Plot, Report, Table, interval_columns, with_interval
from relay_bench._reports.networks import parameter_table
from relay_gym import load_scenario
from relay_gym.internal import METRICS

_MOST_PARAMETER_ROWS = 60


def build(document: dict[str, Any]) -> Report:
    network = load_scenario(document["scenario"])
    sections: list[Table | Plot] = [
        ranking(document, document["settings"]),
        *plots(document, network),
        *_seed_table(document),
        parameter_table(network, _MOST_PARAMETER_ROWS),
    ]
    return Report(f"Relay selection on {network.name}", sections, csv_rows(document))


def gap_text(gap: dict[str, Any]) -> str:
    return with_interval(gap, "%" if gap["unit"] == "percent" else "", signed=True)


def ranking(comparison: dict[str, Any], settings: dict[str, Any]) -> Table:
    results, reference = comparison["results"], comparison["reference"]
    ranked_by = "objective" if comparison["scenario"]["throughput_weight"] else "cost"
    columns = {"agent": [row["agent"] for row in results]}
    columns[ranked_by] = [with_interval(row[ranked_by]) for row in results]
    if reference:
        columns[f"gap to {reference['kind']}"] = [gap_text(row["gap"]) for row in results]
    if any("difference_from_whittle" in row for row in results):
        columns["minus whittle"] = [
            with_interval(row["difference_from_whittle"], signed=True) for row in results
        ]
    for metric in ("cost", "delay", "throughput", "blocked"):
        columns[metric] = [with_interval(row[metric]) for row in results]
    if any(row["flags"] for row in results):
        columns["flags"] = [", ".join(row["flags"]) for row in results]

    notes = [
        _reference_note(comparison),
        f"Means ± 95% intervals over {settings['runs']:,} runs of {comparison['slots']:,} slots from empty "
        "queues. All agents meet the same channels, and differences are paired run by run.",
    ]
    if (seeds := len(settings["training_seeds"])) > 1:
        notes.append(f"A learner's row is the mean of {seeds} training seeds, and its interval covers them.")
    if any(row["delay"]["mean"] is None for row in results):
        notes.append("Delay is undefined where nothing was delivered.")
    notes += [
        f"{flag}: {why}." for flag, why in MEANINGS.items() if any(flag in row["flags"] for row in results)
    ]
    notes += [f"FAILED: {failure['job']}: {failure['error']}" for failure in comparison["failures"]]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(f"{comparison['scenario']['name']}: ranked by {ranked_by}", list(columns), rows, notes)


def csv_rows(comparison: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for result in comparison["results"]:
        gap = result.get("gap", {})
        row = {"agent": result["agent"], "scenario": comparison["scenario"]["name"]}
        for name in (*METRICS, "difference_from_whittle", "gap"):
            row.update(interval_columns(name, result.get(name)))
        row.update({f"gap_{key}": gap.get(key) for key in ("median", "to", "unit")})
        rows.append(
            {**row, "training_seeds": len(result.get("seeds", ())), "flags": " ".join(result["flags"])}
        )
    return rows


def _reference_note(comparison: dict[str, Any]) -> str:
    reference = comparison["reference"]
    if reference is None:
        why = ": the links change over time" if "phases" in comparison["scenario"] else ""
        return f"No optimum or bound was computed{why}."
    if reference["kind"] == "bound":
        note = (
            f"The network is too large to solve, so gaps are to the lower bound, {reference['value']:.6g}. "
            "No policy may be able to reach it."
        )
    else:
        note = f"The long-run optimum is {reference['value']:.6g}, to within {reference['error']:.0e}."
        if reference["flags"]:
            note += f" The optimal policy itself is flagged: {', '.join(reference['flags'])}."
    if any(row["gap"]["unit"] == "absolute" for row in comparison["results"]):
        note += " Gaps are absolute, since a percentage of this objective would mean nothing."
    return note


def _seed_table(comparison: dict[str, Any]) -> list[Table]:
    metrics, rows = ["objective", "delay", "throughput"], []
    for result in comparison["results"]:
        for place, seed in enumerate(result.get("seeds", ())):
            cells = ["undefined" if seed[metric] is None else f"{seed[metric]:.5g}" for metric in metrics]
            if gap := result.get("gap"):
                cells.append(f"{gap['by_seed'][place]:+.3f}{'%' if gap['unit'] == 'percent' else ''}")
            rows.append([result["agent"], str(seed["seed"]), *cells])
    header = ["agent", "seed", *metrics, *(["gap"] if comparison["reference"] else [])]
    return [Table("Every training seed", header, rows)] if rows else []
