"""Compiles functions with numba, and caches their machine code on disk.

| decorator | called from | may allocate arrays |
|---|---|---|
| `compiled` | Python | yes |
| `compiled_in_place` | Python | no |
| `compiled_method` | Python or compiled code | no |
| `helper` | compiled code | no |
| `inlined` | compiled code | if its caller may |

A cached function is compiled again when any code or constant that it can reach has changed. With
`NUMBA_DISABLE_JIT=1`, everything runs as plain Python, for debuggers and coverage tools.
"""

import contextlib
import functools
import hashlib
import re
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import overload, register_jitable

from relay_gym.dynamics.fingerprint import fingerprint

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Division by zero gives inf or NaN, as in NumPy, and other threads can run meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Counting references to a dozen arrays would cost more than a slot does. Without it, code cannot allocate.
_IN_PLACE = {**_OPTIONS, "_nrt": False}
_OLD_VERSIONS_KEPT = 3  # in a function's cache, so that undoing an edit or switching Pythons costs nothing

_method_names: list[str] = []
_first_digests: dict[object, str] = {}


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function when it is first called, or load it from the cache. Its arguments are positional."""
    return _compiled_on_call(function, _OPTIONS)


def compiled_in_place(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Like `compiled`, for a loop over slots. It is quicker, but cannot allocate arrays."""
    return _compiled_on_call(function, _IN_PLACE)


def helper(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a piece of a slot's work once, for all the compiled functions that call it."""
    return register_jitable(forceinline=True, **_IN_PLACE)(function)


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Paste a short function into each compiled function that calls it."""
    return numba.njit(inline="always")(function)


def compiled_method(default: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function that runs, compiled, its first argument's method of the same name, or else `default`.

    numba cannot cache a loop that is given functions, but it can cache one that is given named tuples. So
    batches and policies are named tuples with methods. numba does not see those methods, and teaching it to
    would affect everyone's named tuples, so compiled code writes `play(batch, ...)` for `batch.play(...)`.
    """
    name = default.__name__
    _method_names.append(name)

    @functools.cache
    def method_of(owner: type) -> Callable[..., _R]:
        return compiled_in_place(getattr(owner, name, default))

    @functools.wraps(default)
    def call(*arguments: Any) -> _R:
        owner: type = type(arguments[0])
        return method_of(owner)(*arguments)

    @overload(call, jit_options={**_IN_PLACE, "forceinline": True}, strict=False)
    @functools.wraps(default)  # for its signature
    def implementation(*argument_types: Any) -> Callable[..., _R]:
        return getattr(argument_types[0].instance_class, name, default)

    return cast("Callable[_P, _R]", call)


def specialized(function: Callable[_P, _R], *examples: object) -> Callable[_P, _R]:
    """Compile a plain function in place, for arguments of exactly the types and layouts of `examples`.

    The result does not check its arguments, which saves a tenth of a vector environment's step.
    """
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = _dispatcher(function, _IN_PLACE, examples)
    return dispatcher.compile(tuple(map(numba.typeof, examples)))


def _compiled_on_call(function: Callable[_P, _R], options: dict[str, Any]) -> Callable[_P, _R]:
    """Wait for the arguments, since their classes bring code, and for the rest of the function's module."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    dispatchers: dict[tuple[type, ...], Callable[..., _R]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> _R:
        classes = tuple(map(type, arguments))
        if classes not in dispatchers:
            dispatchers.setdefault(classes, _dispatcher(function, options, arguments))  # threads share one
        return dispatchers[classes](*arguments)

    return cast("Callable[_P, _R]", call)


def _interpreted(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence NumPy as compiled code does: random streams overflow by design, and indices may be infinite."""

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return call


def _dispatcher(function: Any, options: dict[str, Any], arguments: Iterable[object]) -> Any:
    """Return numba's wrapper of `function`, with a cache file of its own for each version of the code."""
    classes = list(dict.fromkeys(_named_tuple_classes(arguments)))
    digests = fingerprint([function, *classes], sorted(_method_names))
    # After a change in memory, numba may still hold helpers that it compiled before. Never store such a mix.
    if any(_first_digests.setdefault(part, digest) != digest for part, digest in digests.items()):
        return numba.njit(**options)(function)
    first_line = function.__code__.co_firstlineno
    described = repr((list(digests.values()), options, _IN_PLACE, first_line, numba.__version__))
    version = hashlib.sha256(described.encode()).hexdigest()[:12]
    name = "_".join([function.__qualname__, *(each.__name__ for each in classes[:2])])
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{name}_{version}"  # numba names the cache files after it
    dispatcher = numba.njit(**options)(copy)
    try:
        dispatcher._cache = _OptionalCache(copy)  # where `cache=True` would put numba's own
    except (RuntimeError, OSError):  # neither the install nor the home folder is writable
        return dispatcher
    _remove_old_versions(
        Path(dispatcher.stats.cache_path), f"{Path(function.__code__.co_filename).stem}.{name}", version
    )
    return dispatcher


class _OptionalCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk only costs a compilation."""

    def load_overload(self, *arguments: object) -> object:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, *arguments: object) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            # numba writes the index first, so that may now point at older machine code.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _named_tuple_classes(values: Iterable[object]) -> Iterator[type]:
    """The classes of the named tuples among `values`, and then of those inside them."""
    tuples = [value for value in values if isinstance(value, tuple)]
    yield from (type(each) for each in tuples if hasattr(each, "_fields"))
    for each in tuples:
        yield from _named_tuple_classes(each)


def _remove_old_versions(folder: Path, name: str, current: str) -> None:
    """Delete a function's cache files, but for the `current` version and the few that were written last."""
    pattern = re.compile(rf"{re.escape(name)}_([0-9a-f]+)-.*\.nb[ic]")
    with contextlib.suppress(OSError):  # another process may be doing the same
        matches = {path: pattern.fullmatch(path.name) for path in folder.iterdir()}
        versions = {path: match[1] for path, match in matches.items() if match}
        newest_first = sorted(versions, key=lambda path: -path.stat().st_mtime_ns)
        kept = list(dict.fromkeys([current, *map(versions.get, newest_first)]))[: 1 + _OLD_VERSIONS_KEPT]
        for path, version in versions.items():
            if version not in kept:
                path.unlink()
