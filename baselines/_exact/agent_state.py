"""Looks through the objects that an agent holds, for random generators and for anything that changes.

No number of repeated answers can rule out a choice that is random once in a million slots, or a counter
that switches the policy after a billion. The generator's or the counter's state gives it away at once.
"""

import array
import collections
import contextlib
import gc
import itertools
import logging
import operator
import os
import random
import site
import sys
import sysconfig
import types
import zlib
from collections.abc import Callable, Iterator, Sized
from functools import partial
from typing import Any

import numpy as np

_MOST_OBJECTS = 50_000  # the nearest to the agent
_MOST_BYTES = 8_000_000  # that are read of one array
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic)
_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
_OUR_PACKAGES = ("relay_gym", "baselines", "agents")
# These are libraries wherever they are, as when they come from PYTHONPATH or a .pth file.
_KNOWN_LIBRARIES = ("numpy", "torch", "jax", "gymnasium", "stable_baselines3")


class SavedGenerators:
    """The states of the global generators of Python, NumPy and torch, and of those that are `held`."""

    def __init__(self, held: list[Any]) -> None:
        torch = sys.modules.get("torch")
        self._accessors: list[tuple[Callable[[], Any], Callable[[Any], object]]] = [
            (random.getstate, random.setstate),
            (np.random.get_state, np.random.set_state),
        ]
        for each in [*held, torch.default_generator] if torch else held:
            kind = type(each)
            if issubclass(kind, np.random.BitGenerator):
                self._accessors.append((partial(getattr, each, "state"), partial(setattr, each, "state")))
            elif issubclass(kind, np.random.RandomState) or (torch and issubclass(kind, torch.Generator)):
                self._accessors.append((each.get_state, each.set_state))
            elif issubclass(kind, random.Random) and not issubclass(kind, random.SystemRandom):
                self._accessors.append((each.getstate, each.setstate))
        self._states = [read() for read, _ in self._accessors]

    def have_moved(self) -> bool:
        pairs = zip(self._accessors, self._states, strict=True)
        return any(fingerprint(read()) != fingerprint(state) for (read, _), state in pairs)

    def restore(self) -> None:
        for (_, write), state in zip(self._accessors, self._states, strict=True):
            write(state)


@contextlib.contextmanager
def watching_entropy() -> Iterator[list[object]]:
    """Collect calls of `os.urandom`, which seeds a generator that an agent makes anew for each choice."""
    calls: list[object] = []
    if sys.getprofile() is not None:  # the user's profiler comes first
        yield calls
        return

    def watch(_frame: types.FrameType, event: str, called: object) -> None:
        if event == "c_call" and called is os.urandom:
            calls.append(called)

    sys.setprofile(watch)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def fingerprint(root: object) -> list[object]:
    """Summarise the values that `root` holds. Equal values give equal summaries, wherever they are stored."""
    return [_value_of(each) for each in held_by(root)]


def held_by(root: object) -> list[object]:
    """List the objects that can be reached from `root`, nearest first."""
    found: list[object] = []
    seen, queue = set(), collections.deque([root])
    while queue and len(found) < _MOST_OBJECTS:
        each = queue.popleft()
        if issubclass(type(each), _PLAIN):
            found.append(each)
        elif id(each) not in seen:
            seen.add(id(each))
            found.append(each)
            queue.extend(_children(each))
    return found


def _children(parent: Any) -> list[object]:
    """List what an object refers to. Of modules, classes and globals, only the user's own are followed."""
    kind = type(parent)  # not `isinstance`, which would run a proxy's code
    if issubclass(kind, types.ModuleType | logging.Logger | types.CodeType | types.FrameType):
        return []
    if issubclass(kind, type):
        return [*vars(parent).values(), *parent.__bases__] if _is_users(parent.__module__) else []
    if kind is types.FunctionType:
        own = [parent.__closure__, parent.__defaults__, parent.__kwdefaults__, vars(parent)]
        if _is_users(parent.__module__):
            own += _globals_used(parent)
        return own
    if issubclass(kind, np.random.Generator):
        return [parent.bit_generator]
    if issubclass(kind, np.ndarray) and parent.dtype == object:
        return list(parent.flat[:_MOST_OBJECTS])
    return gc.get_referents(parent)[:_MOST_OBJECTS]


def _globals_used(function: types.FunctionType) -> list[object]:
    """List the globals that a function names, and what it names in the user's modules among them."""
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    names = [name for code in codes for name in code.co_names]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(each) for each in used if type(each) is types.ModuleType and _is_users(each.__name__)]
    return used + [module[name] for module in modules for name in names if name in module]


def _is_users(module_name: object) -> bool:
    """Whether a module is neither ours, nor built in, nor an installed library."""
    name = str(module_name)
    if name.partition(".")[0] in (*_OUR_PACKAGES, *_KNOWN_LIBRARIES, *sys.builtin_module_names):
        return False
    return not str(getattr(sys.modules.get(name), "__file__", "")).startswith(_LIBRARIES)


def _value_of(each: Any) -> object:
    """Summarise what an object stores by itself, leaving out the objects that it refers to."""
    kind, torch = type(each), sys.modules.get("torch")
    if issubclass(kind, _PLAIN):
        return each if each == each else "NaN"
    if torch and issubclass(kind, torch.Tensor):
        with contextlib.suppress(TypeError, RuntimeError, ValueError):  # NumPy cannot hold every tensor
            return _value_of(each.detach().cpu().numpy())
    if issubclass(kind, np.ndarray | bytearray | array.array):
        values = np.asarray(each).ravel()
        if not values.dtype.hasobject:
            return zlib.crc32(values[:: 1 + values.nbytes // _MOST_BYTES].tobytes())
    if kind is itertools.count:
        return repr(each)
    if kind is range:
        return each
    if kind.__module__ in ("builtins", "collections", "itertools") and issubclass(kind, Sized | Iterator):
        return operator.length_hint(each)
    return kind.__name__
