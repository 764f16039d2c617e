"""The tables of a comparison's results, and the same figures as rows of a spreadsheet."""

from typing import Any

from relay_bench._analysis.gaps import shows_percent
from relay_bench._reports.content import ReportTable, interval_columns, with_interval
from relay_bench._reports.notes import notes_of
from relay_gym.internal import METRICS, Network

_MOST_SOURCE_COLUMNS = 24


def ranking(comparison: dict[str, Any], settings: dict[str, Any], network: Network) -> ReportTable:
    results, reference = comparison["results"], comparison["reference"]
    ranked_by = "objective" if any(network.source_weights) else "cost"
    in_percent = bool(reference) and shows_percent(reference, network)
    cells = [_cells(row, ranked_by, in_percent) for row in results]
    columns = list(max(cells, key=len, default=["agent"]))
    rows = [[row.get(column, "") for column in columns] for row in cells]
    if any(row["flags"] for row in results):
        columns.append("flags")
        rows = [[*row, ", ".join(result["flags"])] for row, result in zip(rows, results, strict=True)]
    title = f"{network.name}: ranked by {ranked_by}"
    return ReportTable(title, columns, rows, notes_of(comparison, settings, network))


def source_tables(comparison: dict[str, Any], network: Network) -> list[ReportTable]:
    results, names = [row for row in comparison["results"] if "sources" in row], network.source_names
    rest = [f"results.csv has all {len(names)} sources."] if len(names) > _MOST_SOURCE_COLUMNS else []
    return [
        ReportTable(
            f"{network.name}: each source's {metric}",
            ["agent", *names[:_MOST_SOURCE_COLUMNS]],
            [
                [
                    row["agent"],
                    *(with_interval(each[metric]) for each in row["sources"][:_MOST_SOURCE_COLUMNS]),
                ]
                for row in results
            ],
            rest,
        )
        for metric in (("throughput", "delay") if results else ())
    ]


def spreadsheet_rows(comparisons: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = [_spreadsheet_row(result, each) for each in comparisons for result in each["results"]]
    columns = dict.fromkeys(column for row in rows for column in row)
    return [{**columns, **row} for row in rows]


def _cells(result: dict[str, Any], ranked_by: str, in_percent: bool) -> dict[str, str]:
    cells = {"agent": result["agent"], ranked_by: with_interval(result[ranked_by])}
    if gap := result.get("gap"):
        shown = gap if in_percent else gap["absolute"]
        cells[f"gap to {gap['to']}"] = with_interval(shown, "%" * in_percent, signed=True)
    if regret := result.get("regret"):
        late = regret["last_half_gap"]
        cells[f"regret to {regret['to']}"] = with_interval(regret["total"], signed=True)
        cells["last half's gap"] = with_interval(late, "%" * (late["unit"] == "percent"), signed=True)
    if "difference_from_whittle" in result:
        cells["minus whittle"] = with_interval(result["difference_from_whittle"], signed=True)
    metrics = ("cost", "delay", "throughput", "blocked", "collisions", "fairness")
    return cells | {metric: with_interval(result[metric]) for metric in metrics if metric in result}


def _spreadsheet_row(result: dict[str, Any], comparison: dict[str, Any]) -> dict[str, Any]:
    row = {"agent": result["agent"], "scenario": comparison["scenario"]["name"]}
    for name in (*METRICS, "difference_from_whittle", "gap"):
        row.update(interval_columns(name, result.get(name)))
    row.update({f"gap_{key}": result.get("gap", {}).get(key) for key in ("median", "to", "unit")})
    row.update(training_seeds=len(result.get("seeds", ())), flags=" ".join(result["flags"]))
    if regret := result.get("regret"):
        late = regret["last_half_gap"]
        row.update(interval_columns("regret", regret["total"]), regret_to=regret["to"])
        row.update(interval_columns("last_half_gap", late), last_half_gap_unit=late["unit"])
    for metric in ("collisions", "fairness") if "sources" in result else ():
        row.update(interval_columns(metric, result[metric]))
    for number, source in enumerate(result.get("sources", ())):
        for metric in ("throughput", "delay"):
            row.update(interval_columns(f"source_{number}_{metric}", source[metric]))
    if result.get("warnings"):
        row["warnings"] = " | ".join(result["warnings"])
    return row
