"""Reports and tables as HTML."""

import base64
import functools
from typing import Any

import jinja2

from relay_bench._reports.content import Report, Table
from relay_bench._reports.drawing import figure_bytes


def page(report: Report, document: dict[str, Any]) -> str:
    return _templates().get_template("report.html").render(report=report, document=document)


def table_html(table: Table) -> str:
    return _templates().get_template("notebook.html").render(table=table)


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("relay_bench._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg"] = lambda figure: base64.b64encode(figure_bytes(figure, "svg")).decode()
    return environment
