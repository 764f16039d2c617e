"""Shows tables as text."""

import io
import shutil
import sys

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from relay_bench._reports.content import ReportTable

_UNLIMITED = 10_000


def show(table: ReportTable) -> None:
    """Print a table. It is fitted to a terminal's width, and never wrapped in a pipe."""
    console = Console(highlight=False)
    _print(table, console if console.is_terminal else Console(highlight=False, width=_UNLIMITED))


def as_text(table: ReportTable) -> str:
    text = io.StringIO()
    width = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else _UNLIMITED
    _print(table, Console(file=text, width=width, color_system=None, force_jupyter=False))
    return text.getvalue().rstrip()


def _print(table: ReportTable, console: Console) -> None:
    console.print(Text(table.title, style="bold"))
    for part in table.parts(console.width):
        grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column, heading in enumerate(part.header):
            is_number = column > 0 and not table.is_prose
            grid.add_column(Text(heading), justify="right" if is_number else "left", overflow="fold")
        for row in part.rows:
            grid.add_row(*map(Text, row))
        console.print(grid, "", sep="\n")
    paragraphs = [Text(" ".join(table.findings), style="bold"), Text()] if table.findings else []
    for paragraph in (*paragraphs, *map(Text, table.notes)):
        console.print(paragraph, soft_wrap=console.width == _UNLIMITED)
