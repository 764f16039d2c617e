"""The visible sheets of an xlsx workbook."""

import dataclasses
import io
import re
import warnings
import zipfile
from typing import Any

from relay_gym.files.cells.grid import Grid, grid_of, trimmed
from relay_gym.files.numerals import Percentage, is_number

_MOST_UNPACKED_BYTES = 50_000_000
_MOST_CELLS = 5_000_000
Rows = list[list[Any]]


@dataclasses.dataclass(frozen=True)
class Uncalculated:
    """Stands for a formula whose value the workbook does not hold. It is an error only if it is read."""

    address: str


def read_sheets(data: bytes) -> dict[str, Grid]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to {unpacked:,} bytes; the limit is {_MOST_UNPACKED_BYTES:,}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            sheets = _read_rows(data, archive)
    except Exception as error:  # a damaged workbook surfaces as almost any exception of openpyxl's parsers
        raise ValueError(f"not a readable xlsx workbook: {error}") from None
    return {title: grid_of(rows) for title, rows in sheets.items()}


def _read_rows(data: bytes, archive: zipfile.ZipFile) -> dict[str, Rows]:
    import openpyxl

    # Libraries that cannot calculate store 0 or nothing for a formula, and ask the spreadsheet to do it.
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    is_uncalculated = any(re.search(rb"fullCalcOnLoad=.(1|true)", book) for book in books)
    sheets: dict[str, Rows] = {}
    budget = _MOST_CELLS
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs store a wrong size
        sheets[sheet.title] = rows = []
        for row in sheet.iter_rows():
            if (budget := budget - len(row) - 1) < 0:
                raise ValueError(f"it has more than the limit of {_MOST_CELLS:,} cells")
            rows.append([_value(cell) for cell in row])
        # A read-only sheet tells neither of merged cells nor, beside their values, of formulas.
        xml = archive.read(sheet._worksheet_path).decode(errors="replace")
        if re.search(r"<(\w+:)?f[ >/]", xml):
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
            _mark_formulas(rows, formulas, ("", 0) if is_uncalculated else ())
        for area in re.findall(r"mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", xml):
            _unmerge(rows, *openpyxl.utils.range_boundaries(area))
    return sheets


def _value(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return trimmed(cell.value)
    if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(cell.value)
    return "" if cell.value is None else cell.value


def _mark_formulas(rows: Rows, formulas: Any, placeholders: tuple[Any, ...]) -> None:
    formulas.reset_dimensions()
    for values, cells in zip(rows, formulas.iter_rows(), strict=True):
        for column, cell in enumerate(cells):
            if cell.data_type == "f" and values[column] in placeholders:
                values[column] = Uncalculated(cell.coordinate)


def _unmerge(rows: Rows, left: int, top: int, right: int, bottom: int) -> None:
    """A merged number holds in all its cells. A text goes down only, so that a title stays one cell."""
    if top > len(rows) or left > len(rows[top - 1]):
        return
    value = rows[top - 1][left - 1]
    is_alone = top == bottom and sum(cell != "" for cell in rows[top - 1]) == 1
    if is_alone and right - left > 1 and all(cell == "" for row in rows[:200] for cell in row[: left - 1]):
        value = f"# {value}"  # it spans the table: a title, a subheading or a note
    right = min(right, left + 1000) if is_number(value) else left
    for row in rows[top - 1 : bottom]:
        row += [""] * (right - len(row))
        row[left - 1 : right] = [value] * (right - left + 1)
