"""Finds the header and makes it the first row, with one heading over each column."""

import dataclasses
import re
from typing import Any

import numpy as np

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, known_columns
from relay_gym.files.headings import Heading, heading_of, words_of
from relay_gym.files.numerals import is_number, parse_number
from relay_gym.files.vocabulary import LOSS, NUMBERS, PROBABILITIES

_COMMENT_MARK = re.compile(r"^(#+|%+|//)\s*(?=\w)")
_SECOND_LINE = re.compile(
    r"\W*(units?|symbols?|notation|description|meaning|chr|str|index)?\W*", re.IGNORECASE
)


class NoHeaderError(ValueError):
    def __str__(self) -> str:
        return (
            f"no header in the first {HEADER_WITHIN} rows. Expected a row that names the columns, "
            "such as: relay, first_hop, second_hop, holding_cost, buffer_size"
        )


def header_row(grid: Grid) -> int | None:
    def rank(row: np.ndarray) -> tuple[bool, int]:
        known = len(known_columns(row))
        return known > 1 and not _COMMENT_MARK.match(str(row[0])), known

    ranks = [rank(row) for row in grid.cells[:HEADER_WITHIN]]
    return ranks.index(max(ranks)) if any(known for _, known in ranks) else None


def from_header_on(grid: Grid) -> Grid:
    if (start := header_row(grid)) is None:
        raise NoHeaderError
    header = [str(cell) for cell in grid.cells[start]]
    header[0] = _COMMENT_MARK.sub("", header[0])
    end = start + 1
    while end < len(grid.cells) and _continues(header, grid.cells[end]):
        header, end = _joined(header, grid.cells[end]), end + 1
    if start and _spans_columns(grid.cells[start - 1]):
        header = _joined(grid.cells[start - 1], header, is_title=True)
    grid = grid.keeping(np.r_[: start + 1, end : len(grid.cells)])
    grid.cells[start] = header
    return grid.setting_aside(range(start))


def with_row_names(grid: Grid) -> Grid:
    """R writes no heading over its row names, which leaves each heading one place to the left."""
    header, sample = grid.cells[0], grid.cells[1:HEADER_WITHIN]
    width = max(np.flatnonzero(header != "")) + 1
    if width == len(header) or not len(sample) or (sample[:, width] == "").any():
        return grid
    shifted = np.roll(header, 1)
    if grid.delimiter == " " and heading_of(header[0]).column == "relay" and not is_number(sample[0, 0]):
        return _with_names_joined(grid) if _misfits(shifted, sample) < _misfits(header, sample) else grid
    are_names = len(set(sample[:, 0])) == len(sample) and not any(map(_is_fractional, sample[:, 0]))
    if are_names and 2 * _misfits(shifted, sample) < _misfits(header, sample):
        return dataclasses.replace(grid, cells=np.vstack([shifted, grid.cells[1:]]))
    return grid


def _with_names_joined(grid: Grid) -> Grid:
    """Names of two words, such as Relay 1, which the spaces cut in two."""
    cells = np.vstack([grid.cells[0, :-1], grid.cells[1:, 1:]])
    cells[1:, 0] = [one if one == two else f"{one} {two}" for one, two in grid.cells[1:, :2]]
    return dataclasses.replace(grid, cells=cells)


def _continues(header: list[str], row: np.ndarray) -> bool:
    """Whether `row` holds units, symbols or the rest of the headings."""
    if "success" in known_columns(header) and known_columns(header).isdisjoint(NUMBERS):
        return False  # the rows of a log may have no number
    first = str(row[0])
    is_heading = first == header[0] or heading_of(first).column is not None
    if not (is_heading or _SECOND_LINE.fullmatch(first) or not header[0]) or any(map(is_number, row)):
        return False
    if not header[0] and not is_heading and not _SECOND_LINE.fullmatch(first):
        # pandas gives the name of its index a line of its own.
        return (row[1:] == "").all() and first.isidentifier()
    return bool((row[1:] != "").any()) or (is_heading and first != header[0] and not header[0])


def _spans_columns(row: np.ndarray) -> bool:
    return bool((row[1:] != "").any()) and not any(map(is_number, row)) and not str(row[0]).startswith("#")


def _joined(above: Any, below: Any, is_title: bool = False) -> list[str]:
    """Two lines of headings as one. A cell above also stands over the empty cells to its right."""
    header, spanning = [], ""
    for place, (upper, lower) in enumerate(zip(map(str, above), map(str, below), strict=True)):
        spanning = upper or spanning
        if not lower or lower == upper:
            header.append(upper)
        elif heading_of(both := f"{spanning} {lower}".strip()).column:
            header.append(both)
        elif heading_of(lower).column in PROBABILITIES and not LOSS.isdisjoint(words_of(spanning)):
            header.append(f"{lower} ({spanning})")  # to be refused, since it may well invert the link
        elif is_title or heading_of(lower).column or not upper + spanning:
            header.append(lower)
        else:
            header.append(spanning if place == 0 else f"{spanning} ({lower})")
    return header


def _is_fractional(cell: Any) -> bool:
    return is_number(cell) and not re.fullmatch(r"\d+(\.0)?", str(cell))


def _misfits(header: np.ndarray, rows: np.ndarray) -> int:
    """How many cells could not be what the heading over them says."""

    def fits(heading: Heading, cell: Any) -> bool:
        if heading.column not in NUMBERS:
            return not (heading.column == "relay" and _is_fractional(cell))
        try:
            number = parse_number(heading.column, cell, ".")
            return heading.column not in PROBABILITIES or number <= (100 if heading.is_percent else 1)
        except (TypeError, ValueError):
            return False

    return sum(
        not fits(heading_of(typed), cell) for row in rows for typed, cell in zip(header, row, strict=True)
    )
