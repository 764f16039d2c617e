"""A table whose columns are known, and its cells as checked values."""

import contextlib
import dataclasses
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.cells.workbooks import Uncalculated
from relay_gym.files.headings import Heading


class Column(NamedTuple):
    typed: str  # the heading as it stands in the file
    heading: Heading
    cells: np.ndarray
    place: int


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows are counted from 0, below the header."""

    grid: Grid
    columns: dict[str, Column]
    others: list[Column]

    def __len__(self) -> int:
        return len(self.grid.cells) - 1

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def place(self, row: Any) -> str:
        return self.grid.place(int(row) + 1)

    def refuse(self, row: Any, name: str, cause: Any) -> NoReturn:
        typed = self.columns[name].typed if name in self else name
        raise ValueError(f"{self.place(row)}, {self.grid.axes[1]} {typed!r}: {cause}") from None

    @contextlib.contextmanager
    def at(self, row: Any, name: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.refuse(row, name, error)

    def refuse_empty(self, name: str, is_empty: np.ndarray) -> None:
        for row in np.flatnonzero(is_empty)[:1]:
            cell = self.columns[name].cells[row]
            if cell != "":
                self.refuse(row, name, f"{name} must be a number, got {cell!r}")
            is_alone = (self.grid.cells[row + 1] != "").sum() == 1
            hint = ". If the row is a note, start it with #" if is_alone else ""
            self.refuse(row, name, f"the cell is empty{hint}")

    def check_calculated(self, name: str) -> None:
        cells = self.columns[name].cells
        if self.grid.delimiter is None and Uncalculated in set(map(type, cells)):
            row = next(row for row, cell in enumerate(cells) if isinstance(cell, Uncalculated))
            self.refuse(
                row,
                name,
                f"the formula in {cells[row].address} has not been calculated. Open the workbook in a "
                "spreadsheet, recalculate it and save it",
            )

    def filled_down(self, name: str) -> np.ndarray:
        """A key's cells, where an empty one repeats the one above, as in a table printed in groups."""
        self.check_calculated(name)
        cells = self.columns[name].cells
        is_empty = cells == ""
        self.refuse_empty(name, is_empty[:1])
        return cells[np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(cells))))]

    def labels(self, name: str, fill_down: bool = False) -> tuple[list[str], np.ndarray]:
        """The distinct names in a column, in order of appearance, and each row's place among them."""
        self.check_calculated(name)
        cells = self.filled_down(name) if fill_down else self.columns[name].cells
        self.refuse_empty(name, cells == "")
        distinct, codes = factorized(cells)
        labels, merged = factorized(
            [label_of(cell, keep_text=name == "relay" or fill_down) for cell in distinct]
        )
        if len(labels) < len(self):
            _warn_of_twins(self.columns[name].typed, labels)
        return labels, merged[codes]


def _warn_of_twins(heading: str, labels: list[str]) -> None:
    """Where a name recurs, a slip in typing it would silently make a second node."""
    seen: dict[str, str] = {}
    for label in labels:
        plain = re.sub(r"[\s*.]+$|^[\s*]+", "", unicodedata.normalize("NFKC", label)).casefold()
        if (twin := seen.setdefault(plain, label)) != label:
            warnings.warn(f"{twin!r} and {label!r} under {heading!r} are read as two names", stacklevel=2)


def factorized(cells: Any) -> tuple[list[Any], np.ndarray]:
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return list(codes), np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def label_of(cell: Any, keep_text: bool = False) -> str:
    """A cell as a name. Programs write node 11 as 11.0 or 1.1e+01, but a relay may be called 1.0."""
    text = unicodedata.normalize("NFC", re.sub(r"[\t\r\n]+", " ", str(cell)))
    is_computed = re.fullmatch(r"\d\.\d{6,}e\+\d\d", text) or (
        re.fullmatch(r"\d+\.0+", text) and not (keep_text and isinstance(cell, str))
    )
    return str(int(float(text))) if is_computed and float(text).is_integer() else text
