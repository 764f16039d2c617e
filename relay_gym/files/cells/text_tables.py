"""Splits text into cells: at separators as in CSV, or at spaces as pandas, R and MATLAB print tables."""

import csv
import dataclasses
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator

from relay_gym.files.cells import typeset
from relay_gym.files.cells.grid import HEADER_WITHIN, Grid, grid_of, trimmed
from relay_gym.files.numerals import is_number
from relay_gym.files.options import Options
from relay_gym.files.text import without_formula_guard

_LONGEST_LINE = 10_000_000
# The first of those that fit equally well is used. The last three are ways to split at spaces.
_DELIMITERS = (",", ";", "\t", "|", " aligned", " ", "  ")
# A quoted text, a date with its time, a number with its remark, or a word with its unit.
_CELL = re.compile(r'"([^"]*)"|(\d{4}-\d\d-\d\d \d\d:\S+|\S*\d\s+# .*|\S+(?: (?:%|\(\S*\)|\[\S*\])(?!\S))?)')
_QUOTED = re.compile(r"""^\{?(["'])([^"']*?) *\1 *\}?$""")  # MATLAB shows a text as {'roof'}
_PLAIN_CELL = re.compile(r"\d{4}-\d\d-\d\d \d\d:\S+|\S+")  # the same, and quicker, where nothing is special
_SPECIAL = re.compile(r"[\"'#%(\[]")
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ *")
_MOST_ALIGNED_LINES = 1000


def read_text_table(text: str, options: Options) -> Grid:
    """Split a text in whichever way finds the most headings."""
    if typeset.is_latex(text):
        return typeset.read_latex(text)
    channels: tuple[object, ...] = ()
    k7 = re.match(r"\s*\{.*\}[ \t]*$", text, re.MULTILINE)
    if k7:
        channels, text = _k7_channels(k7[0]), "\n" * k7[0].count("\n") + text[k7.end() :]
    delimiter = max(_DELIMITERS, key=lambda by: _fit(by, text, options))
    rows = _split(delimiter, _lines(text), options)
    if delimiter.startswith(" "):
        rows = _with_even_rows(rows, options)
    is_plain = text.isascii() and "'" not in text
    return dataclasses.replace(grid_of(rows, str.strip if is_plain else _tidy, delimiter), channels=channels)


def _k7_channels(line: str) -> tuple[object, ...]:
    """The radio channels that the line of JSON above a k7 trace lists."""
    try:
        channels = json.loads(line).get("channels") or []
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the first line is not valid JSON, as that of a k7 file is: {error}") from None
    return tuple(channels) if isinstance(channels, list) else (channels,)


def _tidy(cell: str) -> str:
    return without_formula_guard(trimmed(cell))


def _lines(text: str) -> Iterator[str]:
    """Yield the lines, splitting one block at a time, so that a large text is never copied."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        if end - start > _LONGEST_LINE:
            raise ValueError(f"a line has about {end - start:,} characters; the limit is {_LONGEST_LINE:,}")
        yield from io.StringIO(text[start:end])
        start = end


def _separated(delimiter: str, lines: Iterable[str], options: Options) -> Iterator[list[str]]:
    """Split as CSV does, and refuse a quote that is never closed."""
    remaining, number, width = iter(lines), 0, 0
    try:
        # Line by line down to the header, so that a stray quote in a title cannot swallow it.
        for line in itertools.islice(remaining, HEADER_WITHIN):
            cells = next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
            is_open = line.count('"') % 2 and f'{delimiter}"' in line
            if is_open and any(options.heading_of(cell).role for cell in cells):
                remaining = itertools.chain([line], remaining)  # a heading that wraps over two lines
                width = len(cells)
                break
            number += 1
            yield cells
            if options.roles_in(cells):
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


def _split(delimiter: str, lines: Iterator[str], options: Options) -> Iterable[list[str]]:
    if delimiter == "  ":  # at tabs and at runs of spaces, so that a cell may have single spaces
        return (_unquoted(re.split(r"\s{2,}|\t", line.strip()), line) for line in lines)
    if delimiter.startswith(" "):
        return _by_any_space(lines) if delimiter == " " else _by_position(lines)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    if delimiter == "|" and typeset.is_markdown(top):
        return typeset.markdown_rows(itertools.chain(top, lines))
    return _separated(delimiter, itertools.chain(top, lines), options)


def _fit(delimiter: str, text: str, options: Options) -> tuple[bool, bool, int, float]:
    """Score a way of splitting on the first lines. Spaces rank last, since they split prose too."""
    top = list(itertools.islice(_lines(text), HEADER_WITHIN))
    try:
        if delimiter in ",;\t":
            rows = [next(csv.reader([line], delimiter=delimiter), []) for line in top]
        else:
            rows = list(itertools.islice(_split(delimiter, _lines(text), options), len(top)))
    except (csv.Error, ValueError):
        return False, False, 0, 0
    lines = [row for row in rows if len(row) > 1 and not _COMMENT_MARK.match(row[0])]
    data = [row for row in lines if any(map(is_number, row[:1000]))]
    header = max(rows, key=lambda row: len(options.roles_in(row)), default=[])
    known, down = len(options.roles_in(header)), len(options.roles_in(row[0] for row in data))
    if down > known:
        known, header = down, lines[0]
    if data and (options.positions or not known):  # a wrong separator leaves some numbers stuck together
        is_split = not re.search(r"[;\t]", "".join(data[-1]))
        return False, False, is_split, len(data) * sum(map(is_number, data[-1][:1000])) / len(data[-1])
    # A row may have one cell more than the header: its number, or less likely its name.
    spanned = sum({0: 2, 1: 1 + row[0].isdigit()}.get(len(row) - len(header), 0) for row in data)
    if delimiter.startswith(" ") and len(lines) == 1:
        known = 0  # the spaces are only those within the headings
    is_table = known > 1 and bool(data)
    return is_table, is_table and not delimiter.startswith(" "), known, spanned


def _by_any_space(lines: Iterable[str]) -> Iterator[list[str]]:
    """Split at every space, except inside quotes, dates and units."""
    for line in lines:
        mark = _COMMENT_MARK.match(line)
        # NumPy writes a header as it was typed, often with commas, whatever divides the numbers.
        text = line[mark.end() :].replace(",", " ") if mark else line
        if _SPECIAL.search(text):
            cells = _unquoted(list(map("".join, _CELL.findall(text))), text)
        else:
            cells = _PLAIN_CELL.findall(text) if ":" in text else text.split()
        yield [mark[0] + cells[0], *cells[1:]] if mark and cells else cells


def _by_position(lines: Iterable[str]) -> Iterator[list[str]]:
    """Split right-aligned columns where all their cells end, so that a cell may have spaces."""
    texts = [line.rstrip() for line in itertools.islice(lines, _MOST_ALIGNED_LINES + 1)]
    if len(texts) > _MOST_ALIGNED_LINES:
        raise ValueError("too long to be a printed table")
    body = [text for text in texts if _has_values(text)]
    if len({len(text) for text in body}) != 1 or any(mark in "".join(body) for mark in "\"'\t"):
        raise ValueError("the columns are not lined up")
    table = {text for text in texts if len(text) == len(body[0]) and not _COMMENT_MARK.match(text)}
    ends = set.intersection(*({word.end() for word in re.finditer(r"\S+", text)} for text in table))
    edges = list(itertools.pairwise(sorted({0, _index_width(body, table), *ends})))
    return ([text[start:end].strip() for start, end in edges] if text in table else [text] for text in texts)


def _unquoted(cells: list[str], line: str) -> list[str]:
    return [_QUOTED.sub(r"\2", cell) for cell in cells] if "'" in line or '"' in line else cells


def _has_values(line: str) -> bool:
    numbers = [is_number(word) for word in line.split()[:1000]]
    return not _COMMENT_MARK.match(line) and any(numbers) and (numbers[-1] or sum(numbers) > 1)


def _index_width(body: list[str], table: set[str]) -> int:
    """The width of the row names that stand flush left under no heading, or 0 if there are none."""
    if any(text.startswith(" ") for text in body[1:]):
        return 0
    indent = max(len(text) - len(text.lstrip()) for text in table)
    ink = "".join(" " if set(column) == {" "} else "x" for column in zip(*table, strict=True))[:indent]
    return max(0, ink.find("  ") if "  " in ink else ink.rfind(" "))


def _with_even_rows(rows: Iterable[list[str]], options: Options) -> Iterator[list[str]]:
    """Pass the rows on, and refuse a short one: spaces cannot mark which of its cells is empty."""
    remaining = iter(rows)
    top = list(itertools.islice(remaining, HEADER_WITHIN))
    header = max(top, key=lambda cells: len(options.roles_in(cells)), default=[])
    first = top.index(header) + 1 if len(options.roles_in(header)) > 1 else None
    width = None
    for number, cells in enumerate(itertools.chain(top, remaining), 1):
        if first and number > first and len(cells) != width and _is_data(cells):
            if width or len(cells) < len(header):
                raise ValueError(
                    f"row {number} has {len(cells)} cells between its spaces, where {width or len(header)} "
                    "are expected. Fill every cell and quote names with spaces, or save the table as CSV"
                )
            width = len(cells)
        yield cells


def _is_data(cells: list[str]) -> bool:
    return bool(cells) and not _COMMENT_MARK.match(cells[0]) and 2 * sum(map(is_number, cells)) >= len(cells)
