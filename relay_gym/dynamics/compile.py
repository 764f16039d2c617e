"""Compilation with numba, cached on disk where a cache can be written.

numba watches only a compiled function's own file. Our cache names also cover the rest of its folder and
`dynamics`, so compiled code may call into those two and nowhere else.
"""

import functools
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload_method

_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Counting references to a dozen arrays would cost more than a slot does. Such code cannot allocate.
_NO_COUNTING = {"error_model": "numpy", "_nrt": False}


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always")(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a slot's work that is too long to inline. It cannot allocate arrays."""
    return numba.njit(forceinline=True, **_NO_COUNTING)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return _cached(function, (), _OPTIONS)


def _compiled_for(function: Any, *classes: Any) -> Callable[..., Any]:
    """`function` for named tuples of `classes`, whose methods it calls. It cannot allocate arrays."""
    return _cached(function, classes, {**_OPTIONS, **_NO_COUNTING})


compiled_for: Callable[..., Any] = functools.cache(_compiled_for)


def _cached(function: Any, classes: tuple[type, ...], options: dict[str, Any]) -> Callable[..., Any]:
    folders = [Path(inspect.getfile(each)).parent for each in (compiled, function, *classes)]
    digest = hashlib.sha256(b"".join(map(_sources_digest, folders))).hexdigest()[:8]
    copy = types.FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    # The cache file is named after it.
    copy.__qualname__ = "_".join([function.__qualname__, *(each.__name__ for each in classes), digest])
    try:
        return numba.njit(cache=True, **options)(copy)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**options)(copy)


@functools.cache
def _sources_digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


# numba cannot cache a loop that is given functions, but it can one that is given typed tuples. So batches
# and policies are named tuples, and compiled code may call these methods of theirs.


def _method(typed: Callable[..., Any]) -> None:
    overload_method(
        numba.types.BaseNamedTuple,
        typed.__name__,
        jit_options={**_NO_COUNTING, "forceinline": True},
        strict=False,
    )(typed)


@_method
def play(self: Any, actions: Any, outcome: Any) -> Any:
    return self.instance_class.play


@_method
def observe(self: Any, observations: Any) -> Any:
    return self.instance_class.observe


@_method
def current_phase(self: Any) -> Any:
    return self.instance_class.current_phase


@_method
def choose(self: Any, batch: Any, actions: Any) -> Any:
    return getattr(self.instance_class, "choose", lambda self, batch, actions: None)


@_method
def learn(self: Any, batch: Any, actions: Any, outcome: Any) -> Any:
    return getattr(self.instance_class, "learn", lambda self, batch, actions, outcome: None)
