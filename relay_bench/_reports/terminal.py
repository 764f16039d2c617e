"""Tables on the terminal."""

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from relay_bench._reports.content import Table


def show(table: Table) -> None:
    """Print `table`. One that is too wide is split by columns, so that no number is cut short."""
    console = Console(highlight=False)
    room = console.width if console.is_terminal else 10_000
    widths = [
        max(Text(cell).cell_len for cell in column) + 2
        for column in zip(table.header, *table.rows, strict=True)
    ]
    parts = [[0]]
    for column in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[each] for each in parts[-1]) + widths[column] > room:
            parts.append([0])
        parts[-1].append(column)
    console.print(Text(table.title, style="bold"))
    for part in parts:
        grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for column in part:
            grid.add_column(
                Text(table.header[column]), justify="right" if column else "left", overflow="fold"
            )
        for row in table.rows:
            grid.add_row(*(Text(row[column]) for column in part))
        Console(highlight=False, width=room).print(grid, "", sep="\n")
    for note in table.notes:
        console.print(Text(note), soft_wrap=not console.is_terminal)
