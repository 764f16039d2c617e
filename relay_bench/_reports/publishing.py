"""Writes a results document with its page, tables and figures, and prints its main table."""

import base64
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2

from relay_bench._reports import comparison, paper, suite, tradeoff
from relay_bench._reports.content import Report, Table
from relay_bench._reports.drawing import figure_bytes, house_style
from relay_bench._reports.terminal import show
from relay_bench._results import RESULTS_FILE, read_document
from relay_gym.internal import csv_of_records, write_atomically

_BUILDERS: dict[str, Callable[[dict[str, Any]], Report]] = {
    "compare": comparison.build,
    "suite": suite.build,
    "reproduce": paper.build,
    "tradeoff": tradeoff.build,
}


def publish(document: dict[str, Any], folder: Path) -> None:
    # The numbers go first, so that nothing that happens while drawing can lose them.
    write_atomically({folder / RESULTS_FILE: json.dumps(document, indent=1, allow_nan=False)})
    _present(document, folder)


def republish(folder: Path) -> None:
    document = read_document(folder / RESULTS_FILE)
    try:
        _present(document, folder)
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"{folder / RESULTS_FILE} is incomplete or was edited: {error!r}") from None


def _present(document: dict[str, Any], folder: Path) -> None:
    with house_style():
        report = _BUILDERS[document["kind"]](document)
        page = _page(report, document).encode()
    table = csv_of_records([{**row, "format": document["format"]} for row in report.csv_rows])
    files = {**report.files, "results.csv": table, "report.html": page}
    write_atomically({folder / name: contents for name, contents in files.items()})
    if isinstance(report.sections[0], Table):
        show(report.sections[0])
    print(f"\nReport: {folder / 'report.html'}")


def _page(report: Report, document: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("relay_bench._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg"] = lambda figure: base64.b64encode(figure_bytes(figure, "svg")).decode()
    return environment.get_template("report.html").render(report=report, document=document)
