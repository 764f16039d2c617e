"""Writes files so that a crash or a full disk leaves the old contents or the new, never a part."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_atomically(files: Mapping[Path, bytes | str]) -> None:
    """Write each file's contents, text as UTF-8. No file is replaced until all of them are on disk."""
    drafts = {path: path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}") for path in files}
    path = None
    try:
        for path, contents in files.items():
            with drafts[path].open("xb") as draft:
                draft.write(contents.encode() if isinstance(contents, str) else contents)
                draft.flush()
                os.fsync(draft.fileno())
        for path in files:
            drafts[path].replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        for leftover in drafts.values():
            if leftover.exists():
                leftover.unlink()
