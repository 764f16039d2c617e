"""Renders reports and tables as HTML."""

import base64
import functools
import re

import jinja2
from rich.cells import cell_len

from relay_bench._reports.content import Report, ReportTable
from relay_bench._reports.drawing import figure_bytes
from relay_bench._support.documents import Json

_ROOM = 160  # characters of a table that fit a window of 1250 px, even in a wide font


def page(report: Report, document: Json) -> str:
    """Return report.html, which holds its own figures and needs no other file."""
    return _templates().get_template("report.html").render(report=report, document=document)


def table_html(table: ReportTable) -> str:
    """Return a table as a notebook shows it."""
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
    environment.filters["parts"] = lambda table: table.parts(_ROOM, _narrowest)
    environment.tests["wrapping"] = _may_wrap
    return environment


def _may_wrap(cell: str) -> bool:
    """Whether this cell may wrap. A list or a range may, but a number stays beside its interval."""
    return ", " in cell or " to " in cell


def _narrowest(cell: str) -> int:
    """Return a cell's width when it is wrapped as much as it may be."""
    return max(map(cell_len, re.split("(?<=,) |(?<= to) ", cell)))
