"""The report of `compare`: its findings, the main table and its picture, and then the detail."""

import dataclasses
from typing import cast

from relay_bench._analysis.gaps import ranked, shows_percent, surest_gap
from relay_bench._reports.content import FLAGS, Report, ReportTable, Section
from relay_bench._reports.gap_text import sure_decimals
from relay_bench._reports.networks import network_in, parameter_table, reading_tables
from relay_bench._reports.notes import caveats, method_notes
from relay_bench._reports.plots import choices, learning, over_time, standing
from relay_bench._reports.ranking import (
    TAIL,
    half_tables,
    mistake_tables,
    ranking,
    source_tables,
    spreadsheet_rows,
)
from relay_bench._support.documents import Comparison, Json, Reference
from relay_gym.internal import Network

_MOST_PARAMETER_ROWS = 60
_DETAIL = ("minus whittle", "last half's gap", TAIL, "blocked", "collisions", "fairness")


def table(document: Json) -> ReportTable:
    comparison = cast(Comparison, document)  # its keys stand beside the document's own
    return ranking(comparison, document["settings"], network_in(comparison))


def csv_rows(document: Json) -> list[Json]:
    return spreadsheet_rows([cast(Comparison, document)])


def build(document: Json) -> Report:
    comparison = cast(Comparison, document)
    network, whole = network_in(comparison), table(document)
    main, detail = _divided(whole)
    sections: list[Section | None] = [dataclasses.replace(main, notes=caveats(comparison, network))]
    if comparison["results"]:
        notes = method_notes(comparison, document["settings"], network)
        sections += [
            standing.cost_against_throughput(comparison, network),
            dataclasses.replace(detail, title="More figures, and how all were measured", notes=notes),
            *half_tables(comparison, network),
            *source_tables(comparison, network),
            *mistake_tables(comparison, network),
            over_time.cumulative_regret(comparison, network),
            over_time.cost_over_time(comparison, network),
            standing.differences(comparison),
            choices.decision_maps(comparison, network),
            learning.learning_curves(comparison),
            choices.traffic(comparison, network),
            *_seed_tables(comparison, network),
        ]
    sections += [parameter_table(network, _MOST_PARAMETER_ROWS), *reading_tables(comparison)]
    return Report(f"Relay selection on {network.name}", list(filter(None, sections)), findings=whole.findings)


def gap_of_a_seed(value: float, gap: Json, reference: Reference, network: Network) -> tuple[float, bool]:
    """Return one of `gap`'s values in the unit that tables show, and whether that is percent."""
    in_percent = shows_percent(reference, network)
    is_converted = gap["unit"] == "percent" and not in_percent
    return value * reference["value"] / 100 if is_converted else value, in_percent


def _divided(whole: ReportTable) -> tuple[ReportTable, ReportTable]:
    """Divide the ranking into the main table and the detail. On a page, flags follow the row's name."""
    detail = [column for column, heading in enumerate(whole.header) if heading in _DETAIL]
    main = [column for column in range(1, len(whole.header)) if column not in detail]
    main.sort(key=lambda column: whole.header[column] != FLAGS)
    return whole.with_columns([0, *main]), whole.with_columns([0, *detail])


def _seed_tables(comparison: Comparison, network: Network) -> list[ReportTable]:
    """Return the table with a row for each training seed, if any agent has them."""
    metrics, reference, rows = ["objective", "delay", "throughput"], comparison["reference"], []
    for result in ranked(comparison):
        for place, seed in enumerate(result.get("seeds", ())):
            cells = ["undefined" if seed[metric] is None else f"{seed[metric]:.5g}" for metric in metrics]
            gap = surest_gap(result)
            if gap and reference:
                value, in_percent = gap_of_a_seed(gap["by_seed"][place], gap, reference, network)
                if "exact_gap" in result:
                    unit = "%" if in_percent else ""
                    cells.append(f"{value:+.{sure_decimals(gap, in_percent)}f}{unit} exact")
                else:
                    cells.append(f"{value:+.2f}%" if in_percent else f"{value:+.3g}")
            rows.append([result["agent"], str(seed["seed"]), *cells, seed.get("source", "")])
    header = ["agent", "seed", *metrics, *(["gap"] if reference else []), "source"]
    return [ReportTable("Every training seed", header, rows)] if rows else []
