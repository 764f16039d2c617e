"""Brings a grid into the usual layout, with its header in the first row, or says what it found instead."""

import dataclasses
import re
from collections.abc import Collection, Iterable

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
from relay_gym.files.numerals import MISSING, is_number, parse_number
from relay_gym.files.options import RESHAPING, Options, column_option
from relay_gym.files.steps.rows import is_marked, without_notes, without_summaries

_LABELS_WITHIN = 4
_LIST = re.compile(r"[\[({](.*[,; ].*)[\])}]|(.*\d, .*)")
ONE_COLUMN_EACH = f"If each relay or source has columns of its own, stack them. {RESHAPING}"
_COMMENT_MARK = re.compile(r"^(#+|%+|//)\s*(?=\w)")
_SECOND_LINE = re.compile(r"(?i)\W*(units?|symbols?|notation|description|meaning|chr|str|index)?\W*")


class NoHeaderError(ValueError):
    """No row names the columns in words that are known."""


def tidied(grid: Grid, options: Options) -> Grid:
    """Return the grid with its header in the first row, and below it nothing but rows of data."""
    for step in (upright, header_first, without_notes, with_row_names, without_summaries, with_lists_spread):
        grid = step(grid, options)
    return grid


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
    match = _LIST.fullmatch(cell) if isinstance(cell, str) and len(cell) < 10_000 else None
    items = re.split(r"\s*[,;]\s*|\s+", (match[1] or match[2]).strip()) if match else []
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


def _header_row(grid: Grid, options: Options) -> int | None:
    """Find the first row that names the most roles, preferring one that is not a comment."""

    def rank(row: np.ndarray) -> tuple[bool, int]:
        known = len(options.roles_in(row))
        return known > 1 and not _COMMENT_MARK.match(str(row[0])), known

    ranks = [rank(row) for row in grid.cells[:HEADER_WITHIN]]
    return ranks.index(max(ranks)) if any(known for _, known in ranks) else None


def header_first(grid: Grid, options: Options) -> Grid:
    """Make the header the first row, joined with any group headings above it and units below it."""
    if len(grid.cells) == 0:
        raise NoHeaderError("there is no header, since the table is empty")
    start = _header_row(grid, options)
    if options.positions and (start is None or not _is_wording(grid, start, options.positions)):
        start = _first_full_row(grid)
        texts = [str(cell) for cell in grid.cells[start]]
        if grid.numbers[start] and texts in ([str(first + n) for n in range(len(texts))] for first in (0, 1)):
            reading = "only counts up, so could be a header or data"
            options.record.warn(grid.place(start), reading, "Give the table a header of words")
        if not _is_wording(grid, start, options.positions):
            options.record.note(grid.place(start), "is read as data, and not as a header")
            labels = [f"column {place + 1}" for place in range(grid.cells.shape[1])]
            cells, numbers = np.insert(grid.cells, start, labels, 0), np.insert(grid.numbers, start, 0)
            grid = dataclasses.replace(grid, cells=cells, numbers=numbers)
    if start is None:
        raise NoHeaderError(f"{_why_no_header(grid, options)}. {RESHAPING}")
    header = [str(cell) for cell in grid.cells[start]]
    header[0] = _COMMENT_MARK.sub("", header[0])
    _find_positions(header, grid.index_width, options)
    end, unjoined = start + 1, header
    while end < len(grid.cells) and _continues(header, grid, end, options):
        options.record.note(grid.place(end), "is read as part of the header")
        header, end = _joined(header, grid.cells[end], options), end + 1
    above = grid.cells[start - 1]  # which may hold headings for groups of columns
    if start and (above[1:] != "").any() and not any(map(is_number, above)) and str(above[0])[:1] != "#":
        header = _joined(above, header, options, is_title=True)
    for old, new in zip(unjoined, header, strict=True):
        options.follow(old, new)
    grid = grid.keeping(np.r_[: start + 1, end : len(grid.cells)])
    grid.cells[start] = header
    return grid.setting_aside(range(start))


def _first_full_row(grid: Grid) -> int:
    """The first row that is neither a comment nor a title, which is short and no number."""
    filled = (grid.cells[:HEADER_WITHIN] != "").sum(axis=1)
    is_full = 2 * filled > np.median(filled)
    rows = (row for row in range(len(filled)) if is_full[row] or is_number(grid.text(row)))
    return next((row for row in rows if not is_marked(grid, row)), 0)


def _is_wording(grid: Grid, row: int, names: Collection[str] = ()) -> bool:
    """Whether a row has words that do not recur below it, and no numbers unless they include `names`."""
    cells = [str(cell) for cell in grid.cells[row]]
    numbers = list(filter(is_number, cells))
    if numbers and grid.numbers[row] > 0:  # row 0 has the keys of records, or the labels of a data frame
        has_names = names and {*names} <= {*numbers} and all(map(str.isdecimal, numbers))
        if not (has_names and (len(numbers) < len(cells) or numbers == sorted({*numbers}, key=int))):
            return False
    is_word = [cell not in MISSING and not is_number(cell) for cell in cells]
    return not (grid.cells[row + 1 : row + HEADER_WITHIN] == grid.cells[row])[:, is_word].any()


def _find_positions(header: list[str], index_width: int, options: Options) -> None:
    """Give each role that is stated by a number to the column with that heading, or else at that position."""
    typed = header.copy()
    for number in options.positions:
        stated = f"column {number}"
        place = typed.index(number) if number in typed else index_width + int(number) - 1
        if number not in typed and not index_width <= place < len(typed):
            raise ValueError(f"there is no {stated}: they are counted from 1 to {len(typed) - index_width}")
        if options.heading_of(header[place]).named not in ("", number):
            raise ValueError(f"columns gives two roles to {stated}, which is headed {typed[place]!r}")
        if typed[place] == "" or is_number(typed[place]) or typed.count(typed[place]) > 1:
            header[place] = stated
        options.follow(stated, header[place])


def _why_no_header(grid: Grid, options: Options) -> str:
    for top in grid.cells[:5]:
        refuse_wide([str(cell) for cell in top[:100]], "first_hop")
    row = _first_full_row(grid)
    cells = [str(cell) for cell in grid.cells[row, :100] if cell != ""]
    is_wording = _is_wording(grid, row)
    at_side = {*cells} & {*map(str, grid.cells[row + 1 :, :2].flat)}
    is_square = len(at_side) >= max(len(cells), len(grid.cells) - row) - 1
    if len(at_side) > 1 and (is_wording or is_square):
        return "this is a matrix, with the same names above it and at its side: stack it"
    role = "first_hop" if options.destination is None else "pdr"
    if is_wording:
        found = f"too few of the headings in {grid.place(row)} are known: {', '.join(map(repr, cells[:10]))}"
        return f"{found}. Say what they hold, as in {column_option(role)}"
    return f"there is no header. Add one, or give positions, as in {column_option(role, '1')}"


def refuse_wide(headings: list[str], role: str) -> None:
    """Raise if several unknown headings speak of one role, as "a first hop" and "b first hop" do."""
    alike = [typed for typed in headings if role_within(typed, [role])]
    if len(alike) > 1:
        raise ValueError(
            f"the columns {alike[0]!r} and {alike[1]!r} both speak of {role}. {ONE_COLUMN_EACH}. "
            f"If one of them holds it for every relay, give {column_option(role)}"
        )


def _continues(header: list[str], grid: Grid, place: int, options: Options) -> bool:
    """Whether the row at `place` holds units, symbols or the rest of the headings."""
    roles, row = options.roles_in(header), grid.cells[place]
    is_log = not roles.isdisjoint(OF_LOGS) and not any(map(holds_numbers, roles))
    if (is_log or "destination" in roles) and len(roles) > 1 and len(grid.cells) > place + 4:
        # The rows of a log may have no number, but their names recur. A unit may say "0/1" or "1 or 2".
        is_units = not re.search(r"[3-9]|\w\d", grid.text(place)) and _is_wording(grid, place)
        if is_units and (row[1:] != "").any() and not str(row[0]).startswith("#"):
            return True
    if is_log:
        return False
    first = str(row[0])
    is_heading = first == header[0] or options.heading_of(first).role is not None
    if not (is_heading or _SECOND_LINE.fullmatch(first) or not header[0]) or any(map(is_number, row)):
        return False
    if not header[0] and not is_heading and not _SECOND_LINE.fullmatch(first):
        # pandas gives the name of its index a line of its own.
        return (row[1:] == "").all() and first.isidentifier()
    return bool((row[1:] != "").any()) or (is_heading and first != header[0] and not header[0])


def _joined(
    above: Iterable[object], below: Iterable[object], options: Options, is_title: bool = False
) -> list[str]:
    """Join two lines of headings. A cell above also stands over the empty cells to its right."""
    header, spanning = [], ""
    for place, (upper, lower) in enumerate(zip(map(str, above), map(str, below), strict=True)):
        spanning = upper or spanning
        both = f"{spanning} {lower}".strip()
        if not lower or lower == upper:
            header.append(upper)
        elif options.heading_of(both).role:
            header.append(both)
        elif options.heading_of(lower).role in PROBABILITIES and not LOSS.isdisjoint(words_of(spanning)):
            header.append(f"{lower} ({spanning})")  # to be refused, since it may well invert the link
        elif is_title or options.heading_of(lower).role or not upper + spanning:
            header.append(lower)
        else:
            header.append(spanning if place == 0 else f"{spanning} ({lower})")
    return header
