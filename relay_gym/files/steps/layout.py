"""Brings a grid into the usual layout: one header in the first row, and below it one row per relay."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, grid_of
from relay_gym.files.headings import (
    LOSS,
    OF_LOGS,
    PROBABILITIES,
    Heading,
    holds_fractions,
    holds_numbers,
    role_within,
    words_of,
)
from relay_gym.files.numerals import is_number, parse_number
from relay_gym.files.options import Options, column_option
from relay_gym.files.steps.rows import is_marked

ONE_COLUMN_EACH = (
    "A table has one column per setting, and one row per relay and time or source. If each relay or source "
    "has columns of its own, stack them, as pandas.melt does"
)
_LABELS_WITHIN = 4
_LIST = re.compile(r"[\[({](.*[,; ].*)[\])}]|(.*\d, .*)")
_COMMENT_MARK = re.compile(r"^(#+|%+|//)\s*(?=\w)")
_SECOND_LINE = re.compile(
    r"\W*(units?|symbols?|notation|description|meaning|chr|str|index)?\W*", re.IGNORECASE
)


class NoHeaderError(ValueError):
    """No row names the columns in words that are known."""

    def __str__(self) -> str:
        return (
            f"no header in the first {HEADER_WITHIN} rows. Expected a row that names the columns, "
            "such as: relay, first_hop, second_hop, holding_cost, buffer_size. If it has other words, "
            f"say what they mean, as in {column_option('first_hop')}"
        )


def upright(grid: Grid, options: Options) -> Grid:
    """Transpose a table whose headings run down one of its first columns, as papers often have them."""
    top = grid.cells[:HEADER_WITHIN, :1000]
    has_numbers = np.array([any(is_number(cell) or _items(cell) for cell in row) for row in top], bool)
    labels = max(
        top.T[:_LABELS_WITHIN], key=lambda cells: _score(cells[has_numbers], options), default=top[:, 0]
    )
    is_transposed = _score(labels[has_numbers], options) > max(
        (_score(row, options) for row in top), default=0
    )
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
    if _lacks_corner(grid, options):
        grid.cells[0] = np.roll(grid.cells[0], 1)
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


def _lacks_corner(grid: Grid, options: Options) -> bool:
    """Whether the row of names lacks the empty cell before them, as in tables from R or split at spaces."""
    names = grid.cells[0]
    is_short = names[-1] == "" and (names[:-1] != "").all() and not options.heading_of(names[0]).role
    return bool(is_short) and grid.delimiter in ("\t", " ", "  ")


def _items(cell: object) -> list[str]:
    """The numbers of a cell that holds a list of them, or else nothing."""
    if not (isinstance(cell, str) and len(cell) < 10_000 and (match := _LIST.fullmatch(cell))):
        return []
    items = re.split(r"\s*[,;]\s*|\s+", (match[1] or match[2]).strip())
    return items if len(items) > 1 and all(map(is_number, items)) else []


def _score(cells: np.ndarray, options: Options) -> float:
    """How much a line looks like a header: many headings and little else, since a relay may be called C."""
    return len(options.roles_in(cells)) ** 2 / max(1, sum(cell != "" for cell in cells))


def header_row(grid: Grid, options: Options) -> int | None:
    """Find the first row that names the most roles, preferring one that is not a comment."""

    def rank(row: np.ndarray) -> tuple[bool, int]:
        known = len(options.roles_in(row))
        return known > 1 and not _COMMENT_MARK.match(str(row[0])), known

    ranks = [rank(row) for row in grid.cells[:HEADER_WITHIN]]
    return ranks.index(max(ranks)) if any(known for _, known in ranks) else None


def from_header_on(grid: Grid, options: Options) -> Grid:
    """Make the header the first row, joined with any group headings above it and units below it."""
    if (start := header_row(grid, options)) is None:
        for row in grid.cells[:5]:
            refuse_wide([str(cell) for cell in row[:100]], "first_hop")
        raise NoHeaderError
    header = [str(cell) for cell in grid.cells[start]]
    header[0] = _COMMENT_MARK.sub("", header[0])
    end = start + 1
    while end < len(grid.cells) and _continues(header, grid.cells[end], options):
        options.record.note(grid.place(end), "is read as part of the header")
        header, end = _joined(header, grid.cells[end], options), end + 1
    if start and _spans_columns(grid.cells[start - 1]):
        header = _joined(grid.cells[start - 1], header, options, is_title=True)
    grid = grid.keeping(np.r_[: start + 1, end : len(grid.cells)])
    grid.cells[start] = header
    return grid.setting_aside(range(start))


def refuse_wide(headings: list[str], role: str) -> None:
    """Raise if several unknown headings speak of one role, as "a first hop" and "b first hop" do."""
    if len(alike := [typed for typed in headings if role_within(typed, [role])]) > 1:
        raise ValueError(
            f"the columns {alike[0]!r} and {alike[1]!r} both speak of {role}. {ONE_COLUMN_EACH}. "
            f"To use just one, give {column_option(role, alike[0])}"
        )


def with_row_names(grid: Grid, options: Options) -> Grid:
    """Move the header one place right if the rows start with names that it has no cell for, as in R."""
    header, sample = grid.cells[0], grid.cells[1:HEADER_WITHIN]
    width = max(np.flatnonzero(header != "")) + 1
    if width == len(header) or not len(sample) or (sample[:, width] == "").any():
        return grid
    shifted = np.roll(header, 1)
    if (
        grid.delimiter == " "
        and options.heading_of(header[0]).role == "relay"
        and not is_number(sample[0, 0])
    ):
        if misfits(shifted, sample, options) >= misfits(header, sample, options):
            return grid
        options.record.note("the first two words of each row", "are read as one name")
        return _with_names_joined(grid)
    are_names = len(set(sample[:, 0])) == len(sample) and not any(map(_is_fractional, sample[:, 0]))
    if are_names and 2 * misfits(shifted, sample, options) < misfits(header, sample, options):
        options.record.note("the header", "is moved one place to the right, past the names of the rows")
        return dataclasses.replace(grid, cells=np.vstack([shifted, grid.cells[1:]]))
    return grid


def _with_names_joined(grid: Grid) -> Grid:
    """Join names of two words, such as Relay 1, which the spaces cut in two."""
    cells = np.vstack([grid.cells[0, :-1], grid.cells[1:, 1:]])
    cells[1:, 0] = [one if one == two else f"{one} {two}" for one, two in grid.cells[1:, :2]]
    return dataclasses.replace(grid, cells=cells)


def _continues(header: list[str], row: np.ndarray, options: Options) -> bool:
    """Whether `row` holds units, symbols or the rest of the headings."""
    if not (roles := options.roles_in(header)).isdisjoint(OF_LOGS) and not any(map(holds_numbers, roles)):
        return False  # the rows of a log may have no number
    first = str(row[0])
    is_heading = first == header[0] or options.heading_of(first).role is not None
    if not (is_heading or _SECOND_LINE.fullmatch(first) or not header[0]) or any(map(is_number, row)):
        return False
    if not header[0] and not is_heading and not _SECOND_LINE.fullmatch(first):
        # pandas gives the name of its index a line of its own.
        return (row[1:] == "").all() and first.isidentifier()
    return bool((row[1:] != "").any()) or (is_heading and first != header[0] and not header[0])


def _spans_columns(row: np.ndarray) -> bool:
    """Whether the row above the header could hold headings for groups of columns."""
    return bool((row[1:] != "").any()) and not any(map(is_number, row)) and not str(row[0]).startswith("#")


def _joined(
    above: Iterable[object], below: Iterable[object], options: Options, is_title: bool = False
) -> list[str]:
    """Join two lines of headings. A cell above also stands over the empty cells to its right."""
    header, spanning = [], ""
    for place, (upper, lower) in enumerate(zip(map(str, above), map(str, below), strict=True)):
        spanning = upper or spanning
        if not lower or lower == upper:
            header.append(upper)
        elif options.heading_of(both := f"{spanning} {lower}".strip()).role:
            header.append(both)
        elif options.heading_of(lower).role in PROBABILITIES and not LOSS.isdisjoint(words_of(spanning)):
            header.append(f"{lower} ({spanning})")  # to be refused, since it may well invert the link
        elif is_title or options.heading_of(lower).role or not upper + spanning:
            header.append(lower)
        else:
            header.append(spanning if place == 0 else f"{spanning} ({lower})")
    return header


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

    return sum(
        not fits(options.heading_of(typed), cell)
        for row in rows
        for typed, cell in zip(header, row, strict=True)
    )
