"""Checks on single values, with errors that name the field and the value."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike


def shown(value: object) -> str:
    """Return a short repr for an error message, without NumPy's type names."""
    return reprlib.repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


def is_list(value: object) -> TypeGuard[Collection[Any]]:
    """Whether `value` is a list of entries, such as a tuple, an array or a pandas column."""
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | bytes | dict | set)
        and (getattr(value, "ndim", 1) > 0)
    )


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that `name` is most likely a misspelling of, if there is one."""
    matches = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None


class UnknownNameError(ValueError):
    """A name, which is kept as `name`, is not among the known ones."""

    name: object = None


def unknown(kind: str, name: object, known: Collection[str]) -> ValueError:
    """Return the error for an unknown `name`, which suggests the nearest known one and lists them all."""
    suggestion = nearest(str(name), known)
    hint = f" Did you mean {suggestion!r}?" if suggestion else ""
    error = UnknownNameError(f"unknown {kind} {name!r}.{hint} Known: {', '.join(known)}")
    error.name = name
    return error


def check_known(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    """Refuse the first of `names` that is not `known`. `kind` says what they name, such as "setting"."""
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def real_number(field: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`. A bool is not a number here."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{field} must be a number, got {shown(value)}")
    number: Any = value
    if not low <= number <= high:
        raise ValueError(f"{field} must be between {low:g} and {high:g}, got {shown(value)}")
    return float(number) + 0.0  # the sum turns -0.0 into 0.0


def whole_number(field: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`. A float such as 3.0 will do."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    number: Any = value
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and low <= number <= high and number != math.inf and number == int(number)):
        allowed = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise ValueError(f"{field} must be a whole number {allowed}, got {shown(value)}")
    return int(number)


def whole_array(field: str, values: ArrayLike, high: ArrayLike) -> np.ndarray:
    """Return `values` as int64, if each is whole and from 0 to `high`, which broadcasts against them."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{field} must be whole numbers, got {shown(values)}")
    valid = (array >= 0) & (array <= np.asarray(high))
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        where = np.unravel_index(np.argmin(valid), array.shape)
        limit = np.broadcast_to(high, array.shape)[where]
        raise ValueError(f"{field} must be whole numbers from 0 to {limit}, got {shown(array[where])}")
    return array.astype(np.int64, copy=False)


def check_format(stored: object, newest: int) -> None:
    """Refuse a stored file whose format is newer than the `newest` that this release reads."""
    version = whole_number("format", stored, 1)
    if version > newest:
        raise ValueError(f"format {version} is newer than this release reads ({newest}): upgrade relay-gym")
