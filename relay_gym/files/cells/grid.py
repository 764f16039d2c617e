"""The `Grid`: a rectangle of cells that remembers where in the file each row was."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from relay_gym.files.numerals import is_number

HEADER_WITHIN = 100  # rows from the top
_MOST_CELLS = 20_000_000
_ROWS_AT_ONCE = 300  # too few for the garbage collector to take an interest in them
_TEXTS_SHARED = 20_000


class Margin(NamedTuple):
    """A title, comment or footnote that was taken out of a grid."""

    place: str
    text: str
    holds_values: bool = False  # whether it could be a row of the table
    label: str = ""  # what `keep_rows` would call it, if that can bring it back


@dataclasses.dataclass(frozen=True)
class Grid:
    """The rows of a file that are not empty, before anything is known of their meaning."""

    cells: np.ndarray  # objects, rows x columns; an empty cell is ""
    numbers: np.ndarray  # of the rows, as an editor or a spreadsheet shows them
    delimiter: str | None = None
    axes: tuple[str, str] = ("row", "column")  # what the file calls them
    margins: tuple[Margin, ...] = ()
    channels: tuple[object, ...] = ()  # those that the first line of a k7 file lists
    index_width: int = 0  # the columns that a data frame's index fills, which have no position

    def place(self, row: int) -> str:
        """Name a row for a message, as in "row 3"."""
        return f"{self.axes[0]} {self.numbers[row]}"

    def text(self, row: int) -> str:
        return " ".join(str(cell) for cell in self.cells[row] if cell != "")

    def keeping(self, rows: np.ndarray) -> "Grid":
        return dataclasses.replace(self, cells=self.cells[rows], numbers=self.numbers[rows])

    def setting_aside(self, rows: Sequence[int], margins: Iterable[Margin] | None = None) -> "Grid":
        """Move `rows` to the margins. By default, one holds values if at least half its cells are numbers."""
        if len(rows) == 0:
            return self
        kept = self.keeping(np.delete(np.arange(len(self.cells)), rows))
        if margins is None:
            margins = (
                Margin(self.place(row), self.text(row), is_mostly_numbers(self.cells[row])) for row in rows
            )
        return dataclasses.replace(kept, margins=(*self.margins, *margins))


def grid_of(
    rows: Iterable[Sequence[Any]], tidy: Callable[[str], str] | None = None, delimiter: str | None = None
) -> Grid:
    """Make a grid of the rows that are not empty, padded to one width. `tidy` needs rows of text alone."""
    blocks, height, width = [], 0, 1
    remaining = iter(rows)
    texts: dict[str, str] = {}
    for first in remaining:
        block = [first, *itertools.islice(remaining, min(height, _ROWS_AT_ONCE))]
        height, width = height + len(block), max(width, *map(len, block))
        check_size(height, width)
        if min(map(len, block)) < width:
            block = [[*row, *[""] * (width - len(row))] for row in block]
        flat = list(itertools.chain.from_iterable(block))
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
    return Grid(cells, np.arange(1, height + 1), delimiter).keeping(is_filled)


def check_size(rows: int, columns: int) -> None:
    if rows * columns > _MOST_CELLS:
        raise ValueError(f"the table has more than the limit of {_MOST_CELLS:,} cells")


def is_mostly_numbers(cells: Iterable[object]) -> bool:
    """Whether a line has several numbers, and no more text than numbers. A count from 0 is only an index."""
    texts = [str(cell) for cell in itertools.islice(cells, 1000) if cell != ""]
    is_index = texts == list(map(str, range(len(texts))))
    return sum(map(is_number, texts)) >= max(2, len(texts) / 2) and not is_index


def trimmed(text: str) -> str:
    """Strip surrounding space, including the invisible kinds that copying from a page brings."""
    return text.strip().strip("\u200b\ufeff").strip()
