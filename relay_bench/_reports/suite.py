"""The report of `suite`."""

import re

from relay_bench._analysis.gaps import limits_are_far_apart, shown_gap
from relay_bench._analysis.leaderboard import median_objective, shown_aggregate
from relay_bench._reports.comparison import gap_of_a_seed
from relay_bench._reports.content import Plot, Report, ReportTable, interval_columns
from relay_bench._reports.networks import network_in, reading_tables
from relay_bench._reports.notes import learners_note, recording_notes, trouble, weight_note
from relay_bench._reports.plots import suite_plots
from relay_bench._reports.ranking import half_tables, ranking, spreadsheet_rows
from relay_bench._support.documents import Json
from relay_gym.internal import Network, csv_of_records


def table(document: Json) -> ReportTable:
    """Return the leaderboard: a row for each scenario, a column for each agent, and the aggregate."""
    board, comparisons = document["leaderboard"], document["comparisons"]
    names = [row["agent"] for row in board["agents"]]
    rows = []
    for each in comparisons:
        reference, network = each["reference"], network_in(each)
        against = f"{reference['kind']} {reference['value']:.5g}" if reference else "none: objectives"
        against += " (loose)" * limits_are_far_apart(each)
        rows.append([network.name, against, *(_cell(name, each, network) for name in names)])
    return ReportTable("Leaderboard", ["scenario", "gap to", *names], rows + _totals(board), _notes(document))


def csv_rows(document: Json) -> list[Json]:
    return spreadsheet_rows(document["comparisons"])


def build(document: Json) -> Report:
    board = table(document)
    aggregates = [
        {
            "agent": row["agent"],
            **interval_columns("interquartile_mean_gap", row["interquartile_mean_gap"]),
            "format": document["format"],
            "mean_rank": row.get("mean_rank"),
            **interval_columns("interquartile_mean_exact_gap", row.get("interquartile_mean_exact_gap")),
        }
        for row in document["leaderboard"]["agents"]
    ]
    sections: list[ReportTable | Plot] = [board, *suite_plots(document)]
    for each in document["comparisons"]:
        ranks = ranking(each, document["settings"], network_in(each))
        ranks.notes.insert(0, " ".join(ranks.findings))
        sections += [ranks, *half_tables(each, network_in(each)), *reading_tables(each)]
    files = {"leaderboard.md": _markdown(board).encode(), "leaderboard.csv": csv_of_records(aggregates)}
    return Report("Relay selection suite", sections, files)


def _cell(name: str, comparison: Json, network: Network) -> str:
    """Return an agent's median gap on one scenario, or its objective if there is nothing to have a gap to."""
    result = next((row for row in comparison["results"] if row["agent"] == name), None)
    if result is None:
        return "failed" if any(each["agent"] == name for each in comparison["failures"]) else "n/a"
    if gap := shown_gap(result):
        value, in_percent = gap_of_a_seed(gap["median"], gap, comparison["reference"], network)
        text = _percent(value) if in_percent else f"{value:+.{3 if abs(value) < 999 else 6}g}"
        text = text if "exact_gap" in result else f"≈{text}"
    else:
        text = f"{median_objective(result):.4g}"
    return text + (" †" if result["flags"] else "")


def _totals(board: Json) -> list[list[str]]:
    """Return the rows under the scenarios: the aggregate gap and its interval, or else the mean rank."""
    if not board["aggregated_scenarios"]:
        ranks = [row.get("mean_rank") for row in board["agents"]]
        return [["mean rank", "", *(f"{rank:.2f}" if rank else "n/a" for rank in ranks)]]
    gaps = [shown_aggregate(row) for row in board["agents"]]
    spans = [
        f"{_percent(g['low'])} to {_percent(g['high'])}" if g and g["low"] is not None else "n/a"
        for g in gaps
    ]
    return [
        ["interquartile mean", "optimum", *(_percent(gap["mean"]) if gap else "n/a" for gap in gaps)],
        ["its 95% interval", "", *spans],
    ]


def _notes(document: Json) -> list[str]:
    comparisons, aggregated = document["comparisons"], len(document["leaderboard"]["aggregated_scenarios"])
    results = [row for each in comparisons for row in each["results"]]
    seeds = " or ".join(map(str, sorted({len(row["seeds"]) for row in results if "seeds" in row})))
    of_learners = f" A learner's cell is the median of its {seeds} training seeds." if seeds else ""
    in_units = any(row.get("gap", {}).get("unit") == "absolute" for row in results)
    notes = [
        f"A gap marked ≈ is sampled over {document['settings']['runs']:,} runs, and any other is exact."
        + of_learners
        + in_units * " Those without a percent sign are in the objective's units.",
        f"The aggregate takes every seed of the scenarios with a percentage gap to the optimum, here "
        f"{aggregated}. Its interval covers the luck of training seeds and of runs."
        if aggregated
        else "No scenario has a percentage gap to the optimum, so agents are ordered by their mean rank.",
    ]
    if any(map(limits_are_far_apart, comparisons)):
        notes.append(
            "A loose bound may lie far below the optimum, so the true gaps there are mostly unknown."
        )
    notes += learners_note(results)
    if flags := dict.fromkeys(flag for row in results for flag in row["flags"]):
        notes.append(f"† Flagged ({', '.join(flags)}): see the report.")
    return notes + list(
        dict.fromkeys(
            note
            for each in comparisons
            for note in weight_note(each) + recording_notes(each, network_in(each)) + trouble(each)
        )
    )


def _percent(value: float) -> str:
    return f"{value:z.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}%"


def _markdown(table: ReportTable) -> str:
    """Return a table as Markdown, in which users' text stays text."""

    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)

    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in (table.header, *table.rows))
    lines = [header, "|---" + "|--:" * (len(table.header) - 1) + "|", *rows]
    return "\n\n".join(["\n".join(lines), *map(escaped, table.notes)]) + "\n"
