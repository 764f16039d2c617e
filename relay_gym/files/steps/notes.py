"""Sets aside comments, footnotes and rules among the rows."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import heading_of
from relay_gym.files.numerals import is_number
from relay_gym.files.vocabulary import NUMBERS

# A spreadsheet's #N/A or #### is a value that is missing, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$|##+$)|%|//|```|(;|!|--) ?[^\W\d]")
_FOOTNOTE = re.compile(
    r"[*†‡^¹²³\[(]|\w\) |(foot)?(notes?|sources?|table|legend|nb)\b ?[\dIVX]*[:.]", re.IGNORECASE
)
_RULE = re.compile(r"[\s+|:]*[-=_\u2500-\u257f]{3}[-=_\s+|:\u2500-\u257f]*")
_DIGIT = re.compile(r"[-+$€£']?[.,]?\d")
_MEASURED = (*NUMBERS, "start_slot", "time")


def where(test: Callable[[str], Any], cells: np.ndarray) -> np.ndarray:
    """Which cells are texts that pass `test`. Those that start like a number are passed over at once."""
    starts = cells.astype("U3").view("U1").reshape(-1, 3)
    is_asked = (starts[:, 0] < "0") | (starts[:, 0] > "9") | (starts[:, 2] == "%")
    passing = {cell for cell in set(cells[is_asked]) if isinstance(cell, str) and test(cell)}
    is_asked[is_asked] = np.fromiter(map(passing.__contains__, cells[is_asked]), bool)
    return is_asked


def leading(cells: np.ndarray) -> np.ndarray:
    """Each row's first cell that is not empty."""
    first = cells[:, 0].copy()
    blank = np.flatnonzero(first == "")
    first[blank] = cells[blank, (cells[blank] != "").argmax(axis=1)]
    return first


def is_marked(grid: Grid, row: int) -> bool:
    first = str(leading(grid.cells[row : row + 1])[0])
    is_footnote = _FOOTNOTE.match(first) and sum(map(is_number, grid.cells[row])) < 2
    return bool(_COMMENT.match(first) or is_footnote or _RULE.fullmatch(grid.text(row)))


def is_stored(grid: Grid, row: int) -> bool:
    """Whether relay-gym wrote this row. Its names may be anything, and must come back."""
    places = [place for place, typed in enumerate(grid.cells[0]) if typed == "format"]
    return bool(places) and is_number(grid.cells[row, places[0]])


def without_notes(grid: Grid) -> Grid:
    first = leading(grid.cells)
    is_bare = _lacks_values(grid)
    has_mark = where(lambda cell: _COMMENT.match(cell) or _FOOTNOTE.match(cell), first)
    has_mark[0] = is_bare[0] = False
    bare = [row for row in np.flatnonzero(is_bare).tolist() if is_marked(grid, row) or _is_remark(grid, row)]
    full = [row for row in np.flatnonzero(has_mark & ~is_bare).tolist() if is_marked(grid, row)]
    others = np.delete(first, [0, *bare, *full])
    return grid.setting_aside(
        sorted(bare + [row for row in full if _is_comment(grid, row, first[row], others)])
    )


def _is_comment(grid: Grid, row: int, first: str, others: np.ndarray) -> bool:
    """Whether a marked row that has values is switched off. The mark may be part of a name, as in #1."""
    if is_stored(grid, row):
        warnings.warn(
            f"{grid.place(row)}: {first!r} is read as a name, since relay-gym wrote this table. "
            "To leave the row out, delete it",
            stacklevel=2,
        )
        return False
    if not re.fullmatch(r"# ?\d+", first):
        return len(others) > 0
    is_comment = len(others) > 0 and all(map(is_number, others[:100]))
    if is_comment and heading_of(grid.cells[0, 0]).column == "relay":
        warnings.warn(f"{grid.place(row)}: {first!r} is read as a comment, not as a name", stacklevel=2)
    return is_comment


def _lacks_values(grid: Grid) -> np.ndarray:
    is_bare = np.ones(len(grid.cells), bool)
    for typed, cells in zip(grid.cells[0], grid.cells.T, strict=True):
        column = heading_of(typed).column
        if column in _MEASURED:
            is_bare[is_bare] = where(lambda cell: not _DIGIT.match(cell), cells[is_bare])
        elif column in ("hop", "success"):
            is_bare &= cells == ""
    return is_bare


def _is_remark(grid: Grid, row: int) -> bool:
    """Whether a row without values is prose or the header again. Anything else is a relay that lacks them."""
    cells = [str(cell) for cell in grid.cells[row] if cell != ""]
    columns = {heading_of(cell).column for cell in cells}
    if len(columns - {None}) > 1 and columns == {heading_of(cell).column for cell in grid.cells[0] if cell}:
        if columns.isdisjoint(("time", "start_slot", "pdr", "success")):
            raise ValueError(f"{grid.place(row)} starts a second table: keep one table in a file")
        return True
    if cells[0].lower() in ("note", "notes", "description", "comments", "remarks", "legend", "end"):
        return True
    is_one_text = len(cells) == 1 or str(grid.delimiter).startswith(" ")
    if not is_one_text and len(cells) >= (grid.cells[0] != "").sum():
        return False
    text = " ".join(dict.fromkeys(cells))
    words = len(re.findall(r"[^\W\d]{2,}", text))
    if (words >= 5 and is_one_text) or (words and re.search(r": |=|\w[.:]$", text)):
        return True
    if words >= (3 if is_one_text else 5):
        warnings.warn(f"{grid.place(row)} has no values, so {text!r} is read as a note", stacklevel=2)
        return True
    return False
