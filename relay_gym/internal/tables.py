"""What `relay_bench` needs of the reader of tables. Like the rest of `internal`, it is free to change."""

from collections.abc import Callable, Collection
from pathlib import Path
from types import SimpleNamespace

from relay_gym.files import headings
from relay_gym.files.options import Options
from relay_gym.files.reading import name_of, open_table, read_cells, tidied
from relay_gym.files.steps.layout import NoHeaderError
from relay_gym.files.steps.table import Table
from relay_gym.files.steps.times import seconds

numbers = Table.numbers
read_grid = Path


def heading_of(cell: str) -> SimpleNamespace:
    return SimpleNamespace(column=headings.heading_of(cell).role)


def table_of(path: Path, wanted: Callable[[set[str]], Collection[str]]) -> Table:
    options = Options()
    with options.record.issuing_warnings():
        if (grid := read_cells(path, options)[1]) is None:
            raise NoHeaderError
        with open_table(tidied(grid, options), options, wanted(set())) as table:
            return table


__all__ = [
    "NoHeaderError",
    "Options",
    "Table",
    "heading_of",
    "name_of",
    "numbers",
    "read_grid",
    "seconds",
    "table_of",
]
