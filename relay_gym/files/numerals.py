"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from relay_gym.files.names import trimmed
from relay_gym.support.checks import shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,500 is one and a half, or fifteen hundred
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})((?P<by>[ '\u2019.,])\d{3}(?:(?P=by)\d{3})*)((?!(?P=by))[.,]\d+)?")
_LONGEST = 64


def _tidy(text: str) -> str:
    # A leading apostrophe is how spreadsheets mark a number that was typed as text.
    return trimmed(unicodedata.normalize("NFKC", text)).replace("\u2212", "-").removeprefix("'")


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The one mark that the cells which can be read only one way use, if there is one."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not _EITHER_WAY.fullmatch(text := _tidy(cell).rstrip("% ")):
            last = max(text.rfind("."), text.rfind(","))
            if last >= 0 and text.count(text[last]) == 1:
                marks.add(text[last])
    return marks.pop() if len(marks) == 1 else None


def parse_number(field: str, cell: Any, mark: str | None) -> Any:
    """The number in a text cell. Other cells are returned as they are, for the scenario to check."""
    if not isinstance(cell, str):
        return cell
    text = _tidy(cell)
    is_percentage = text.endswith("%")
    if is_percentage and not field.endswith("_hop"):
        raise ValueError(f"{field} is not a probability, so it cannot be {shown(cell)}")
    text = text.removesuffix("%").rstrip()
    if _EITHER_WAY.fullmatch(text):
        if mark is None and not field.endswith("_hop"):
            raise ValueError(
                f"{shown(cell)} could be {float(text.replace(',', '.')):g} or {re.sub('[.,]', '', text)}: "
                "write it in one of these ways"
            )
        is_grouped = not field.endswith("_hop") and mark != text[-4]
    else:
        is_grouped = True
    if is_grouped and (grouped := _GROUPED.fullmatch(text)):
        text = grouped[1] + grouped[2].replace(grouped["by"], "") + (grouped[4] or "")
    text = text.replace(",", ".")
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text):
        raise ValueError(f"{field} must be a number, got {shown(cell)}")
    # In decimal, so that 68% is exactly the float 0.68.
    number = float(Decimal(text).scaleb(-2) if is_percentage else text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
