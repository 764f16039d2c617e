"""The report of `compare`: its findings, the main table and its picture, and then the detail."""

import dataclasses

from relay_bench._analysis.gaps import ranked, shown_gap, shows_percent
from relay_bench._reports.content import FLAGS, Plot, Report, ReportTable
from relay_bench._reports.findings import exact_precision
from relay_bench._reports.mistakes import mistake_tables
from relay_bench._reports.networks import network_in, parameter_table, reading_tables
from relay_bench._reports.notes import caveats, method_notes
from relay_bench._reports.plots import detail_plots
from relay_bench._reports.plots.standing import cost_against_throughput
from relay_bench._reports.ranking import half_tables, ranking, source_tables, spreadsheet_rows
from relay_bench._support.documents import Json
from relay_gym.internal import Network

_MOST_PARAMETER_ROWS = 60
_DETAIL = ("minus whittle", "last half's gap", "blocked", "collisions", "fairness")


def table(document: Json) -> ReportTable:
    return ranking(document, document["settings"], network_in(document))


def csv_rows(document: Json) -> list[Json]:
    return spreadsheet_rows([document])


def build(document: Json) -> Report:
    network, whole = network_in(document), table(document)
    main, detail = _divided(whole)
    sections: list[ReportTable | Plot] = [dataclasses.replace(main, notes=caveats(document, network))]
    if document["results"]:
        notes = method_notes(document, document["settings"], network)
        sections += [
            cost_against_throughput(document, network),
            dataclasses.replace(detail, title="More figures, and how all were measured", notes=notes),
            *half_tables(document, network),
            *source_tables(document, network),
            *mistake_tables(document, network),
            *detail_plots(document, network),
            *_seed_tables(document, network),
        ]
    sections += [parameter_table(network, _MOST_PARAMETER_ROWS), *reading_tables(document)]
    return Report(f"Relay selection on {network.name}", sections, findings=whole.findings)


def gap_of_a_seed(value: float, gap: Json, reference: Json, network: Network) -> tuple[float, bool]:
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


def _seed_tables(comparison: Json, network: Network) -> list[ReportTable]:
    """Return the table with a row for each training seed, if any agent has them."""
    metrics, rows = ["objective", "delay", "throughput"], []
    for result in ranked(comparison["results"]):
        for place, seed in enumerate(result.get("seeds", ())):
            cells = ["undefined" if seed[metric] is None else f"{seed[metric]:.5g}" for metric in metrics]
            if gap := shown_gap(result):
                value, in_percent = gap_of_a_seed(
                    gap["by_seed"][place], gap, comparison["reference"], network
                )
                if "exact_gap" in result:
                    cells.append(f"{value:+.{exact_precision(gap, in_percent)[1]}f}{'%' * in_percent} exact")
                else:
                    cells.append(f"{value:+.2f}%" if in_percent else f"{value:+.3g}")
            rows.append([result["agent"], str(seed["seed"]), *cells, seed.get("source", "")])
    header = ["agent", "seed", *metrics, *(["gap"] if comparison["reference"] else []), "source"]
    return [ReportTable("Every training seed", header, rows)] if rows else []
