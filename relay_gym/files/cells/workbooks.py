"""Turns the visible sheets of an xlsx workbook into grids."""

import dataclasses
import io
import posixpath
import re
import warnings
import zipfile
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from relay_gym.files.cells.grid import Grid, grid_of, trimmed
from relay_gym.files.numerals import Percentage, is_number

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_UNPACKED_BYTES = 50_000_000
_MOST_CELLS = 5_000_000
Rows = list[list[object]]


@dataclasses.dataclass(frozen=True)
class Uncalculated:
    """Stands for a formula whose value the workbook does not hold. It is an error only if it is read."""

    address: str


def read_sheets(data: bytes) -> dict[str, Grid]:
    """Return a grid for each visible sheet, by its title."""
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
    book = next(iter(_related_parts(archive, "", "/officeDocument").values()), "xl/workbook.xml")
    is_uncalculated = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(book))
    parts = _sheet_parts(archive, book)
    sheets: dict[str, Rows] = {}
    budget = _MOST_CELLS
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs store a wrong size
        sheets[sheet.title] = rows = []
        for row in sheet.iter_rows():
            budget -= len(row) + 1
            if budget < 0:
                raise ValueError(f"it has more than the limit of {_MOST_CELLS:,} cells")
            rows.append([_value(cell) for cell in row])
        # A read-only sheet tells neither of merged cells nor, beside their values, of formulas.
        xml = archive.read(parts[sheet.title]).decode(errors="replace")
        if re.search(r"<(\w+:)?f[ >/]", xml):
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
            _mark_formulas(rows, formulas, ("", 0) if is_uncalculated else ())
        for area in re.findall(r"mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", xml):
            _unmerge(rows, *openpyxl.utils.range_boundaries(area))
    return sheets


def _related_parts(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """The paths, by id, of the parts of one kind that a part of the archive refers to. "" is its root."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith(kind)
    }


def _sheet_parts(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    """The path of each sheet's XML, by the sheet's title. openpyxl has no public way to ask for it."""
    paths = _related_parts(archive, book, "/worksheet")
    return {
        sheet.attrib["name"]: paths[value]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id") and value in paths
    }


def _value(cell: "Cell") -> object:
    if isinstance(cell.value, str):
        return trimmed(cell.value)
    if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(cell.value)
    return "" if cell.value is None else cell.value


def _mark_formulas(rows: Rows, formulas: "Worksheet", placeholders: tuple[object, ...]) -> None:
    """Put `Uncalculated` in each formula's cell whose stored value is one of the `placeholders`."""
    formulas.reset_dimensions()
    for values, cells in zip(rows, formulas.iter_rows(), strict=True):
        for column, cell in enumerate(cells):
            if cell.data_type == "f" and values[column] in placeholders:
                values[column] = Uncalculated(cell.coordinate)


def _unmerge(rows: Rows, left: int, top: int, right: int, bottom: int) -> None:
    """Spread a merged cell's value over its area. A text goes down only, so that a title stays one cell."""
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
