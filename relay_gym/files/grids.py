"""From delimited text and workbooks to a grid of cells with a header, and back."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from relay_gym.files.names import COLUMNS, column_name, trimmed
from relay_gym.files.spreadsheet_text import csv_bytes, unguarded
from relay_gym.files.text import read_bytes, read_text
from relay_gym.support.checks import nearest

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_MOST_UNPACKED_BYTES = 50_000_000
_MOST_CELLS = 5_000_000
_NO_HEADER = (
    f"no header in the first {_HEADER_WITHIN} rows. Expected a row that names the columns, "
    "such as: relay, first_hop, second_hop, holding_cost, buffer_size"
)


class Grid(NamedTuple):
    header_row: int
    header: list[str]
    rows: list[tuple[int, list[Any]]]  # numbered as a spreadsheet shows them; an empty cell is ""
    delimiter: str | None


def read_delimited(path: Path) -> Grid:
    lines = read_text(path).split("\n")
    try:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        tops = {
            by: [next(csv.reader([line], delimiter=by), []) for line in lines[:_HEADER_WITHIN]]
            for by in _DELIMITERS
        }
    except csv.Error as error:
        raise ValueError(f"not a table: {error}") from None
    delimiter = max(tops, key=lambda by: max(map(_known_columns, tops[by])))
    start = _find_header(tops[delimiter])
    if start is None:
        raise ValueError(_NO_HEADER)
    reader = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            rows.append([unguarded(trimmed(cell)) for cell in cells])
            if any("\n" in cell and cell.count(delimiter) >= len(rows[0]) - 1 > 0 for cell in cells):
                raise csv.Error("a quote is not closed, so the rows after it run into one cell")
    except csv.Error as error:
        raise ValueError(f"near row {start + max(len(rows), 1)}: {error}") from None
    return _grid(tops[delimiter][:start] + rows, start, delimiter)


def read_workbook(path: Path) -> Grid:
    sheets = _read_sheets(read_bytes(path))
    starts = {title: _find_header(rows[:_HEADER_WITHIN]) for title, rows in sheets.items()}
    tables = [_grid(sheets[title], start, None) for title, start in starts.items() if start is not None]
    if len(tables) > 1:
        titles = ", ".join(repr(title) for title, start in starts.items() if start is not None)
        raise ValueError(f"the sheets {titles} each hold a table of relays: keep one, or hide the others")
    if not tables:
        raise ValueError(_NO_HEADER)
    return tables[0]


def dump(rows: list[list[Any]], suffix: str) -> bytes:
    if suffix != ".xlsx":
        return csv_bytes(rows, "," if suffix == ".csv" else "\t")
    import openpyxl

    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell in itertools.chain.from_iterable(workbook.active.rows):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or "=1+1" would be stored as a formula
    for heading in workbook.active[1]:
        workbook.active.column_dimensions[heading.column_letter].width = 18
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def _read_sheets(data: bytes) -> dict[str, list[list[Any]]]:
    import openpyxl

    sheets: dict[str, list[list[Any]]] = {}
    cells = 0
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _MOST_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to {unpacked:,} bytes; the limit is {_MOST_UNPACKED_BYTES:,}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # some programs store a wrong size
                sheets[sheet.title] = rows = []
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > _MOST_CELLS:
                        raise ValueError(f"it has more than the limit of {_MOST_CELLS:,} cells")
                    rows.append(["" if v is None else trimmed(v) if isinstance(v, str) else v for v in row])
    except Exception as error:  # a damaged workbook surfaces as almost any exception of openpyxl's parsers
        raise ValueError(f"not a readable xlsx workbook: {error}") from None
    return sheets


def _known_columns(cells: list[Any]) -> int:
    return sum(column_name(cell) in COLUMNS for cell in cells[:1000])


def _find_header(rows: list[list[Any]]) -> int | None:
    counts = [_known_columns(cells) for cells in rows]
    if not any(counts):
        return None
    start = counts.index(max(counts))
    is_only_a_word = max(counts) == 1 and not any(column_name(cell) in COLUMNS[2:6] for cell in rows[start])
    return None if is_only_a_word else start


def _grid(rows: list[list[Any]], start: int, delimiter: str | None) -> Grid:
    for number, cells in enumerate(rows[:start], 1):
        line = " ".join(str(cell) for cell in cells).strip("# ")
        setting = re.fullmatch(r"([^\d:=]{1,40})[:= ] *\d[\d.,%]*", line)
        if setting and (name := nearest(column_name(setting[1]), COLUMNS[1:-1], cutoff=0.8)):
            raise ValueError(f"row {number}: {name} above the header would be ignored. Give it a column")
    filled = [(number, cells) for number, cells in enumerate(rows, 1) if any(cell != "" for cell in cells)]
    header = [str(cell) for cell in rows[start]]
    return Grid(start + 1, header, [row for row in filled if row[0] > start + 1], delimiter)
