"""Puts one relay in each row, where a paper gives each a column or a place in a list."""

import dataclasses
import re

import numpy as np

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, grid_of, known_columns
from relay_gym.files.headings import heading_of
from relay_gym.files.numerals import is_number
from relay_gym.files.steps.notes import is_marked

_LABELS_WITHIN = 4
_LIST = re.compile(r"[\[({](.*[,; ].*)[\])}]|(.*\d, .*)")


def upright(grid: Grid) -> Grid:
    top = grid.cells[:HEADER_WITHIN, :1000]
    has_numbers = np.array([any(is_number(cell) or _items(cell) for cell in row) for row in top], bool)
    labels = max(top.T[:_LABELS_WITHIN], key=lambda cells: _score(cells[has_numbers]), default=top[:, 0])
    is_transposed = _score(labels[has_numbers]) > max(map(_score, top), default=0)
    if not is_transposed or len(known_columns(labels[has_numbers])) < 2:
        return grid
    filled = (grid.cells != "").sum(axis=1)
    first = next(row for row, cell in enumerate(labels) if heading_of(cell).column and filled[row] > 1)
    titles = [row for row in range(first) if filled[row] < filled[first] - _LABELS_WITHIN or filled[row] < 2]
    lines = [
        row
        for row in range(first, len(filled))
        if is_marked(grid, row) or (filled[row] == 1 and not known_columns(grid.cells[row]))
    ]
    grid = grid.setting_aside(
        [
            *titles,
            *(row for row in range(first) if is_marked(grid, row) and grid.cells[row, 0] != "#"),
            *lines,
        ]
    )
    if _lacks_corner(grid):
        grid.cells[0] = np.roll(grid.cells[0], 1)
    turned = grid_of(grid.cells.T.tolist())
    return dataclasses.replace(grid, cells=turned.cells, numbers=turned.numbers, axes=grid.axes[::-1])


def with_lists_spread(grid: Grid) -> Grid:
    """One row with cells such as "[0.68, 0.63]" becomes one row an entry. Single numbers hold for all."""
    if len(grid.cells) != 2:
        return grid
    lists = [_items(cell) for cell in grid.cells[1]]
    lengths = sorted({len(items) for items in lists if items})
    if not lengths:
        return grid
    if len(lengths) > 1:
        raise ValueError(f"{grid.place(1)}: every list needs one entry a relay, but they have {lengths}")
    columns = [items or [cell] * lengths[0] for items, cell in zip(lists, grid.cells[1], strict=True)]
    cells = np.vstack([grid.cells[0], np.array(columns, object).T])
    return dataclasses.replace(grid, cells=cells, numbers=np.repeat(grid.numbers, [1, lengths[0]]))


def _lacks_corner(grid: Grid) -> bool:
    """R, and any table that spaces divide, has no cell for the empty corner before the names."""
    names = grid.cells[0]
    is_short = names[-1] == "" and (names[:-1] != "").all() and not heading_of(names[0]).column
    return bool(is_short) and grid.delimiter in ("\t", " ", "  ")


def _items(cell: object) -> list[str]:
    if not (isinstance(cell, str) and len(cell) < 10_000 and (match := _LIST.fullmatch(cell))):
        return []
    items = re.split(r"\s*[,;]\s*|\s+", (match[1] or match[2]).strip())
    return items if len(items) > 1 and all(map(is_number, items)) else []


def _score(cells: np.ndarray) -> float:
    """High for a line with many headings and little else, since relays too may be called C or K."""
    return len(known_columns(cells)) ** 2 / max(1, sum(cell != "" for cell in cells))
