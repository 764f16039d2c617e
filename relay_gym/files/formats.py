"""Scenario files. The suffix chooses the reader and the writer."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from relay_gym.files import documents, tables
from relay_gym.files.cells.delimited import read_delimited
from relay_gym.files.cells.grid import Grid
from relay_gym.files.cells.records import read_frame, read_records
from relay_gym.files.cells.workbooks import read_sheets
from relay_gym.files.document_settings import split_document
from relay_gym.files.meanings.choice import settings_of
from relay_gym.files.numerals import is_number
from relay_gym.files.options import READER_OPTIONS, Options
from relay_gym.files.steps.header import NoHeaderError, header_row
from relay_gym.files.text import read_bytes, read_text
from relay_gym.networks.network import Network
from relay_gym.support.atomic import write_atomically
from relay_gym.support.checks import check_known
from relay_gym.support.limits import MAX_FILE_BYTES, MAX_YAML_BYTES

MAX_TABLE_BYTES = 150_000_000
_WRITTEN = (".toml", ".json", ".yaml", ".yml", ".csv", ".tsv", ".txt", ".xlsx")
_DOCUMENTS = (".toml", ".json", ".yaml", ".yml", ".jsonl", ".ndjson")
_WORKBOOKS = (".xlsx", ".xlsm")
_TEXTS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log", ".md", ".tex", ".k7")
_WHAT_TO_DO = {
    ".xls .xlsb .ods .fods .numbers": "Did you mean '.xlsx'? In a spreadsheet, save it as that or as .csv",
    ".parquet .feather .h5 .pkl .pickle .html .xml": "Read it with pandas, and pass the DataFrame",
    ".mat": "In MATLAB, save the table with writetable(table, 'relays.csv')",
    ".rds .rda .rdata": "In R, save the table with write.csv(table, 'relays.csv')",
    ".npy .npz": "Save it with numpy.savetxt and a header that names the columns",
    ".zip .tar .tgz .bz2 .xz .zst .7z": "Unpack it first; only gzip is read as it is",
    ".pdf .doc .docx": "Copy the table into a spreadsheet and save it as .csv",
}


def name_of(path: Path) -> str:
    return _unzipped(path).stem


def read_settings(source: Any, options: Options, given: Collection[str]) -> dict[str, Any]:
    """The settings in a file or a data frame. `given` are those that keywords supply."""
    if not isinstance(source, Path) or (suffix := _readable_suffix(source)) not in _DOCUMENTS:
        return settings_of(read_grid(source), options, given)
    settings, records = split_document(documents.read(source, suffix, _size_limit(suffix)))
    if records is None:
        options.refuse(READER_OPTIONS, "the file holds settings, not a trace or a table")
        return settings
    return settings | settings_of(read_records(records), options, {*given, *settings})


def read_grid(source: Any) -> Grid:
    """The one table in a file or a data frame."""
    if not isinstance(source, Path):
        return read_frame(source)
    suffix = _readable_suffix(source)
    if suffix in _DOCUMENTS:
        return read_records(documents.read(source, suffix, _size_limit(suffix)))
    if suffix in _WORKBOOKS:
        return _only_table(read_sheets(read_bytes(source)))
    return read_delimited(read_text(source, _size_limit(suffix)))


def write_network(network: Network, path: Path, version: int) -> None:
    check_known("file type", [suffix := path.suffix.lower()], _WRITTEN)
    if suffix in _DOCUMENTS:
        contents = documents.dump({"format": version, **network.to_dict()}, suffix).encode()
    else:
        contents = tables.dump(tables.rows_of(network, version), suffix)
    if len(contents) > _size_limit(suffix):
        raise ValueError(
            f"{path} would be past the limit of {_size_limit(suffix):,} bytes for reading it back"
        )
    write_atomically({path: contents})


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _readable_suffix(path: Path) -> str:
    if path.name.startswith(("~$", ".~lock.")):
        raise ValueError(
            "this is the lock file that a spreadsheet keeps beside an open workbook: give the workbook"
        )
    suffix = _unzipped(path).suffix.lower() or (".txt" if path.suffix else "")
    for suffixes, advice in _WHAT_TO_DO.items():
        if suffix in suffixes.split():
            raise ValueError(f"{suffix} files cannot be read. {advice}")
    if not path.is_dir():
        check_known("file type", [suffix], _DOCUMENTS + _TEXTS + _WORKBOOKS)
    return suffix


def _size_limit(suffix: str) -> int:
    if suffix in _TEXTS:
        return MAX_TABLE_BYTES
    return MAX_YAML_BYTES if suffix in (".yaml", ".yml") else MAX_FILE_BYTES


def _only_table(sheets: dict[str, Grid]) -> Grid:
    tables = {title: grid for title, grid in sheets.items() if header_row(grid) is not None}
    # A sheet that only explains the columns names them too.
    filled = {title: grid for title, grid in tables.items() if any(map(is_number, grid.cells[:100].flat))}
    if len(tables := filled or tables) > 1:
        titles = ", ".join(map(repr, tables))
        raise ValueError(f"the sheets {titles} each hold a table of relays: keep one, or hide the others")
    if not tables:
        raise NoHeaderError
    return next(iter(tables.values()))
