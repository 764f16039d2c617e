"""Reads the bytes or the text of a file, however it was saved, and writes CSV that is safe to open."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from relay_gym.files.interpretations import Record
from relay_gym.support.limits import MAX_FILE_BYTES

_FORMULA = re.compile(r"['\s]*[=+\-@]")
_GZIP_MARK = b"\x1f\x8b"


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's contents, unpacked if it is gzipped. `limit` holds for the unpacked size too."""
    if not path.is_file():
        raise ValueError("this is not a file" if path.exists() else "no such file")
    if path.stat().st_size > limit:
        raise ValueError(f"the file has {path.stat().st_size:,} bytes; the limit is {limit:,}")
    data = path.read_bytes()
    if not data.startswith(_GZIP_MARK):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short: {error}") from None
    if len(data) > limit:
        raise ValueError(f"the file unpacks to more than the limit of {limit:,} bytes")
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES, record: Record | None = None) -> str:
    """The file's text, with "\\n" for every line ending. Without a `record`, a doubt is warned of at once."""
    if record is None:
        record = Record()
        with record.issuing_warnings(path):
            return read_text(path, limit, record)
    data = read_bytes(path, limit)
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or data.startswith(codecs.BOM_UTF8):
            raise ValueError(f"byte {error.start} is not valid {error.encoding}") from None
        text = data.decode("cp1252", errors="replace")
        # Numbers read the same in every code page, so only names are at stake.
        record.warn("the file", "is not UTF-8, and is read as Windows-1252", "If names look wrong, use UTF-8")
    if "\0" in text:
        raise ValueError("this is not a text file")
    # Ctrl-Z ends files that some DOS tools write.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes show, if it is UTF-16 or UTF-32."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # the first starts like UTF-16's
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows itself by the zero byte in each Latin character.
    data = data[:100_000]
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(data) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def csv_bytes(rows: Iterable[Iterable[object]], delimiter: str = ",") -> bytes:
    """Write rows as CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        ["'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    # Excel needs the byte-order mark to show other scripts, and plain files are better off without.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def csv_of_records(records: Sequence[Mapping[str, object]]) -> bytes:
    """Write records as CSV, under a header of the keys that they all share."""
    return csv_bytes([*(list(first) for first in records[:1]), *(record.values() for record in records)])


def without_formula_guard(cell: str) -> str:
    """Take off the apostrophe that `csv_bytes` puts before a text."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
