"""Keeps text from becoming a formula when a spreadsheet opens a CSV file."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_FORMULA = re.compile(r"['\s]*[=+\-@]")


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_bytes(rows: Iterable[Iterable[Any]], delimiter: str = ",") -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        ["'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    # Excel needs the byte-order mark to show other scripts, and plain files are better off without.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def csv_of_records(records: list[dict[str, Any]]) -> bytes:
    """A table whose header is the keys that all `records` share."""
    return csv_bytes([*(list(first) for first in records[:1]), *(record.values() for record in records)])
