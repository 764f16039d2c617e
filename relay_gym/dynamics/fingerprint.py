"""Describes all the code and constants that numba would compile into a function.

numba's cache watches only the file in which a function is written. It misses the functions that it calls and
the constants that it imports, so the name of each cache file includes a digest of this description. That is
taken from the objects in memory, as numba's machine code is, and not from files that may have changed since.
"""

import enum
import hashlib
import types
from collections.abc import Collection, Iterable, Iterator

import numpy as np

_LIBRARIES = frozenset({"builtins", "math", "numba", "numpy", "operator"})


def fingerprint(roots: Iterable[object], methods: Collection[str]) -> dict[object, str]:
    """Return a digest for each function and class that `roots` can reach, in the order that they are met.

    Args:
        roots: Functions and classes of named tuples.
        methods: The names of the methods that compiled code can call on a named tuple.
    """
    digests: dict[object, str] = {}
    waiting = list(roots)
    for each in waiting:  # `_describe` appends what it meets
        if each not in digests:
            text = _describe(tuple(_parts(each, methods)), waiting)
            digests[each] = hashlib.sha256(text.encode()).hexdigest()
    return digests


def _parts(definition: object, methods: Collection[str]) -> Iterator[object]:
    """What decides the behaviour of a class, a numba function or a plain function."""
    if isinstance(definition, type):
        yield definition.__module__, definition.__qualname__, getattr(definition, "_fields", ())
        yield [getattr(definition, name, None) for name in methods]
        if issubclass(definition, enum.Enum):
            yield list(definition)
        else:
            yield getattr(definition, "_field_defaults", {})
    elif not isinstance(definition, types.FunctionType):
        yield getattr(definition, "py_func", None), getattr(definition, "targetoptions", None)
    elif hasattr(definition, "__wrapped__"):
        yield definition.__wrapped__
    else:
        yield definition.__code__, definition.__defaults__, definition.__kwdefaults__
        yield [cell.cell_contents for cell in definition.__closure__ or ()]
        yield from _values_named(_names_in(definition.__code__), definition.__globals__, set())


def _names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that `code` mentions, with those of the functions inside it."""
    inner = [name for each in code.co_consts if isinstance(each, types.CodeType) for name in _names_in(each)]
    return [*code.co_names, *inner]


def _values_named(names: list[str], namespace: dict[str, object], visited: set[str]) -> Iterator[object]:
    """The values that `names` have in `namespace`, and in the modules that they name there."""
    for name in names:
        if name in namespace:
            value = namespace[name]
            yield name, value
            if isinstance(value, types.ModuleType) and not (
                _in_library(value.__name__) or value.__name__ in visited
            ):
                yield from _values_named(names, vars(value), visited | {value.__name__})


def _describe(value: object, definitions: list[object]) -> str:
    """Return a text that is the same in every process. Functions and classes are added to `definitions`."""
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        arguments = value.co_varnames[: value.co_argcount]
        value = (value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments)
    if isinstance(value, type | types.FunctionType) or hasattr(value, "py_func"):
        module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
        if not _in_library(module):
            definitions.append(value)
        return f"{module}.{name}"
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, dict):
        value = sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, tuple | list):
        return f"{getattr(value, '_fields', '')}({', '.join(_describe(each, definitions) for each in value)})"
    return repr(value)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
