"""The report of `suite`."""

import re

from relay_bench._analysis.gaps import limits_are_far_apart, surest_gap
from relay_bench._analysis.leaderboard import EXACT, SAMPLED, median_objective, standings, with_sampled_gaps
from relay_bench._reports.comparison import gap_of_a_seed
from relay_bench._reports.content import Report, ReportTable, Section, metric_columns
from relay_bench._reports.networks import network_in, reading_tables
from relay_bench._reports.notes import discount_notes, learners_note, recording_notes, trouble, weight_note
from relay_bench._reports.plots.over_time import cumulative_regret
from relay_bench._reports.plots.standing import aggregate_gaps
from relay_bench._reports.ranking import half_tables, ranking, spreadsheet_rows
from relay_bench._support.documents import Comparison, Interval, Json
from relay_gym.internal import Network, csv_of_records


def table(document: Json) -> ReportTable:
    """Return the leaderboard: a row for each scenario, a column for each agent, and the aggregate."""
    board, comparisons = document["leaderboard"], document["comparisons"]
    agents = standings(board, comparisons)
    names = [row["agent"] for row in agents]
    rows = []
    for each in comparisons:
        reference, network = each["reference"], network_in(each)
        against = f"{reference['kind']} {reference['value']:.5g}" if reference else "none: objectives"
        if limits_are_far_apart(each):
            against += " (loose)"
        rows.append([network.name, against, *(_cell(name, each, network) for name in names)])
    if board["aggregated_scenarios"]:
        rows += _aggregates(agents, with_sampled_gaps(board, comparisons))
    else:
        ranks = [row.get("mean_rank") for row in agents]
        rows.append(["mean rank", "", *(f"{rank:.2f}" if rank else "n/a" for rank in ranks)])
    return ReportTable("Leaderboard", ["scenario", "gap to", *names], rows, _notes(document))


def csv_rows(document: Json) -> list[Json]:
    return spreadsheet_rows(document["comparisons"])


def build(document: Json) -> Report:
    board = table(document)
    aggregates = [
        {
            "agent": row["agent"],
            **metric_columns(row, [SAMPLED]),
            "format": document["format"],
            "mean_rank": row.get("mean_rank"),
            **metric_columns(row, [EXACT]),
        }
        for row in document["leaderboard"]["agents"]
    ]
    comparisons = document["comparisons"]
    sections: list[Section | None] = [board, aggregate_gaps(document["leaderboard"], comparisons)]
    sections += [cumulative_regret(each, network_in(each)) for each in comparisons]
    for each in comparisons:
        ranks = ranking(each, document["settings"], network_in(each))
        ranks.notes.insert(0, " ".join(ranks.findings))
        sections += [ranks, *half_tables(each, network_in(each)), *reading_tables(each)]
    files = {"leaderboard.md": _markdown(board).encode(), "leaderboard.csv": csv_of_records(aggregates)}
    return Report("Relay selection suite", list(filter(None, sections)), files)


def _cell(name: str, comparison: Comparison, network: Network) -> str:
    """Return an agent's median gap on one scenario, or its objective if there is nothing to have a gap to."""
    result = next((row for row in comparison["results"] if row["agent"] == name), None)
    if result is None:
        return "failed" if any(each["agent"] == name for each in comparison["failures"]) else "n/a"
    gap, reference = surest_gap(result), comparison["reference"]
    if gap and reference:
        value, in_percent = gap_of_a_seed(gap["median"], gap, reference, network)
        digits = 3 if abs(value) < 999 else 6
        text = _percent(value) if in_percent else f"{value:+.{digits}g}"
        text = text if "exact_gap" in result else f"≈{text}"
    else:
        text = f"{median_objective(result):.4g}"
    return text + (" †" if result["flags"] else "")


def _aggregates(agents: list[Json], sampled: set[str]) -> list[list[str]]:
    """Return the rows of the aggregates. The first orders the agents, and is exact only if all are."""

    def rows(title: str, gaps: list[Interval | None], mark: str) -> list[list[str]]:
        means = [f"{mark}{_percent(gap['mean'])}" if gap else "n/a" for gap in gaps]
        spans = [
            f"{_percent(gap['low'])} to {_percent(gap['high'])}" if gap and gap["low"] is not None else "n/a"
            for gap in gaps
        ]
        return [[title, "optimum", *means], ["its 95% interval", "", *spans]]

    exact = [None if row["agent"] in sampled else row.get(EXACT) for row in agents]
    if not sampled:
        return rows("interquartile mean", exact, "")
    shown = rows("interquartile mean", [row[SAMPLED] for row in agents], "≈")
    if any(exact):
        shown += rows("the same of exact gaps", exact, "")
    return shown


def _notes(document: Json) -> list[str]:
    comparisons, aggregated = document["comparisons"], len(document["leaderboard"]["aggregated_scenarios"])
    results = [row for each in comparisons for row in each["results"]]
    cells = (
        f"A gap marked ≈ is sampled over {document['settings']['runs']:,} runs from empty queues, and any "
        "other is the exact long-run one."
    )
    seeds = " or ".join(map(str, sorted({len(row["seeds"]) for row in results if "seeds" in row})))
    if seeds:
        cells += f" A learner's cell is the median of its {seeds} training seeds."
    if any(row.get("gap", {}).get("unit") == "absolute" for row in results):
        cells += " Those without a percent sign are in the objective's units."
    order = "No scenario has a percentage gap to the optimum, so agents are ordered by their mean rank."
    if aggregated:
        order = (
            "Agents are ordered by the interquartile mean. It takes every seed of the scenarios with a "
            f"percentage gap to the optimum, here {aggregated}, and takes sampled gaps for all agents unless "
            "every one is exact. Its interval covers the luck of training seeds and of runs."
        )
    notes = [cells, order]
    if any(map(limits_are_far_apart, comparisons)):
        notes.append(
            "A loose bound may lie far below the optimum, so the true gaps there are mostly unknown."
        )
    notes += learners_note(results)
    flags = dict.fromkeys(flag for row in results for flag in row["flags"])
    if flags:
        notes.append(f"† Flagged ({', '.join(flags)}): see the report.")
    for each in comparisons:
        network = network_in(each)
        notes += weight_note(each) + discount_notes(each, network) + recording_notes(each, network)
        notes += trouble(each)
    return list(dict.fromkeys(notes))


def _percent(value: float) -> str:
    if abs(value) < 10:
        return f"{value:z.2f}%"
    if abs(value) < 100:
        return f"{value:.1f}%"
    return f"{value:.0f}%"


def _markdown(table: ReportTable) -> str:
    """Return a table as Markdown, in which users' text stays text."""

    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)

    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in (table.header, *table.rows))
    lines = [header, "|---" + "|--:" * (len(table.header) - 1) + "|", *rows]
    return "\n\n".join(["\n".join(lines), *map(escaped, table.notes)]) + "\n"
