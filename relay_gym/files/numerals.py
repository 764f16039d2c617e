"""Parses one number as people and spreadsheets write it."""

import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from relay_gym.files.headings import holds_fractions
from relay_gym.support.checks import shown

MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "null", "None", "NULL", "--", *"~-\u2013\u2014"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,500 is one and a half, or fifteen hundred
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})((?P<by>[ '\u2019.,])\d{3}(?:(?P=by)\d{3})*)((?!(?P=by))[.,]\d+)?")
_LONGEST = 64
# What papers put after a number: a remark, a footnote's mark, its uncertainty, or the word "packets".
_AFTER = re.compile(r"\s+#.*|\s*(\^[a-z*†‡]|[*†‡]+)$|\s*(±|\+/-)\s*[\d.,]+|\s*(packets?|pkts?)$")
_POWER = re.compile(r"\s*[\u00d7x·*]\s*10\^")
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_CURRENCY = "$€£¥₹ "
_LOOKS_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' \u2019]*(e[+-]?\d+)? ?%?", re.IGNORECASE)


class Percentage(float):
    """A fraction that a spreadsheet shows with a percent sign, so that a heading's % does not apply again."""


def _tidy(text: str) -> str:
    """Reduce a cell to its number, in plain characters."""
    # Superscripts are marked first, since normalising would make 10³ into 103.
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", text[: 4 * _LONGEST]))
    text = _POWER.sub("e", _AFTER.sub("", text.replace("\u2212", "-")))
    # A leading apostrophe is how spreadsheets mark a number that was typed as text.
    return text.strip().strip("\u200b\ufeff").strip().removeprefix("'")


def is_number(cell: object) -> bool:
    """Whether a cell looks like a number, which is not yet to say that it reads only one way."""
    if isinstance(cell, str):
        return bool(_LOOKS_NUMERIC.fullmatch(_tidy(cell).strip(_CURRENCY)))
    return isinstance(cell, numbers.Number) and not isinstance(cell, bool)


def reads_two_ways(cell: object) -> bool:
    """Whether a cell's value depends on the decimal mark, as that of 1,500 does."""
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(_tidy(cell).strip("%" + _CURRENCY)))


def decimal_mark(cells: Iterable[object]) -> str | None:
    """Whether the cells use "." or "," before decimals, or None if they show neither or both."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not reads_two_ways(cell):
            text = _tidy(cell)
            last = max(text.rfind("."), text.rfind(","))
            if last >= 0 and text.count(text[last]) == 1:
                marks.add(text[last])
    return marks.pop() if len(marks) == 1 else None


def parse_number(field: str, cell: str, mark: str | None) -> float:
    """Parse a value of `field`, as an int if it is whole. `mark` is the file's decimal mark, if known."""
    text = _tidy(cell).strip(_CURRENCY) if field == "holding_cost" else _tidy(cell)
    is_fraction = holds_fractions(field)
    is_percentage = text.endswith("%")
    if is_percentage and not is_fraction:
        raise ValueError(f"{field} is not a probability, so it cannot be {shown(cell)}")
    text = text.removesuffix("%").rstrip()
    is_grouped = True
    if _EITHER_WAY.fullmatch(text):
        if mark is None and not is_fraction:
            small, large = float(text.replace(",", ".")), re.sub("[.,]", "", text)
            raise ValueError(f"{shown(cell)} could be {small:g} or {large}: write it in one of these ways")
        is_grouped = not is_fraction and mark != text[-4]
    grouped = _GROUPED.fullmatch(text)
    if is_grouped and grouped:
        text = grouped[1] + grouped[2].replace(grouped["by"], "") + (grouped[4] or "")
    text = text.replace(",", ".")
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text):
        raise ValueError(f"{field} must be a number, got {shown(cell)}")
    # In decimal, so that 68% is exactly the float 0.68.
    number = float(Decimal(text).scaleb(-2) if is_percentage else text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
