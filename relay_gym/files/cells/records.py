"""Turns data frames and parsed records into grids, in the shapes that pandas, R and MATLAB give them."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from relay_gym.files.cells.grid import Grid, check_size, grid_of, trimmed
from relay_gym.files.headings import PROBABILITIES, setting_name
from relay_gym.files.options import RESHAPING, Options
from relay_gym.support.checks import shown

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: object) -> bool:
    """Whether `value` is a pandas `DataFrame`, told without importing pandas."""
    return all(hasattr(type(value), name) for name in ("columns", "iloc", "itertuples"))


def read_frame(frame: "pd.DataFrame") -> Grid:
    """Make a grid of a data frame, with its index in the first columns."""
    check_size(len(frame), frame.shape[1])
    levels = [frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)]
    series = [*levels, *(frame.iloc[:, place] for place in range(frame.shape[1]))]
    cells = np.empty((len(frame) + 1, len(series)), object)
    for place, (label, column) in enumerate(zip([*frame.index.names, *frame.columns], series, strict=True)):
        parts = label if isinstance(label, tuple) else (label,)
        cells[0, place] = " ".join(str(part) for part in parts if part is not None).strip()
        # As text, a float32's 0.68 stays 0.68, and times convert many times faster.
        is_text = column.dtype.kind == "M" or str(column.dtype).lower() == "float32"
        cells[1:, place] = (column.astype(str) if is_text else column).to_numpy(object)
        cells[1:, place][column.isna().to_numpy()] = ""
        if column.dtype.kind == "O":
            cells[1:, place] = np.fromiter(map(_cell, cells[1:, place]), object, len(frame))
    return Grid(cells, np.arange(len(cells)), index_width=len(levels)).keeping((cells != "").any(axis=1))


def read_records(data: Any, options: Options) -> Grid:
    """Make a grid of a list of records or of rows, or of a mapping of columns or of named records."""
    if isinstance(data, dict) and "data" in data and ("columns" in data or "schema" in data):
        if "schema" in data:
            return read_records(data["data"], options)
        names = data.get("index") or [""] * len(data["data"])
        rows = ([name, *row] for name, row in zip(names, data["data"], strict=True))
        return _grid(["", *data["columns"]], rows)
    if isinstance(data, list) and holds_only(dict, data):
        records = _in_one_spelling(_flattened(data, options))
        keys = list(dict.fromkeys(key for record in records for key in record))
        check_size(len(data), len(keys))
        return _grid(keys, (map(record.get, keys) for record in records))
    if isinstance(data, list) and holds_only(list, data):
        check_size(len(data), max(map(len, data)))
        return grid_of([_cell(value) for value in row] for row in data)
    if holds_only(dict, data):
        inner = list(dict.fromkeys(key for values in data.values() for key in values))
        check_size(len(data), len(inner))
        if len(options.roles_in(inner)) > len(options.roles_in(data)):
            return _grid(["", *inner], ([name, *map(row.get, inner)] for name, row in data.items()))
        return _grid(["", *data], ([name, *(column.get(name) for column in data.values())] for name in inner))
    if holds_only(list, data) and len({*map(len, data.values())}) == 1:
        check_size(max(map(len, data.values())), len(data))
        return _grid(data, zip(*data.values(), strict=True))
    raise ValueError(f"expected settings such as first_hop, or records, got {shown(data)}. {RESHAPING}")


def _flattened(records: list[dict[str, Any]], options: Options) -> list[dict[str, Any]]:
    """Lift the entries of nested objects, as logs have them. An entry keeps its key unless that is taken."""
    is_nested = any(isinstance(value, dict) for record in records[:100] for value in record.values())
    if not is_nested or not options.roles_in(records[0]).isdisjoint(PROBABILITIES):
        return records

    def flat(record: dict[str, Any]) -> dict[str, Any]:
        entries = {key: value for key, value in record.items() if not isinstance(value, dict)}
        for outer in (key for key in record if isinstance(record[key], dict)):
            for key, value in flat(record[outer]).items():
                entries[f"{outer} {key}" if key in entries else key] = value
        return entries

    return list(map(flat, records))


def _in_one_spelling(records: list[dict[str, object]]) -> list[dict[str, object]]:
    """Give keys that differ only in case or spacing the spelling that comes first."""
    spellings: dict[str, str] = {}
    keys = dict.fromkeys(key for record in records for key in record)
    first = {key: spellings.setdefault(setting_name(key), key) for key in keys}
    if len(spellings) == len(keys):
        return records
    respelt = [{first[key]: value for key, value in record.items()} for record in records]
    return respelt if list(map(len, respelt)) == list(map(len, records)) else records


def holds_only(kind: type, data: Any) -> bool:
    """Whether `data` is a list or a mapping that is not empty, and whose entries are all of one `kind`."""
    entries = list(data.values()) if isinstance(data, dict) else data
    return isinstance(entries, list) and bool(entries) and all(isinstance(each, kind) for each in entries)


def _grid(keys: Iterable[object], rows: Iterable[Iterable[object]]) -> Grid:
    grid = grid_of([[str(key) for key in keys], *([_cell(value) for value in row] for row in rows)])
    return dataclasses.replace(grid, numbers=grid.numbers - 1, axes=("record", "key"))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, list | tuple | dict | set | np.ndarray):
        return shown(value)
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value
