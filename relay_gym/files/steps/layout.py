"""Brings a grid into the usual layout, with the headings at the top and one row per relay below them."""

import dataclasses
import re

import numpy as np

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, grid_of
from relay_gym.files.headings import Heading, holds_fractions, holds_numbers
from relay_gym.files.numerals import is_number, parse_number
from relay_gym.files.options import Options
from relay_gym.files.steps.rows import is_marked

_LABELS_WITHIN = 4
_LIST = re.compile(r"[\[({](.*[,; ].*)[\])}]|(.*\d, .*)")


def upright(grid: Grid, options: Options) -> Grid:
    """Transpose a table whose headings run down one of its first columns, as papers often have them."""
    top = grid.cells[:HEADER_WITHIN, :1000]
    has_numbers = np.array([any(is_number(cell) or _items(cell) for cell in row) for row in top], bool)
    labels = max(top.T[:_LABELS_WITHIN], key=lambda cells: _score(cells[has_numbers], options))
    across = max((_score(row, options) for row in top), default=0)
    is_transposed = _score(labels[has_numbers], options) > across
    if not is_transposed or len(options.roles_in(labels[has_numbers])) < 2:
        return grid
    filled = (grid.cells != "").sum(axis=1)
    first = next(row for row, cell in enumerate(labels) if options.heading_of(cell).role and filled[row] > 1)
    titles = [row for row in range(first) if filled[row] < filled[first] - _LABELS_WITHIN or filled[row] < 2]
    lines = [
        row
        for row in range(first, len(filled))
        if is_marked(grid, row) or (filled[row] == 1 and not options.roles_in(grid.cells[row]))
    ]
    # The row of names may start with an empty corner or with "#", and go on with names such as "#1".
    comments = [row for row in range(first) if is_marked(grid, row) and grid.cells[row, 0] not in ("#", "")]
    grid = grid.setting_aside(sorted({*titles, *comments, *lines}))
    options.record.note("the table", "is read with its headings down the side, and one relay per column")
    names = grid.cells[0]
    lacks_corner = names[-1] == "" and (names[:-1] != "").all() and not options.heading_of(names[0]).role
    if lacks_corner and grid.delimiter in ("\t", " ", "  "):  # R leaves out the empty cell before the names
        grid.cells[0] = np.roll(names, 1)
    turned = grid_of(grid.cells.T.tolist())
    return dataclasses.replace(grid, cells=turned.cells, numbers=turned.numbers, axes=grid.axes[::-1])


def with_lists_spread(grid: Grid, options: Options) -> Grid:
    """Spread one row with cells such as "[0.68, 0.63]" over several. Single numbers hold for all."""
    if len(grid.cells) != 2:
        return grid
    lists = [_items(cell) for cell in grid.cells[1]]
    lengths = sorted({len(items) for items in lists if items})
    if not lengths:
        return grid
    if len(lengths) > 1:
        raise ValueError(f"{grid.place(1)}: every list needs one entry per relay, but they have {lengths}")
    options.record.note(grid.place(1), "is read as lists, with one entry per relay")
    columns = [items or [cell] * lengths[0] for items, cell in zip(lists, grid.cells[1], strict=True)]
    cells = np.vstack([grid.cells[0], np.array(columns, object).T])
    return dataclasses.replace(grid, cells=cells, numbers=np.repeat(grid.numbers, [1, lengths[0]]))


def _items(cell: object) -> list[str]:
    """The numbers of a cell that holds a list of them, or else nothing."""
    if not (isinstance(cell, str) and len(cell) < 10_000 and (match := _LIST.fullmatch(cell))):
        return []
    items = re.split(r"\s*[,;]\s*|\s+", (match[1] or match[2]).strip())
    return items if len(items) > 1 and all(map(is_number, items)) else []


def _score(cells: np.ndarray, options: Options) -> float:
    """How much a line looks like a header: many headings and little else, since a relay may be called C."""
    return len(options.roles_in(cells)) ** 2 / max(1, sum(cell != "" for cell in cells))


def with_row_names(grid: Grid, options: Options) -> Grid:
    """Move the header one place right if the rows start with names that it has no cell for, as in R."""
    header, sample = grid.cells[0], grid.cells[1:HEADER_WITHIN]
    width = max(np.flatnonzero(header != "")) + 1
    if width == len(header) or not len(sample) or (sample[:, width] == "").any():
        return grid
    shifted = np.roll(header, 1)
    starts_with_name = options.heading_of(header[0]).role == "relay" and not is_number(sample[0, 0])
    if grid.delimiter == " " and starts_with_name:
        if misfits(shifted, sample, options) >= misfits(header, sample, options):
            return grid
        options.record.note("the first two words of each row", "are read as one name")
        cells = np.vstack([grid.cells[0, :-1], grid.cells[1:, 1:]])  # the spaces cut Relay 1 in two
        cells[1:, 0] = [one if one == two else f"{one} {two}" for one, two in grid.cells[1:, :2]]
        return dataclasses.replace(grid, cells=cells)
    are_names = len(set(sample[:, 0])) == len(sample) and not any(map(_is_fractional, sample[:, 0]))
    if are_names and 2 * misfits(shifted, sample, options) < misfits(header, sample, options):
        options.record.note("the header", "is moved one place to the right, past the names of the rows")
        return dataclasses.replace(grid, cells=np.vstack([shifted, grid.cells[1:]]))
    return grid


def _is_fractional(cell: object) -> bool:
    return is_number(cell) and not re.fullmatch(r"\d+(\.0)?", str(cell))


def misfits(header: np.ndarray, rows: np.ndarray, options: Options) -> int:
    """Count the cells that could not be what the heading over them says."""

    def fits(heading: Heading, cell: object) -> bool:
        if not holds_numbers(heading.role):
            return not (heading.role == "relay" and _is_fractional(cell))
        try:
            number = parse_number(str(heading.role), str(cell), ".")
        except ValueError:
            return False
        return not holds_fractions(heading.role) or number <= (100 if heading.is_percent else 1)

    headings = [options.heading_of(typed) for typed in header]
    return sum(not fits(heading, cell) for row in rows for heading, cell in zip(headings, row, strict=True))
