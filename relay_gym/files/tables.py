"""Scenarios as tables with one row a relay, or one row a relay and phase."""

import contextlib
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from relay_gym.files.grids import Grid
from relay_gym.files.names import COLUMNS, SETTING_COLUMNS, column_name
from relay_gym.files.numerals import decimal_mark, parse_number
from relay_gym.networks.fixed.scenario import DEFAULT_HORIZON, LINK_FIELDS, RELAY_FIELDS, checked_value
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule, check_phase_count
from relay_gym.support.checks import nearest, shown, whole_number
from relay_gym.support.limits import MAX_RELAYS, MAX_SLOTS

_NOTES = re.compile(r"note|comment|remark|descri")
_PARTS_OF_NAMES = {word: name for name in COLUMNS[1:-1] for word in name.split("_") if word != "hop"}
Record = dict[str, Any]  # a row's values by column, and its number under "row"


def settings_of(grid: Grid) -> dict[str, Any]:
    columns = _find_columns(grid)
    if not grid.rows:
        raise ValueError(f"there are no relays below the header in row {grid.header_row}")
    if "start_slot" not in columns and len(grid.rows) > MAX_RELAYS:
        raise ValueError(f"the table has {len(grid.rows):,} relays; the limit is {MAX_RELAYS:,}")
    records = _read_records(grid, columns)
    settings = {}
    for field in SETTING_COLUMNS:
        if given := [record for record in records if field in record]:
            _check_constant(field, given, "the whole network")
            settings[field] = given[0][field]
    if "start_slot" in columns:
        return {**settings, **_schedule_settings(records)}
    return {**settings, **_relay_settings(records, RELAY_FIELDS)}


def rows_of(network: Network, version: int) -> list[list[Any]]:
    is_schedule = isinstance(network, Schedule)
    settings: dict[str, Any] = {}
    if network.throughput_weight:
        settings["throughput_weight"] = network.throughput_weight
    if is_schedule or network.horizon != DEFAULT_HORIZON:
        settings["horizon"] = network.horizon
    settings["format"] = version
    rows: list[list[Any]] = [["start_slot", "relay", *RELAY_FIELDS, *settings]]
    start = 0
    for phase in network.as_phases():
        relays = zip(phase.relay_names, *(getattr(phase, field) for field in RELAY_FIELDS), strict=True)
        rows += [[start, *relay, *settings.values()] for relay in relays]
        start += phase.horizon
    return rows if is_schedule else [row[1:] for row in rows]


@contextlib.contextmanager
def _at(row: int, column: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"row {row}, column {column!r}: {error}") from None


def _find_columns(grid: Grid) -> dict[str, int]:
    columns: dict[str, int] = {}
    for place, heading in enumerate(grid.header):
        name = column_name(heading)
        with _at(grid.header_row, heading):
            if name in columns:
                raise ValueError(
                    f"duplicate column: {name} is in columns {columns[name] + 1} and {place + 1}"
                )
            if name in COLUMNS:
                columns[name] = place
            elif not _NOTES.search(name):
                _check_ignorable(
                    name, heading, [cells[place] for _, cells in grid.rows if place < len(cells)]
                )
    return columns


def _check_ignorable(name: str, heading: str, cells: list[Any]) -> None:
    filled = [str(cell) for cell in cells if cell != ""]
    is_numeric = any(re.fullmatch(r"[\d\s.,%eE+-]+", cell) for cell in filled)
    meant = nearest(name, COLUMNS, cutoff=0.75)
    if is_numeric and not meant:
        words = re.findall("[a-z]+", name)
        close = (nearest(word, _PARTS_OF_NAMES, cutoff=0.85) for word in words)
        meant = next((_PARTS_OF_NAMES[word] for word in close if word), None)
    if meant:
        raise ValueError(f"unknown column. Did you mean {meant!r}? If it holds notes, put 'note' in its name")
    if is_numeric:
        label = f"the column {heading!r}" if heading else "a column with no heading"
        warnings.warn(f"{label} is not a setting, so its numbers are ignored", stacklevel=2)


def _read_records(grid: Grid, columns: dict[str, int]) -> list[Record]:
    width = max(place for place, heading in enumerate(grid.header) if heading) + 1
    numeric = [place for field, place in columns.items() if field != "relay"]
    mark = decimal_mark(cells[place] for _, cells in grid.rows for place in numeric if place < len(cells))
    if grid.delimiter == ",":
        mark = mark or "."
    records = []
    for number, cells in grid.rows:
        if extra := [cell for cell in cells[width:] if cell != ""]:
            hint = ". With decimal commas, separate the cells by semicolons" if grid.delimiter == "," else ""
            raise ValueError(f"row {number}: {shown(extra[0])} is to the right of the last heading{hint}")
        record: Record = {"row": number}
        for field, place in columns.items():
            cell = cells[place] if place < len(cells) else ""
            if cell != "" or field not in SETTING_COLUMNS:
                with _at(number, grid.header[place]):
                    record[field] = _value(field, cell, mark, grid)
        records.append(record)
    return records


def _value(field: str, cell: Any, mark: str | None, grid: Grid) -> Any:
    if cell == "":
        hint = "" if grid.delimiter else " (or holds a formula that no spreadsheet has calculated yet)"
        raise ValueError(f"the cell is empty{hint}")
    if field == "relay":
        return unicodedata.normalize("NFC", re.sub(r"[\t\r\n]+", " ", str(cell)))
    # Where semicolons separate cells, a count written 1.000 may well be a thousand.
    is_doubtful = grid.delimiter == ";" and mark == "." and field in ("buffer_size", "horizon", "start_slot")
    number = parse_number(field, cell, None if is_doubtful else mark)
    if field in ("start_slot", "format"):
        return whole_number(field, number, 0, MAX_SLOTS)
    if field.endswith("_hop") and isinstance(number, int | float) and 1 < number <= 100:
        raise ValueError(
            f"a probability is at most 1, got {number:g}. "
            f"For a percentage, write {number / 100:g} or {number:g}%"
        )
    return checked_value(field, number)


def _check_constant(field: str, records: list[Record], scope: str) -> None:
    first = records[0]
    for record in records:
        if record[field] != first[field]:
            with _at(record["row"], field):
                raise ValueError(
                    f"{record[field]} differs from {first[field]} in row {first['row']}; {scope} has one"
                )


def _by_relay(records: list[Record]) -> dict[Any, Record]:
    """Records by relay name, or by position in a table without names."""
    found: dict[Any, Record] = {}
    for place, record in enumerate(records):
        earlier = found.setdefault(record.get("relay", place), record)
        if earlier is not record:
            with _at(record["row"], "relay"):
                raise ValueError(f"{record['relay']!r} is already in row {earlier['row']}")
    return found


def _relay_settings(records: list[Record], fields: tuple[str, ...]) -> dict[str, Any]:
    settings = {field: [record[field] for record in records] for field in fields if field in records[0]}
    if "relay" in records[0]:
        settings["relay_names"] = list(_by_relay(records))
    return settings


def _schedule_settings(records: list[Record]) -> dict[str, Any]:
    ordered = sorted(records, key=lambda record: record["start_slot"])
    groups = {start: list(group) for start, group in itertools.groupby(ordered, lambda r: r["start_slot"])}
    starts = list(groups)
    if starts[0] != 0:
        with _at(ordered[0]["row"], "start_slot"):
            raise ValueError(f"the first phase must start at slot 0, got {starts[0]}")
    current = _by_relay(groups[0])
    check_phase_count(len(starts), len(current))
    # The table cannot say where its last phase ends; `horizon` replaces this mean length.
    end = starts[-1] + starts[-1] // (len(starts) - 1) if len(starts) > 1 else DEFAULT_HORIZON
    phases = []
    for start, next_start in itertools.pairwise([*starts, end]):
        _update_relays(current, groups[start])
        links = {f: [record[f] for record in current.values()] for f in LINK_FIELDS if f in records[0]}
        phases.append({"slots": next_start - start, **links})
    return {**_relay_settings(groups[0], ("buffer_size",)), "phases": phases}


def _update_relays(current: dict[Any, Record], changes: list[Record]) -> None:
    if "relay" not in changes[0] and len(changes) != len(current):
        with _at(changes[0]["row"], "start_slot"):
            raise ValueError(
                f"without a relay column, each phase needs {len(current)} rows, got {len(changes)}"
            )
    for relay, record in _by_relay(changes).items():
        if relay not in current:
            with _at(record["row"], "relay"):
                raise ValueError(f"{relay!r} has no row at start_slot 0, where every relay needs one")
        if "buffer_size" in record:
            _check_constant("buffer_size", [current[relay], record], "a relay")
        current[relay] = record
