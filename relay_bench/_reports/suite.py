"""The report of `suite`."""

import re
from typing import Any

from relay_bench._analysis.leaderboard import median_objective
from relay_bench._reports.comparison import gap_of_a_seed
from relay_bench._reports.content import Plot, Report, ReportTable, interval_columns
from relay_bench._reports.networks import network_in
from relay_bench._reports.notes import trouble, weight_note
from relay_bench._reports.plots import suite_plots
from relay_bench._reports.ranking import ranking, spreadsheet_rows
from relay_gym.internal import Network, csv_of_records


def table(document: dict[str, Any]) -> ReportTable:
    board, comparisons = document["leaderboard"], document["comparisons"]
    names = [row["agent"] for row in board["agents"]]
    rows = []
    for each in comparisons:
        reference, network = each["reference"], network_in(each)
        against = f"{reference['kind']} {reference['value']:.5g}" if reference else "none: objectives"
        rows.append([network.name, against, *(_cell(name, each, network) for name in names)])
    return ReportTable("Leaderboard", ["scenario", "gap to", *names], rows + _totals(board), _notes(document))


def csv_rows(document: dict[str, Any]) -> list[dict[str, Any]]:
    return spreadsheet_rows(document["comparisons"])


def build(document: dict[str, Any]) -> Report:
    board = table(document)
    aggregates = [
        {
            "agent": row["agent"],
            **interval_columns("interquartile_mean_gap", row["interquartile_mean_gap"]),
            "format": document["format"],
            "mean_rank": row.get("mean_rank"),
        }
        for row in document["leaderboard"]["agents"]
    ]
    rankings = [ranking(each, document["settings"], network_in(each)) for each in document["comparisons"]]
    sections: list[ReportTable | Plot] = [board, *suite_plots(document), *rankings]
    files = {"leaderboard.md": _markdown(board).encode(), "leaderboard.csv": csv_of_records(aggregates)}
    return Report("Relay selection suite", sections, files)


def _cell(name: str, comparison: dict[str, Any], network: Network) -> str:
    result = next((row for row in comparison["results"] if row["agent"] == name), None)
    if result is None:
        return "failed" if any(each["agent"] == name for each in comparison["failures"]) else "n/a"
    if gap := result.get("gap"):
        value, in_percent = gap_of_a_seed(gap["median"], gap, comparison["reference"], network)
        text = _percent(value) if in_percent else f"{value:+.{3 if abs(value) < 999 else 6}g}"
    else:
        text = f"{median_objective(result):.4g}"
    return text + (" †" if result["flags"] else "")


def _totals(board: dict[str, Any]) -> list[list[str]]:
    if not board["aggregated_scenarios"]:
        ranks = [row.get("mean_rank") for row in board["agents"]]
        return [["mean rank", "", *(f"{rank:.2f}" if rank else "n/a" for rank in ranks)]]
    gaps = [row["interquartile_mean_gap"] for row in board["agents"]]
    spans = [
        f"{_percent(g['low'])} to {_percent(g['high'])}" if g and g["low"] is not None else "n/a"
        for g in gaps
    ]
    return [
        ["interquartile mean", "optimum", *(_percent(gap["mean"]) if gap else "n/a" for gap in gaps)],
        ["its 95% interval", "", *spans],
    ]


def _notes(document: dict[str, Any]) -> list[str]:
    comparisons, aggregated = document["comparisons"], len(document["leaderboard"]["aggregated_scenarios"])
    results = [row for each in comparisons for row in each["results"]]
    seeds = " or ".join(map(str, sorted({len(row["seeds"]) for row in results if "seeds" in row})))
    of_learners = f" A learner's cell is the median of its {seeds} training seeds." if seeds else ""
    in_units = any(row.get("gap", {}).get("unit") == "absolute" for row in results)
    notes = [
        f"Gaps over {document['settings']['runs']:,} runs.{of_learners}"
        + in_units * " Those without a percent sign are in the objective's units.",
        f"The aggregate takes every seed of the scenarios with a percentage gap to the optimum, here "
        f"{aggregated}. Its interval covers the luck of training seeds and of runs."
        if aggregated
        else "No scenario has a percentage gap to the optimum, so agents are ordered by their mean rank.",
    ]
    if flags := dict.fromkeys(flag for row in results for flag in row["flags"]):
        notes.append(f"† Flagged ({', '.join(flags)}): see the report.")
    return notes + list(
        dict.fromkeys(note for each in comparisons for note in weight_note(each) + trouble(each))
    )


def _percent(value: float) -> str:
    return f"{value:z.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}%"


def _markdown(table: ReportTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)

    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in (table.header, *table.rows))
    lines = [header, "|---" + "|--:" * (len(table.header) - 1) + "|", *rows]
    return "\n\n".join(["\n".join(lines), *map(escaped, table.notes)]) + "\n"
