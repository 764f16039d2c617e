"""Says which column holds what."""

import re
from collections.abc import Collection

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import heading_of
from relay_gym.files.numerals import is_number
from relay_gym.files.steps.table import Column, Table
from relay_gym.files.vocabulary import NUMBERS
from relay_gym.support.checks import shown

_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")  # a column of these is of times, whatever its heading


def choose_columns(grid: Grid, wanted: Collection[str]) -> Table:
    if len(grid.cells) == 1:
        raise ValueError(f"there are no relays below the header in {grid.place(0)}")
    _check_width(grid)
    every = [
        Column(str(cells[0]), heading_of(cells[0]), cells[1:], place)
        for place, cells in enumerate(grid.cells.T)
    ]
    table = Table(grid, {}, [])
    for name in wanted:
        if rivals := [column for column in every if column.heading.column == name]:
            table.columns[name] = _best(table, name, rivals)
    dated = [column for column in every if not column.heading.column and _STAMP.match(str(column.cells[0]))]
    if dated and "time" in wanted:
        table.columns.setdefault("time", dated[0])
    used = {column.place for column in table.columns.values()}
    table.others.extend(column for column in every if column.place not in used and (column.cells != "").any())
    return table


def _best(table: Table, name: str, rivals: list[Column]) -> Column:
    def rank(column: Column) -> tuple[bool, ...]:
        is_text = name == "relay" and not all(map(is_number, column.cells[:100]))
        return column.heading.is_exact, not column.heading.strange_unit, is_text

    if (
        name == "time"
        and len(rivals) > 1
        and ":" not in str(rivals[0].cells[0])
        and ":" in str(rivals[1].cells[0])
    ):
        dates, clocks = (column.cells for column in rivals[:2])
        if not is_number(dates[0]) and len(str(clocks[0])) < len("2000-01-01 00:00"):
            joined = [f"{date} {clock}".strip() for date, clock in zip(dates, clocks, strict=True)]
            return rivals[0]._replace(cells=np.array(joined, object))
    best, *rest = sorted(rivals, key=rank, reverse=True)
    where = f"{table.grid.place(0)}, {table.grid.axes[1]}"
    if rest and rank(rest[0]) == rank(best) and name not in ("relay", "time"):
        raise ValueError(
            f"{where} {rest[0].typed!r}: duplicate column: {name} is in columns {best.place + 1} and "
            f"{rest[0].place + 1}"
        )
    if best.heading.strange_unit and name in (*NUMBERS, "start_slot"):
        raise ValueError(
            f"{where} {best.typed!r}: {best.heading.strange_unit!r} is not a known unit of {name}. "
            "Convert the numbers if need be, and take it out of the heading"
        )
    return best


def _check_width(grid: Grid) -> None:
    width = max(np.flatnonzero(grid.cells[0] != "")) + 1
    for row, place in np.argwhere(grid.cells[:, width:] != ""):
        if not any(map(str.isdigit, str(grid.cells[row, width + place])[:2])):
            continue  # a remark or a name. A number shows that the cells have moved
        hint = ". With decimal commas, separate the cells by semicolons" if grid.delimiter == "," else ""
        cell = shown(grid.cells[row, width + place])
        raise ValueError(f"{grid.place(row)}: {cell} is to the right of the last heading{hint}")
