"""The report of `relay-bench suite`."""

import re
import statistics
from typing import Any

from relay_bench._reports import comparison
from relay_bench._reports.content import Report, Table, interval_columns
from relay_gym.internal import csv_of_records


def build(document: dict[str, Any]) -> Report:
    board, comparisons = _leaderboard(document), document["comparisons"]
    aggregates = [
        {
            "agent": row["agent"],
            **interval_columns("interquartile_mean_gap", row["interquartile_mean_gap"]),
            "format": document["format"],
        }
        for row in document["leaderboard"]["agents"]
    ]
    return Report(
        "Relay selection suite",
        [board, *(comparison.ranking(each, document["settings"]) for each in comparisons)],
        [row for each in comparisons for row in comparison.csv_rows(each)],
        {"leaderboard.md": _markdown(board).encode(), "leaderboard.csv": csv_of_records(aggregates)},
    )


def _leaderboard(document: dict[str, Any]) -> Table:
    board, settings = document["leaderboard"], document["settings"]
    names = [row["agent"] for row in board["agents"]]
    rows = []
    for each in document["comparisons"]:
        results = {row["agent"]: row for row in each["results"]}
        reference = each["reference"]
        against = f"{reference['kind']} {reference['value']:.5g}" if reference else "none: objectives"
        rows.append([each["scenario"]["name"], against, *(_cell(results.get(name)) for name in names)])
    gaps = [row["interquartile_mean_gap"] for row in board["agents"]]
    rows.append(["interquartile mean", "optimum", *(_percent(gap["mean"]) if gap else "n/a" for gap in gaps)])
    spans = [
        f"{_percent(g['low'])} to {_percent(g['high'])}" if g and g["low"] is not None else "n/a"
        for g in gaps
    ]
    rows.append(["its 95% interval", "", *spans])
    seeds = len(settings["training_seeds"])
    of_learners = f" A learner's cell is the median of its {seeds} training seeds." if seeds else ""
    notes = [
        f"Gaps over {settings['runs']:,} runs.{of_learners}",
        f"The aggregate takes every seed of the {len(board['aggregated_scenarios'])} scenarios that have a "
        "percentage gap to the optimum. Its interval is a bootstrap, stratified by scenario.",
    ]
    if any(cell.endswith("†") for row in rows for cell in row[2:]):
        notes.append(
            "† Flagged for blocking, low throughput, unsettled queues or a single seed: see the report."
        )
    notes += [
        f"FAILED: {f['job']}: {f['error']}" for each in document["comparisons"] for f in each["failures"]
    ]
    return Table("Leaderboard", ["scenario", "gap to", *names], rows, notes)


def _percent(value: float) -> str:
    return f"{value:z.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}%"


def _cell(result: dict[str, Any] | None) -> str:
    if result is None:
        return "failed"
    if gap := result.get("gap"):
        text = _percent(gap["median"]) if gap["unit"] == "percent" else f"{gap['median']:+.3g}"
    else:
        objectives = [seed["objective"] for seed in result.get("seeds", ())] or [result["objective"]["mean"]]
        text = f"{statistics.median(objectives):.4g}"
    return text + (" †" if result["flags"] else "")


def _markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)

    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in (table.header, *table.rows))
    lines = [header, "|---" + "|--:" * (len(table.header) - 1) + "|", *rows]
    return "\n\n".join(["\n".join(lines), *map(escaped, table.notes)]) + "\n"
