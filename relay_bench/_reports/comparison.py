"""The report of `compare`."""

from typing import Any

from relay_bench._analysis.gaps import shows_percent
from relay_bench._reports.content import Plot, Report, ReportTable
from relay_bench._reports.networks import network_in, parameter_table
from relay_bench._reports.plots import plots
from relay_bench._reports.ranking import ranking, source_tables, spreadsheet_rows
from relay_gym.internal import Network

_MOST_PARAMETER_ROWS = 60


def table(document: dict[str, Any]) -> ReportTable:
    return ranking(document, document["settings"], network_in(document))


def csv_rows(document: dict[str, Any]) -> list[dict[str, Any]]:
    return spreadsheet_rows([document])


def build(document: dict[str, Any]) -> Report:
    network = network_in(document)
    sections: list[ReportTable | Plot] = [
        table(document),
        *source_tables(document, network),
        *plots(document, network),
        *_seed_table(document, network),
        parameter_table(network, _MOST_PARAMETER_ROWS),
    ]
    return Report(f"Relay selection on {network.name}", sections)


def gap_of_a_seed(
    value: float, gap: dict[str, Any], reference: dict[str, Any], network: Network
) -> tuple[float, bool]:
    """One of `gap`'s values in the unit that tables show, and whether that is percent."""
    in_percent = shows_percent(reference, network)
    is_converted = gap["unit"] == "percent" and not in_percent
    return value * reference["value"] / 100 if is_converted else value, in_percent


def _seed_table(comparison: dict[str, Any], network: Network) -> list[ReportTable]:
    metrics, rows = ["objective", "delay", "throughput"], []
    for result in comparison["results"]:
        for place, seed in enumerate(result.get("seeds", ())):
            cells = ["undefined" if seed[metric] is None else f"{seed[metric]:.5g}" for metric in metrics]
            if gap := result.get("gap"):
                value, in_percent = gap_of_a_seed(
                    gap["by_seed"][place], gap, comparison["reference"], network
                )
                cells.append(f"{value:+.3f}%" if in_percent else f"{value:+.3g}")
            rows.append([result["agent"], str(seed["seed"]), *cells, seed.get("source", "")])
    header = ["agent", "seed", *metrics, *(["gap"] if comparison["reference"] else []), "source"]
    return [ReportTable("Every training seed", header, rows)] if rows else []
