"""From a file to its bytes or its text, however it was saved."""

import codecs
import gzip
import io
import warnings
import zlib
from pathlib import Path

from relay_gym.support.limits import MAX_FILE_BYTES

_GZIP_MARK = b"\x1f\x8b"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's contents, unpacked if it is gzipped. `limit` holds for the unpacked size too."""
    if not path.is_file():
        raise ValueError("this is not a file" if path.exists() else "no such file")
    if (size := path.stat().st_size) > limit:
        raise ValueError(f"the file has {size:,} bytes; the limit is {limit:,}")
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


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text, with "\\n" for every line ending."""
    data = read_bytes(path, limit)
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or data.startswith(codecs.BOM_UTF8):
            raise ValueError(f"byte {error.start} is not valid {error.encoding}") from None
        text = data.decode("cp1252", errors="replace")
        # Numbers read the same in every code page, so only names are at stake.
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252. If a name looks wrong, save it as UTF-8",
            stacklevel=2,
        )
    if "\0" in text:
        raise ValueError("this is not a text file")
    # Ctrl-Z ends files that some DOS tools write.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte in each Latin character.
    data = data[:100_000]
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(data) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None
