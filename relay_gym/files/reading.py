"""Runs the stages from a file to the settings of a network. `read_settings` shows them from top to bottom."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relay_gym.files.cells.grid import HEADER_WITHIN, Grid
from relay_gym.files.cells.records import read_frame, read_records
from relay_gym.files.cells.text_tables import read_text_table
from relay_gym.files.cells.workbooks import read_sheets
from relay_gym.files.documents import parse_document, split_document
from relay_gym.files.headings import HOPS, holds_numbers
from relay_gym.files.logs.folders import joined
from relay_gym.files.logs.links import LAYOUT
from relay_gym.files.logs.log import Log, is_log, log_of
from relay_gym.files.logs.scenario import replay_settings
from relay_gym.files.meanings.groups import with_hops_side_by_side
from relay_gym.files.meanings.relays import relay_settings
from relay_gym.files.meanings.traces import trace_settings
from relay_gym.files.numerals import is_number
from relay_gym.files.options import READER_OPTIONS, RESHAPING, Options, column_option
from relay_gym.files.steps.columns import choose_columns, refuse_lost_settings, report_columns, table_of
from relay_gym.files.steps.layout import NoHeaderError, refuse_wide, tidied
from relay_gym.files.steps.table import Table
from relay_gym.files.text import read_bytes, read_text
from relay_gym.networks.kinds import declared_settings
from relay_gym.support.checks import check_known
from relay_gym.support.limits import MAX_FILE_BYTES, MAX_YAML_BYTES

if TYPE_CHECKING:
    import pandas as pd

MAX_TABLE_BYTES = 150_000_000
_DOCUMENTS = {  # and the most bytes that each may have
    **dict.fromkeys((".toml", ".json"), MAX_FILE_BYTES),
    **dict.fromkeys((".yaml", ".yml"), MAX_YAML_BYTES),
    **dict.fromkeys((".jsonl", ".ndjson"), 100_000_000),
}
_WORKBOOKS = (".xlsx", ".xlsm")
_TEXTS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log", ".md", ".tex", ".k7")
_JSON_LINES = re.compile(r"\s*\{.*\}\s*\n\{.*\}[ \t]*$", re.MULTILINE)  # a k7 trace has only one such line
_WHAT_TO_DO = {
    ".xls .xlsb .ods .fods .numbers": "Did you mean '.xlsx'? In a spreadsheet, save it as that or as .csv",
    ".parquet .feather .h5 .pkl .pickle .html .xml": "Read it with pandas, and pass the DataFrame",
    ".mat": "In MATLAB, save the table with writetable(table, 'relays.csv')",
    ".rds .rda .rdata": "In R, save the table with write.csv(table, 'relays.csv')",
    ".npy .npz": "Save it with numpy.savetxt and a header that names the columns",
    ".zip .tar .tgz .bz2 .xz .zst .7z": "Unpack it first; only gzip is read as it is",
    ".pdf .doc .docx": "Copy the table into a spreadsheet and save it as .csv",
}


def read_settings(source: "Path | pd.DataFrame", options: Options, given: Collection[str]) -> dict[str, Any]:
    """Return the settings in a file or a data frame. `given` are those that keywords supply."""
    if isinstance(source, Path) and source.is_dir():
        return replay_settings(read_log(source, options), options.record, given)
    settings, grid = read_cells(source, options)
    if grid is None:
        options.refuse(READER_OPTIONS, "the file holds settings, not a trace or a table")
        return settings
    grid = tidied(grid, options)  # which frees the cells as they were read
    table, given = table_of(grid, options), {*given, *settings}
    if is_log(table.roles(), table.roles(stated=True), options):
        return replay_settings(log_of(table), options.record, given) | settings
    wanted = _wanted_roles(table.roles(), table.roles(stated=True), options)
    choose_columns(table, wanted)
    is_trace = "destination" in wanted
    if "pdr" in table and not is_trace:
        table = with_hops_side_by_side(table)
    refuse_lost_settings(table, [role for role in wanted if role not in table and role not in given])
    if is_trace:
        settings |= trace_settings(table)
    else:
        _check_complete(table, given, HOPS)
        settings |= relay_settings(table)
    _check_complete(table, given, ["holding_cost"])
    for role in (role for role in given if role in table):
        table.note(role, "is replaced by the setting that was given with the file")
    report_columns(table, [role for role in wanted if role not in table and role not in given])
    return settings


def _wanted_roles(roles: set[str | None], stated: set[str | None], options: Options) -> list[str]:
    """Tell a trace from a table of relays by the roles in its header, and return those that it can use."""
    counts_slots = "start_slot" in stated or ("start_slot" in roles and "time" not in stated)
    clock = "start_slot" if counts_slots else "time"
    of_relays = ["relay", "source", clock, *declared_settings(), "burstiness", "format"]
    if not roles.isdisjoint(HOPS) and stated.isdisjoint(("pdr", "destination")):
        return of_relays
    if {"hop", "pdr"} <= roles and ("hop" in stated or "destination" not in roles):
        return [*of_relays, "hop", "pdr"]
    clues = len(roles & {"source", "destination", "pdr"}) + (options.destination is not None)
    return ["source", "destination", "pdr", "time", "channel"] if clues > 1 else of_relays


def read_log(path: Path, options: Options) -> Log:
    """Return the packet log in a file, or in a folder that has one file per link."""
    if path.is_dir():
        return log_of(table_of(joined(_logs_in(path, options), options), options))
    _, grid = read_cells(path, options)
    if grid is None:
        raise ValueError(f"the file holds settings. {LAYOUT}")
    return log_of(table_of(tidied(grid, options), options))


def read_cells(source: "Path | pd.DataFrame", options: Options) -> tuple[dict[str, Any], Grid | None]:
    """Return the settings that a document gives outright, and the cells of the table, if there is one."""
    if not isinstance(source, Path):
        return {}, read_frame(source)
    suffix = _readable_suffix(source)
    if suffix in _WORKBOOKS:
        return {}, _only_table(read_sheets(read_bytes(source)), options)
    text = read_text(source, _DOCUMENTS.get(suffix, MAX_TABLE_BYTES), options.record)
    if suffix in _TEXTS and _JSON_LINES.match(text):
        suffix = ".jsonl"
    if suffix not in _DOCUMENTS:
        return {}, read_text_table(text, options)
    settings, records = split_document(parse_document(text, suffix, options.record), options)
    return settings, None if records is None else read_records(records, options)


def name_of(path: Path) -> str:
    """The name of the network in a file: the file's, without its suffixes."""
    return _unzipped(path).stem


def _logs_in(folder: Path, options: Options) -> Iterator[tuple[str, str, Grid]]:
    """Yield each packet log in a folder: its file's name, that name without suffixes, and its tidied grid."""
    for path in sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~"):
        is_table = _unzipped(path).suffix.lower() in (*_TEXTS, *_WORKBOOKS, ".json", ".jsonl", ".ndjson")
        try:
            cells = read_cells(path, options)[1] if is_table else None
            grid = None if cells is None else tidied(cells, options)
        except NoHeaderError:
            grid = None
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from None
        roles = set() if grid is None else options.roles_in(grid.cells[0])
        stated = {heading.role for heading in options.columns.values()} & roles
        if grid is not None and is_log({*roles, "hop"}, stated, options):
            yield path.name, name_of(path), grid
        else:
            remedy = "If it is one, give it a header, or name its columns with columns= (--column)"
            options.record.warn(path.name, "is no packet log, so is skipped", remedy if is_table else "")


def _check_complete(table: Table, given: Collection[str], needed: Collection[str]) -> None:
    """Raise if a setting that has no default is neither in the table nor given."""
    missing = [name for name in needed if name not in table and name not in given]
    if not missing:
        return
    message = f"a scenario needs {' and '.join(missing)}, as a column or a keyword "
    message += f"(--{missing[0].replace('_', '-')} in a command)"
    unknown = [column.typed for column in table.others[:10] if column.typed]
    if unknown and "pdr" not in table:
        refuse_wide(unknown, missing[0])
        message += f". These columns were not recognised: {', '.join(map(repr, unknown))}. "
        message += f"To use one, give {column_option(missing[0])}. {RESHAPING}"
    raise ValueError(message)


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _readable_suffix(path: Path) -> str:
    """Return the suffix that tells a file's format, or raise with advice on converting it."""
    if path.name.startswith(("~$", ".~lock.")):
        raise ValueError("this is a spreadsheet's lock file: give the workbook beside it")
    suffix = _unzipped(path).suffix.lower() or (".txt" if path.suffix else "")
    for suffixes, advice in _WHAT_TO_DO.items():
        if suffix in suffixes.split():
            raise ValueError(f"{suffix} files cannot be read. {advice}")
    check_known("file type", [suffix], [*_DOCUMENTS, *_TEXTS, *_WORKBOOKS])
    return suffix


def _only_table(sheets: dict[str, Grid], options: Options) -> Grid:
    """Choose the one sheet that holds a table."""

    def rank(grid: Grid) -> tuple[bool, ...]:
        headers = [options.roles_in(row) for row in grid.cells[:HEADER_WITHIN]]
        # A sheet that only explains the columns names them too, and a lone "status" may be anything.
        has_numbers = any(map(is_number, grid.cells[:HEADER_WITHIN].flat))
        is_telling = any(len(roles) > 1 or any(map(holds_numbers, roles)) for roles in headers)
        return any(headers), has_numbers, is_telling

    ranks = {title: rank(grid) for title, grid in sheets.items()}
    tables = [title for title in sheets if ranks[title] == max(ranks.values())]
    if not tables:
        raise NoHeaderError("no sheet is visible")
    title = tables[0]
    if len(tables) > 1 and any(ranks[title]):
        titles = ", ".join(map(repr, tables))
        raise ValueError(f"the sheets {titles} each hold a table of relays: keep one, or hide the others")
    if len(sheets) > 1:
        options.record.note(f"the sheet {title!r}", "is the only one that is read")
    return sheets[title]
