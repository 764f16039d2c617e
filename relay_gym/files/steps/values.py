"""A column's cells as numbers, with its heading's unit applied."""

import contextlib
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym.files.numerals import Percentage, decimal_mark, parse_number
from relay_gym.files.steps.table import Table, factorized
from relay_gym.files.vocabulary import NUMBERS, PROBABILITIES
from relay_gym.networks.values import checked_value
from relay_gym.support.checks import real_number, whole_number

MISSING = frozenset(
    ["", "NA", "NaN", "nan", "<NA>", "null", "None", "NULL", "~", "-", "--", "\u2013", "\u2014"]
)
_COUNTS = ("buffer_size", "horizon", "start_slot", "format")
_AS_NAN = dict.fromkeys(MISSING, np.nan)
_THREE_DECIMALS = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


def numbers(table: Table, name: str) -> np.ndarray:
    """The column's values, checked, with NaN where a cell is empty or marked as missing."""
    table.check_calculated(name)
    values = _parse_plain(table, name)
    values = _in_our_units(table, name, _parse_each(table, name) if values is None else values)
    if not np.isnan(values).all():
        fractional = np.flatnonzero((values % 1 > 0) & (name in _COUNTS))[:1]
        for row in sorted({np.nanargmin(values), np.nanargmax(values), *fractional}):
            with table.at(row, name):
                _check(name, float(values[row]))
    return values


def _parse_plain(table: Table, name: str) -> np.ndarray | None:
    """All at once, if every cell is missing or a number as programs write it."""
    cells = table.columns[name].cells.tolist()
    cells = list(map(_AS_NAN.get, cells, cells))
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not {*map(type, cells)} <= {int, float}:
            text = "\n".join(map(str, cells))
            if name in PROBABILITIES and table.grid.delimiter != "," and "," in text:
                cells = (text := text.replace(",", ".")).split("\n")
            is_doubtful = name not in PROBABILITIES and _THREE_DECIMALS.search(text)
            if is_doubtful or text.replace("nan", "").encode().translate(None, b"0123456789.eE+-\n"):
                return None
        values = np.fromiter(map(float, cells), float)
        return values if len(values) == len(table) and not np.isinf(values).any() else None
    return None


def _parse_each(table: Table, name: str) -> np.ndarray:
    distinct, codes = factorized(table.columns[name].cells)
    mark = functools.cache(lambda: _decimal_mark(table, name))
    values = np.empty(len(distinct))
    for code, cell in enumerate(distinct):
        try:
            values[code] = _parse(name, cell, mark)
        except ValueError as error:
            table.refuse(np.argmax(codes == code), name, error)
    return values[codes]


def _parse(name: str, cell: Any, mark: Callable[[], str | None]) -> float:
    if isinstance(cell, str):
        if cell in MISSING:
            return np.nan
        cell = parse_number(name, cell, mark())
    return cell if type(cell) is float and abs(cell) < 1e300 else real_number(name, cell, -1e300, 1e300)


def _decimal_mark(table: Table, name: str) -> str | None:
    columns = (column for key, column in table.columns.items() if key in (*NUMBERS, "start_slot"))
    mark = decimal_mark(cell for column in columns for cell in set(column.cells[:100_000]))
    if table.grid.delimiter == ",":
        return mark or "."
    # Where semicolons separate cells, a count written 1.000 may well be a thousand.
    return None if table.grid.delimiter == ";" and mark == "." and name in _COUNTS else mark


def _in_our_units(table: Table, name: str, values: np.ndarray) -> np.ndarray:
    """Rounded, so that 68% and a loss of 0.32 are exactly the float 0.68."""
    column = table.columns[name]
    if column.heading.is_percent:
        is_bare = np.array([not (isinstance(cell, Percentage) or "%" in str(cell)) for cell in column.cells])
        largest = np.max(values, where=is_bare & ~np.isnan(values), initial=0)
        if 0 < largest <= 1 and not column.heading.is_loss:
            table.refuse(
                np.argmax(values == largest),
                name,
                f"the heading says percent, but no number is above 1. Write {largest:g}% in the cell, "
                "or take the unit out of the heading",
            )
        values = np.where(is_bare, np.round(values / 100, 15), values)
    if column.heading.is_loss:
        for row in np.flatnonzero((values < 0) | (values > 1))[:1]:
            with table.at(row, name):
                _check("pdr", float(values[row]))
        values = np.round(1 - values, 15)
    return values


def _check(name: str, value: float) -> None:
    number = int(value) if value.is_integer() and abs(value) < 2**53 else value
    if name in PROBABILITIES:
        if 1 < number <= 100:
            raise ValueError(
                f"a probability is at most 1, got {number:g}. For a percentage, write {number / 100:g} or "
                f"{number:g}%, or put (%) in the heading"
            )
        real_number("a probability" if name == "pdr" else name, number, 0, 1)
    elif name in ("start_slot", "format"):
        whole_number(name, number, 0, 2**53)
    elif name != "time":
        checked_value(name, number)
