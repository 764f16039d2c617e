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
from relay_gym.networks.fixed.scenario import checked_value
from relay_gym.support.checks import real_number, whole_number

MISSING = frozenset(
    ["", "NA", "NaN", "nan", "<NA>", "null", "None", "NULL", "~", "-", "--", "\u2013", "\u2014"]
)
_COUNTS = ("buffer_size", "horizon", "start_slot", "format")
_NOT_PLAIN = re.compile(r"[^\d.eE+\-\n]", re.ASCII)
_THREE_DECIMALS = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


def numbers(table: Table, name: str) -> np.ndarray:
    """The column's values, checked, with NaN where a cell is empty or marked as missing."""
    table.check_calculated(name)
    distinct, codes = factorized(table.columns[name].cells)
    values = _parse_plain(table, name, distinct)
    if values is None:
        mark = functools.cache(lambda: _decimal_mark(table, name))
        values = np.empty(len(distinct))
        for code, cell in enumerate(distinct):
            try:
                values[code] = _parse(name, cell, mark)
            except ValueError as error:
                table.refuse(np.argmax(codes == code), name, error)
    values = _in_our_units(table, name, values[codes])
    if not np.isnan(values).all():
        fractional = np.flatnonzero((values % 1 > 0) & (name in _COUNTS))[:1]
        for row in sorted({np.nanargmin(values), np.nanargmax(values), *fractional}):
            with table.at(row, name):
                _check(name, float(values[row]))
    return values


def _parse_plain(table: Table, name: str, cells: list[Any]) -> np.ndarray | None:
    """All at once, if every cell is a number as programs write it."""
    with contextlib.suppress(TypeError, ValueError):
        text = "\n".join(cells)
        if name in PROBABILITIES and table.grid.delimiter != ",":
            text = text.replace(",", ".")
        if not _NOT_PLAIN.search(text) and (name in PROBABILITIES or not _THREE_DECIMALS.search(text)):
            values = np.array([float(line or "nan") for line in text.split("\n")])
            return values if len(values) == len(cells) and not np.isinf(values).any() else None
    return None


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
    elif name.endswith(("burstiness", "interference")):
        if not 0 <= number < 1:
            raise ValueError(f"{name} must be from 0 to below 1, got {number:g}")
    elif name != "time":
        checked_value(name, number)
