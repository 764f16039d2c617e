"""Tables that only spaces divide, as pandas, R, MATLAB and NumPy print them."""

import itertools
import re
from collections.abc import Iterable, Iterator

from relay_gym.files.cells.grid import HEADER_WITHIN, known_columns
from relay_gym.files.numerals import is_number

# A quoted text, a date with its time, a number with its remark, or a word with its unit.
_CELL = re.compile(r'"([^"]*)"|(\d{4}-\d\d-\d\d \d\d:\S+|\S*\d\s+# .*|\S+(?: (?:%|\(\S*\)|\[\S*\])(?!\S))?)')
_QUOTED = re.compile(r"""^\{?(["'])([^"']*?) *\1 *\}?$""")  # MATLAB shows a text as {'roof'}
_PLAIN_CELL = re.compile(r"\d{4}-\d\d-\d\d \d\d:\S+|\S+")  # the same, and quicker, where nothing is special
_SPECIAL = re.compile(r"[\"'#%(\[]")
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ *")
_MOST_ALIGNED_LINES = 1000


def by_wide_gaps(lines: Iterable[str]) -> Iterator[list[str]]:
    for line in lines:
        yield _unquoted(re.split(r"\s{2,}|\t", line.strip()), line)


def by_any_space(lines: Iterable[str]) -> Iterator[list[str]]:
    for line in lines:
        mark = _COMMENT_MARK.match(line)
        # NumPy writes a header as it was typed, often with commas, whatever divides the numbers.
        text = line[mark.end() :].replace(",", " ") if mark else line
        if _SPECIAL.search(text):
            cells = _unquoted(list(map("".join, _CELL.findall(text))), text)
        else:
            cells = _PLAIN_CELL.findall(text) if ":" in text else text.split()
        yield [mark[0] + cells[0], *cells[1:]] if mark and cells else cells


def by_position(lines: Iterable[str]) -> Iterator[list[str]]:
    """For right-aligned columns whose headings or names have spaces of their own."""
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
    """Row names stand flush left, under no heading. 0 if there are none."""
    if any(text.startswith(" ") for text in body[1:]):
        return 0
    indent = max(len(text) - len(text.lstrip()) for text in table)
    ink = "".join(" " if set(column) == {" "} else "x" for column in zip(*table, strict=True))[:indent]
    return max(0, ink.find("  ") if "  " in ink else ink.rfind(" "))


def checked(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    """Spaces cannot mark an empty cell, so a short row would put its numbers under the wrong headings."""
    remaining = iter(rows)
    top = list(itertools.islice(remaining, HEADER_WITHIN))
    header = max(top, key=lambda cells: len(known_columns(cells)), default=[])
    first = top.index(header) + 1 if len(known_columns(header)) > 1 else None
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
