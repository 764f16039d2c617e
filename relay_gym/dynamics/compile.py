"""Compilation with numba, cached on disk where a cache can be written."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# numba watches only the compiled function's own file, so it would miss edits to these.
_INLINED_SOURCES = ("slot.py", "streams.py")
_DIGEST = hashlib.sha256(
    b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED_SOURCES)
).hexdigest()[:8]
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always")(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    function.__qualname__ += f"_{_DIGEST}"  # the cache file is named after it
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**_OPTIONS)(function)
