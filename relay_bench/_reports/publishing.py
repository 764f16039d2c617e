"""Builds the report of any results document, and writes its page, tables and figures."""

from pathlib import Path
from types import ModuleType

from relay_bench._reports import comparison, fairness, latex, pages, paper, suite, tradeoff
from relay_bench._reports.content import Report
from relay_bench._reports.drawing import house_style
from relay_bench._support.documents import Json
from relay_gym.internal import csv_of_records, write_atomically

# For each kind of document, a module with three functions of it: `table` gives its main table, `csv_rows` the
# rows of results.csv, and `build` its whole report. Only the last draws anything.
REPORTS: dict[str, ModuleType] = {
    "compare": comparison,
    "suite": suite,
    "reproduce": paper,
    "tradeoff": tradeoff,
    "fairness": fairness,
}


def build(document: Json) -> Report:
    with house_style():
        return REPORTS[document["kind"]].build(document)


def write_report(document: Json, folder: Path) -> None:
    """Write every file that can be made again from results.json."""
    kind, report = REPORTS[document["kind"]], build(document)
    files: dict[str, str | bytes] = {
        **report.files,
        "results.csv": csv_of_records(
            [{**row, "format": document["format"]} for row in kind.csv_rows(document)]
        ),
        "results.tex": latex.tabular(kind.table(document)),
        "report.html": pages.page(report, document),
    }
    write_atomically({folder / name: contents for name, contents in files.items()})
