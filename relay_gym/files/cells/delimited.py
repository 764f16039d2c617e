"""Tables as text: with separators, lined up with spaces, or in Markdown or LaTeX."""

import csv
import functools
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from relay_gym.files.cells import aligned, typeset
from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, grid_of, known_columns, trimmed
from relay_gym.files.headings import heading_of
from relay_gym.files.numerals import is_number
from relay_gym.files.spreadsheet_text import unguarded

_LONGEST_LINE = 10_000_000
_COMMENT = re.compile(r"\s*(#|%|//)")
Splitter = Callable[[Iterable[str]], Iterable[list[str]]]


def read_delimited(text: str) -> Grid:
    if typeset.is_latex(text):
        return typeset.read_latex(text)
    channels: tuple[Any, ...] = ()
    if k7 := re.match(r"\s*\{.*\}[ \t]*$", text, re.MULTILINE):
        channels, text = _k7_channels(k7[0]), "\n" * k7[0].count("\n") + text[k7.end() :]
    delimiter = max(_SPLITTERS, key=lambda by: _fit(by, text))
    rows = _SPLITTERS[delimiter](_lines(text))
    if delimiter.startswith(" "):
        rows = aligned.checked(rows)
    is_plain = text.isascii() and "'" not in text
    return grid_of(rows, str.strip if is_plain else _tidy, delimiter=delimiter, channels=channels)


def _k7_channels(line: str) -> tuple[Any, ...]:
    try:
        channels = json.loads(line).get("channels") or []
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the first line is not valid JSON, as that of a k7 file is: {error}") from None
    return tuple(channels) if isinstance(channels, list) else (channels,)


def _tidy(cell: str) -> str:
    return unguarded(trimmed(cell))


def _lines(text: str) -> Iterator[str]:
    return itertools.chain.from_iterable(map(io.StringIO, _blocks(text)))


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, a block at a time, so that a large text is never copied."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        if end - start > _LONGEST_LINE:
            raise ValueError(f"a line has about {end - start:,} characters; the limit is {_LONGEST_LINE:,}")
        yield text[start:end]
        start = end


def _separated(delimiter: str, lines: Iterable[str]) -> Iterator[list[str]]:
    remaining, number, width = iter(lines), 0, 0
    try:
        # Line by line down to the header, so that a stray quote in a title cannot swallow it.
        for line in itertools.islice(remaining, HEADER_WITHIN):
            cells = next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
            is_open = line.count('"') % 2 and f'{delimiter}"' in line
            if is_open and any(heading_of(cell).column for cell in cells):
                remaining = itertools.chain([line], remaining)  # a heading that wraps over two lines
                width = len(cells)
                break
            number += 1
            yield cells
            if known_columns(cells):
                width = len(cells)
                break
        reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=True)
        lines_read = 0
        for cells in reader:
            number += 1
            spans_lines, lines_read = reader.line_num > lines_read + 1, reader.line_num
            if spans_lines and any("\n" in cell and cell.count(delimiter) >= width - 1 > 0 for cell in cells):
                raise csv.Error("a quote is not closed, so the rows after it run into one cell")
            yield cells
    except csv.Error as error:
        raise ValueError(f"near row {max(number, 1)}: {error}") from None


def _barred(lines: Iterable[str]) -> Iterator[list[str]]:
    remaining = iter(lines)
    top = list(itertools.islice(remaining, HEADER_WITHIN))
    whole = itertools.chain(top, remaining)
    return typeset.markdown_rows(whole) if typeset.is_markdown(top) else _separated("|", whole)


def _fit(delimiter: str, text: str) -> tuple[bool, bool, int, int]:
    """How well a way of splitting suits the first lines. Spaces come last, since they split prose too."""
    top = list(itertools.islice(_lines(text), HEADER_WITHIN))
    try:
        if delimiter in ",;\t":
            rows = [next(csv.reader([line], delimiter=delimiter), []) for line in top]
        else:
            rows = list(itertools.islice(_SPLITTERS[delimiter](_lines(text)), len(top)))
    except (csv.Error, ValueError):
        return False, False, 0, 0
    lines = [row for row in rows if len(row) > 1 and not _COMMENT.match(row[0])]
    data = [row for row in lines if any(map(is_number, row[:1000]))]
    header = max(rows, key=lambda row: len(known_columns(row)), default=[])
    known, down = len(known_columns(header)), len(known_columns(row[0] for row in data))
    if down > known:
        known, header = down, lines[0]
    # A row may have one cell more than the header: its number, or less likely its name.
    spanned = sum({0: 2, 1: 1 + row[0].isdigit()}.get(len(row) - len(header), 0) for row in data)
    is_table = known > 1 and bool(data)
    return is_table, is_table and not delimiter.startswith(" "), known, spanned


# The first of those that fit equally well is used.
_SPLITTERS: dict[str, Splitter] = {
    **{delimiter: functools.partial(_separated, delimiter) for delimiter in ",;\t"},
    "|": _barred,
    " aligned": aligned.by_position,
    " ": aligned.by_any_space,
    "  ": aligned.by_wide_gaps,
}
