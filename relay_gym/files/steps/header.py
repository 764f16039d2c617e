"""Finds the header of a grid and makes it the first row, or says what stands in its place."""

import dataclasses
import re
from collections.abc import Collection, Iterable

import numpy as np

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid
from relay_gym.files.headings import LOSS, OF_LOGS, PROBABILITIES, holds_numbers, role_within, words_of
from relay_gym.files.numerals import MISSING, is_number
from relay_gym.files.options import RESHAPING, Options, column_option
from relay_gym.files.steps.rows import is_marked

ONE_COLUMN_EACH = f"If each relay or source has columns of its own, stack them. {RESHAPING}"
_COMMENT_MARK = re.compile(r"^(#+|%+|//)\s*(?=\w)")
_SECOND_LINE = re.compile(r"(?i)\W*(units?|symbols?|notation|description|meaning|chr|str|index)?\W*")


class NoHeaderError(ValueError):
    """No row names the columns in words that are known."""


def _header_row(grid: Grid, options: Options) -> int | None:
    """Find the first row that names the most roles, preferring one that is not a comment."""

    def rank(row: np.ndarray) -> tuple[bool, int]:
        known = len(options.roles_in(row))
        return known > 1 and not _COMMENT_MARK.match(str(row[0])), known

    ranks = [rank(row) for row in grid.cells[:HEADER_WITHIN]]
    return ranks.index(max(ranks)) if any(known for _, known in ranks) else None


def from_header_on(grid: Grid, options: Options) -> Grid:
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
    """The first row that is neither a comment nor as short as a title."""
    filled = (grid.cells[:HEADER_WITHIN] != "").sum(axis=1)
    rows = np.flatnonzero(2 * filled > np.median(filled)).tolist()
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
    if len(alike := [typed for typed in headings if role_within(typed, [role])]) > 1:
        raise ValueError(
            f"the columns {alike[0]!r} and {alike[1]!r} both speak of {role}. {ONE_COLUMN_EACH}. "
            f"To use just one, give {column_option(role, alike[0])}"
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
