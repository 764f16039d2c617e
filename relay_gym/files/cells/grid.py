"""A rectangle of cells, and where each came from."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from relay_gym.files.headings import heading_of
from relay_gym.files.vocabulary import NUMBERS

HEADER_WITHIN = 100
MOST_CELLS = 20_000_000
_ROWS_AT_ONCE = 300  # too few for the garbage collector to take an interest in them
_TEXTS_SHARED = 20_000


@dataclasses.dataclass(frozen=True)
class Grid:
    cells: np.ndarray  # objects, rows x columns; an empty cell is ""
    numbers: np.ndarray  # of the rows, as an editor or a spreadsheet shows them
    delimiter: str | None = None
    axes: tuple[str, str] = ("row", "column")  # what the file calls them
    margins: tuple[tuple[str, str], ...] = ()  # (place, text) of titles, comments and footnotes
    channels: tuple[Any, ...] = ()  # those that the first line of a k7 file lists

    def place(self, row: int) -> str:
        return f"{self.axes[0]} {self.numbers[row]}"

    def text(self, row: int) -> str:
        return " ".join(str(cell) for cell in self.cells[row] if cell != "")

    def keeping(self, rows: np.ndarray) -> "Grid":
        return dataclasses.replace(self, cells=self.cells[rows], numbers=self.numbers[rows])

    def setting_aside(self, rows: Sequence[int]) -> "Grid":
        """With `rows` moved to the margins."""
        if len(rows) == 0:
            return self
        kept = self.keeping(np.delete(np.arange(len(self.cells)), rows))
        margins = tuple((self.place(row), self.text(row)) for row in rows)
        return dataclasses.replace(kept, margins=self.margins + margins)


def grid_of(rows: Iterable[Sequence[Any]], tidy: Callable[[str], str] | None = None, **origin: Any) -> Grid:
    """The rows that are not empty, padded to one width. `tidy` is for rows of nothing but text."""
    blocks, height, width = [], 0, 1
    remaining = iter(rows)
    texts: dict[str, str] = {}
    while block := list(itertools.islice(remaining, max(1, min(height, _ROWS_AT_ONCE)))):
        height, width = height + len(block), max(width, *map(len, block))
        if height * width > MOST_CELLS:
            raise ValueError(f"the table has more than the limit of {MOST_CELLS:,} cells")
        flat = list(itertools.chain.from_iterable(_padded(block, width)))
        if tidy:  # equal texts share one object, which is what lets a million rows fit in memory
            flat = list(map(tidy, flat))
            texts = texts if len(texts) < _TEXTS_SHARED else {}
            flat = list(map(texts.setdefault, flat, flat))
        blocks.append(np.fromiter(flat, object, len(flat)).reshape(-1, width))
    cells = np.full((height, width), "", object)
    for start, part in zip(itertools.accumulate(map(len, blocks), initial=0), blocks, strict=False):
        cells[start : start + len(part), : part.shape[1]] = part
    is_filled = cells[:, 0] != ""
    is_filled[~is_filled] = (cells[~is_filled] != "").any(axis=1)
    return Grid(cells, np.arange(1, height + 1), **origin).keeping(is_filled)


def known_columns(cells: Iterable[Any]) -> set[str]:
    """The columns that these cells would name if they were a header. A lone everyday word names none."""
    headings = [heading_of(cell) for cell in itertools.islice(cells, 1000)]
    known = {heading.column for heading in headings if heading.column}
    is_telling = len(known) > 1 or any(heading.column in NUMBERS for heading in headings)
    return known if is_telling else set()


def trimmed(text: str) -> str:
    """Without surrounding space, including the invisible kinds that copying from a page brings."""
    return text.strip().strip("\u200b\ufeff").strip()


def _padded(rows: list[Sequence[Any]], width: int) -> Iterable[Sequence[Any]]:
    if min(map(len, rows)) == width:
        return rows
    return ([*row, *[""] * (width - len(row))] for row in rows)
