"""The `Table`: a grid whose columns have roles, and which gives each as checked numbers or names."""

import contextlib
import dataclasses
import functools
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.cells.workbooks import Uncalculated
from relay_gym.files.headings import (
    LOSS,
    PROBABILITIES,
    Heading,
    heading_of,
    holds_fractions,
    holds_numbers,
    setting_of,
    words_of,
)
from relay_gym.files.interpretations import Record
from relay_gym.files.numerals import MISSING, Percentage, decimal_mark, parse_number, reads_two_ways
from relay_gym.files.options import RESHAPING, Options, column_option
from relay_gym.support.checks import real_number, whole_number
from relay_gym.support.limits import MAX_RELAYS

Cell = TypeVar("Cell", bound=Hashable)
Row = int | np.integer

_COUNTS = ("start_slot", "sequence", "successes", "format")  # whole numbers that are no settings
_AS_NAN = dict.fromkeys(MISSING, np.nan)
_THREE_DECIMALS = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


class Column(NamedTuple):
    """The cells below one heading."""

    typed: str  # the heading as it stands in the file
    heading: Heading
    cells: np.ndarray
    place: int

    def holding(self, role: str, values: np.ndarray) -> "Column":
        """This column with a settled role, and numbers that were worked out for it."""
        cells = np.where(np.isnan(values), "", values.astype(object))
        return self._replace(heading=Heading(role, stated=role), cells=cells)

    @property
    def subject(self) -> str:
        """What messages call it."""
        return f"the column {self.typed!r}" if self.typed else "a column with no heading"


@dataclasses.dataclass(frozen=True)
class Table:
    """A grid's columns, by role. Rows are counted from 0, below the header."""

    grid: Grid
    options: Options
    columns: dict[str, Column]
    others: list[Column]  # those that are not empty and have no role here

    def __len__(self) -> int:
        return len(self.grid.cells) - 1

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @property
    def record(self) -> Record:
        return self.options.record

    def is_stated(self, role: str) -> bool:
        return role in self and bool(self.columns[role].heading.stated)

    def roles(self, stated: bool = False) -> set[str | None]:
        """The roles that the other columns could be given, or only those that the user has stated."""
        return {column.heading.role for column in self.others if column.heading.stated or not stated}

    def keeping(self, rows: np.ndarray) -> "Table":
        """A copy with only these rows."""
        columns = {role: column._replace(cells=column.cells[rows]) for role, column in self.columns.items()}
        others = [column._replace(cells=column.cells[rows]) for column in self.others]
        return Table(self.grid.keeping(np.append(0, rows + 1)), self.options, columns, others)

    def use(self, role: str, column: Column) -> None:
        """Give a role to one of the other columns."""
        self.others[:] = [other for other in self.others if other.place != column.place]
        self.columns[role] = column

    def ignore(self, role: str) -> None:
        """Take its role from a column, which is then reported among the ignored ones."""
        self.others.append(self.columns.pop(role))

    def having(self, *roles: str) -> list[Column]:
        """The columns that have any of these roles."""
        return [self.columns[role] for role in roles if role in self]

    def use_optional(self, role: str) -> bool:
        """Give an optional role to the column whose heading names it, and say whether there is one."""
        for column in sorted(self.others, key=lambda column: not column.heading.stated):
            if column.heading.role == role and not column.heading.strange_unit:
                self.use(role, column)
                break
        return role in self

    # Errors and the record.

    def place(self, row: Row) -> str:
        """Name a row as the file numbers it."""
        return self.grid.place(int(row) + 1)

    def note(self, role: str, reading: str) -> None:
        self.options.record.note(self.columns[role].subject, reading)

    def warn(self, role: str, reading: str, remedy: str) -> None:
        self.options.record.warn(self.columns[role].subject, reading, remedy)

    def discard(self, role: str, reading: str, remedy: str) -> None:
        """Take its role from a column, and record why."""
        self.record.warn(self.columns.pop(role).subject, reading, remedy)

    def warn_of_rows(self, rows: np.ndarray, reading: str, remedy: str) -> None:
        """Record a reading of some rows, if there are any, under the first of them."""
        if len(rows):
            self.record.warn(self.place(rows[0]), reading, remedy, len(rows))

    def stating(self, role: str, key: str) -> str:
        """The option that would give the column that now has `role` the role `key`."""
        return column_option(key, self.columns[role].typed)

    def as_count(self, role: str) -> str:
        """How to say that the column which now has `role` counts packets."""
        count = self.stating(role, "losses" if self.columns[role].heading.is_loss else "successes")
        if "attempts" in self or "attempts" in self.roles():
            return f"For a count, give {count}"
        return f"For a count, give {count}, and name the number sent with --column attempts=HEADING"

    def refuse(self, row: Row, role: str, cause: object) -> NoReturn:
        """Raise an error that gives the row, the column and the cause."""
        typed = self.columns[role].typed if role in self else role
        raise ValueError(f"{self.place(row)}, {self.grid.axes[1]} {typed!r}: {cause}") from None

    def refuse_heading(self, column: Column, cause: str) -> NoReturn:
        raise ValueError(f"{self.grid.place(0)}, {self.grid.axes[1]} {column.typed!r}: {cause}")

    def require(self, needed_by: str, *roles: str) -> None:
        """Raise if a role has no column, and say which columns are left to choose from."""
        missing = [role for role in roles if role not in self]
        if missing:
            flags = " ".join(f"--column {role}=HEADING" for role in missing)
            left = ", ".join(repr(column.typed) for column in self.others[:10]) or "none"
            cause = f"{needed_by} needs a {' and a '.join(missing)} column, and those left are: {left}"
            counts = ", or in place of pdr name attempts, and successes or losses" if "pdr" in missing else ""
            raise ValueError(f"{cause}. Name each with columns= ({flags}){counts}. {RESHAPING}")

    def refuse_empty(self, role: str, is_empty: np.ndarray) -> None:
        """Raise for the first of the rows that lack a value, if any does."""
        for row in np.flatnonzero(is_empty)[:1]:
            if self.columns[role].cells[row] != "":
                self.refuse(row, role, f"{role} must be a number, got {self.columns[role].cells[row]!r}")
            if (self.grid.cells[row + 1] != "").sum() == 1:
                self.refuse(row, role, "the cell is empty. If the row is a note, start it with #")
            self.refuse(row, role, "the cell is empty")

    # Names.

    def cells(self, role: str, fill_down: bool = False) -> np.ndarray:
        """A column's cells. With `fill_down` an empty one repeats the one above, as in a grouped table."""
        cells = self.columns[role].cells
        if self.grid.delimiter is None and Uncalculated in set(map(type, cells)):
            row = next(row for row, cell in enumerate(cells) if isinstance(cell, Uncalculated))
            advice = "Open the workbook in a spreadsheet, recalculate it and save it"
            self.refuse(row, role, f"the formula in {cells[row].address} has not been calculated. {advice}")
        if not fill_down or (cells != "").all():
            return cells
        self.refuse_empty(role, cells[:1] == "")
        self.note(role, "is read with each empty cell repeating the one above")
        return carried_forward(cells)

    def labels(self, role: str, fill_down: bool = False) -> tuple[list[str], np.ndarray]:
        """Return the distinct names in a column, in order of appearance, and each row's place among them."""
        cells = self.cells(role, fill_down)
        self.refuse_empty(role, cells == "")
        distinct, codes = factorized(cells)
        if role == "relay" and len(distinct) > MAX_RELAYS:
            raise ValueError(
                f"{self.columns[role].subject} names {len(distinct):,} relays; the limit is {MAX_RELAYS:,}. "
                f"If another column names the relays, give {column_option('relay')}"
            )
        spelt = [label_of(cell, role == "relay" or fill_down) for cell in distinct]
        if any(cell != name for cell, name in zip(distinct, spelt, strict=True) if isinstance(cell, str)):
            self.note(role, "is read with its names tidied, so that 1.0 and 1 are one name")
        labels, merged = factorized(spelt)
        if len(labels) < len(self) and "destination" not in self:  # `nodes` checks both ends together
            labels, places = self._merged(labels, f"under {self.columns[role].typed!r}")
            merged = places[merged]
        return labels, merged[codes]

    def groups(self, columns: Iterable[Column]) -> np.ndarray:
        """Number the rows so that those which agree in `columns`, such as the time, share a number."""
        groups = np.zeros(len(self), np.int64)
        for column in columns:
            distinct, codes = factorized(carried_forward(column.cells))
            if column.heading.role in ("relay", "source"):
                codes = factorized([as_seen(label_of(cell, keep_text=True)) for cell in distinct])[1][codes]
            groups = np.unique(groups * len(self) + codes, return_inverse=True)[1]
        return groups

    def nodes(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return the names at either end of a link, and the places among them of each row's two ends."""
        (senders, sender), (receivers, receiver) = self.labels("source"), self.labels("destination")
        nodes, places = self._merged([*senders, *receivers], "among the nodes")
        return nodes, places[sender], places[len(senders) + receiver]

    def _merged(self, labels: list[str], where: str) -> tuple[list[str], np.ndarray]:
        """Merge names that look the same. Warn of those that differ slightly, as by a slip of the hand."""
        spellings: dict[str, str] = {}
        labels, places = factorized([spellings.setdefault(as_seen(label), label) for label in labels])
        seen: dict[str, str] = {}
        for label in labels:
            plain = re.sub(r"[\s*.]+$|^[\s*0]+", "", unicodedata.normalize("NFKC", label)).casefold()
            if seen.setdefault(plain, label) != label:
                remedy = "If they are one, spell them alike"
                self.record.warn(f"{seen[plain]!r} and {label!r} {where}", "are read as two names", remedy)
        return labels, places

    # Numbers.

    def numbers(self, role: str) -> np.ndarray:
        """A column's values, checked and with its heading's unit applied. A missing one is NaN."""
        values = self._parse_plain(role)
        values = self._parse_each(role) if values is None else values
        if holds_fractions(role):
            values = self._as_successes(role, self._as_fractions(role, values))
        if not np.isnan(values).all():
            fractional = np.flatnonzero(values % 1 > 0)[:1] if _is_count(role) else ()
            for row in sorted({np.nanargmin(values), np.nanargmax(values), *fractional}):
                self._check(row, role, float(values[row]))
        return values

    def _parse_plain(self, role: str) -> np.ndarray | None:
        """Parse all cells at once, which works if each is missing or a number as programs write it."""
        cells = self.cells(role).tolist()
        cells = list(map(_AS_NAN.get, cells, cells))
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if not {*map(type, cells)} <= {int, float}:
                text = "\n".join(map(str, cells))
                if role in PROBABILITIES and self.grid.delimiter != "," and "," in text:
                    text = text.replace(",", ".")
                    cells = text.split("\n")
                is_doubtful = role not in PROBABILITIES and _THREE_DECIMALS.search(text)
                if is_doubtful or text.replace("nan", "").encode().translate(None, b"0123456789.eE+-\n"):
                    return None
            values = np.fromiter(map(float, cells), float)
            return values if len(values) == len(self) and not np.isinf(values).any() else None
        return None

    def _parse_each(self, role: str) -> np.ndarray:
        distinct, codes = factorized(self.columns[role].cells)
        mark = functools.cache(lambda: self._decimal_mark(role))
        values = np.full(len(distinct), np.nan)
        for code, cell in enumerate(distinct):
            try:
                if cell not in MISSING:
                    value = parse_number(role, cell, mark()) if isinstance(cell, str) else cell
                    is_plain = type(value) is float and abs(value) < 1e300
                    values[code] = value if is_plain else real_number(role, value, -1e300, 1e300)
            except ValueError as error:
                self.refuse(np.argmax(codes == code), role, error)
        for code in [code for code, cell in enumerate(distinct[:1000]) if reads_two_ways(cell)][:1]:
            self.note(role, f"is read by the file's decimal mark, so {distinct[code]} is {values[code]:g}")
        return values[codes]

    def _decimal_mark(self, role: str) -> str | None:
        columns = self.having("start_slot", *filter(holds_numbers, self.columns))
        mark = decimal_mark(cell for column in columns for cell in set(column.cells[:100_000]))
        if self.grid.delimiter == ",":
            return mark or "."
        # Where semicolons separate cells, a count written 1.000 may well be a thousand.
        return None if self.grid.delimiter == ";" and mark == "." and _is_count(role) else mark

    def _as_fractions(self, role: str, values: np.ndarray) -> np.ndarray:
        """Divide by 100 if the heading says percent and the numbers agree. 68 becomes exactly 0.68."""
        column, heading = self.columns[role], self.columns[role].heading
        if not heading.is_percent:
            return values
        is_bare = np.array([not (isinstance(cell, Percentage) or "%" in str(cell)) for cell in column.cells])
        bare = values[is_bare & (values > 0)]
        name = f"{role}_loss" if heading.is_loss else role
        as_written = f"{name}_fraction" if heading.is_loss else name
        percent, fraction = self.stating(role, f"{name}_percent"), self.stating(role, as_written)
        remedy = f"For percentages give {percent}, and for fractions of 1 {fraction}"
        is_doubtful = (bare < 1).any() or (bare.size and bare.max() == 1)
        if is_doubtful and not heading_of(heading.stated).is_percent:
            if bare.max() > 1 or heading.is_loss:
                self.warn(role, "is read as percentages, though it has numbers below 1", remedy)
            elif heading.stated:
                return values
            else:
                cause = f"the heading says percent, but no number is above 1. {remedy}"
                self.refuse(np.argmax(values == bare.max()), role, cause)
        self.note(role, "is in percent, so is divided by 100")
        return np.where(is_bare, np.round(values / 100, 15), values)

    def _as_successes(self, role: str, values: np.ndarray) -> np.ndarray:
        """Take rates of loss from 1. A loss of 0.32 becomes exactly 0.68."""
        column, heading = self.columns[role], self.columns[role].heading
        if role not in PROBABILITIES:
            return values
        success, loss = self.stating(role, f"{role}_success"), self.stating(role, f"{role}_loss")
        remedy = f"For chances of success give {success}, and for chances of loss {loss}"
        if not heading.is_loss:
            speaks_of_loss = not (LOSS - {"per"}).isdisjoint(words_of(column.typed))
            if heading.stated == role and speaks_of_loss and not heading_of(column.typed).is_loss:
                self.warn(role, "is read as chances of success, though its heading speaks of losses", remedy)
            return values
        for row in np.flatnonzero((values < 0) | (values > 1))[:1]:
            self._check(row, role, float(values[row]))
        # Links that are worth using mostly succeed, so high numbers speak against the heading.
        if not heading.stated and (heading.may_be_success or (values > 0.5).sum() > (values < 0.5).sum()):
            self.warn(role, "is read as chances of loss and taken from 1, but may hold successes", remedy)
        else:
            self.note(role, "is read as chances of loss, and taken from 1")
        return np.round(1 - values, 15)

    def _check(self, row: Row, role: str, value: float) -> None:
        number = int(value) if value.is_integer() and abs(value) < 2**53 else value
        if holds_fractions(role) and 1 < number <= 100:
            column = self.columns[role]
            percent = self.stating(
                role, f"{role}_loss_percent" if column.heading.is_loss else f"{role}_percent"
            )
            advice = [self.as_count(role)] if role == "pdr" and value.is_integer() else []
            if not advice or heading_of(column.typed).role not in ("success", "successes"):
                ways = f"write {number / 100:g} or {number:g}%, put (%) in the heading, or give {percent}"
                advice.append(f"For a percentage, {ways}")
            self.refuse(row, role, ". ".join([f"{role} is at most 1, got {number:g}", *advice]))
        setting = setting_of(role)
        try:
            if role in PROBABILITIES:
                real_number(role, number, 0, 1)
            elif role in _COUNTS:
                whole_number(role, number, 0, 2**53)
            elif setting:
                setting.checked(number, role)
        except ValueError as error:
            self.refuse(row, role, error)


def _is_count(role: str) -> bool:
    setting = setting_of(role)
    return setting.value_type is int if setting else role in _COUNTS


def factorized(cells: Collection[Cell]) -> tuple[list[Cell], np.ndarray]:
    """Return the distinct cells, in order of appearance, and each cell's place among them."""
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return list(codes), np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def rows_by_code(codes: np.ndarray, count: int = 0) -> list[np.ndarray]:
    """Return the rows that have each code, in their order, for at least `count` codes."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=count))[:-1])


def successive(groups: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each row that another row of its group follows, and that other row."""
    return np.concatenate([rows[:-1] for rows in groups]), np.concatenate([rows[1:] for rows in groups])


def label_of(cell: object, keep_text: bool = False) -> str:
    """Spell a cell as a name. Programs write node 11 as 11.0 or 1.1e+01, but a relay may be called 1.0."""
    text = unicodedata.normalize("NFC", re.sub(r"[\t\r\n]+", " ", str(cell)))
    is_whole = re.fullmatch(r"\d+\.0+", text) and not (keep_text and isinstance(cell, str))
    is_computed = is_whole or re.fullmatch(r"\d\.\d{6,}e\+\d\d", text)
    return str(int(float(text))) if is_computed and float(text).is_integer() else text


def as_seen(name: str) -> str:
    """A name without what the eye cannot tell: the kind and number of its spaces, and invisible marks."""
    return " ".join(re.sub("[\u00ad\u200b\u200e\u200f\u2060\ufeff]", "", name).split())


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Replace each NaN or empty cell by the last value before it, along the first axis."""
    is_empty = values == "" if values.dtype == object else np.isnan(values)
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.take_along_axis(values, np.maximum.accumulate(np.where(is_empty, 0, rows), axis=0), 0)
