"""Agents that the caller holds in memory, such as those of a notebook.

A copy in another process runs in parallel with other jobs, and cannot harm the caller. But a copy is only
right if it depends on nothing that the other process imports for itself, since a module in the caller's
memory may differ from its file. Where that cannot be ensured, the original plays in the caller's process.
"""

import contextlib
import dataclasses
import inspect
import io
import pickle
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from relay_bench._specs.base import AgentSpec, digest
from relay_bench._specs.factory import call_factory, first_parameter
from relay_bench._support.installation import OUR_PACKAGES, is_users_file
from relay_gym import PerSource
from relay_gym.internal import Agent, Network, shown

# The packages that a copy may import for itself. We take it that nobody edits these in memory.
_SAME_IN_EVERY_PROCESS = {
    *sys.stdlib_module_names,
    *OUR_PACKAGES,
    *("cloudpickle", "gymnasium", "numpy", "sb3_contrib", "scipy", "stable_baselines3", "torch"),
}
_CLASS_ID = re.compile("[0-9a-f]{32}")


@dataclasses.dataclass(frozen=True)
class InMemorySpec(AgentSpec):
    """An agent, or a maker of agents, that was passed as an object.

    Attributes:
        original: The object itself. It never leaves the caller's process.
        pickled: A copy of it with the user's own code included, or None if no true copy can be made.
        users_modules: The user's own modules in the caller's memory, which the copy must not import.
        token: A random text. An agent that we cannot look inside is never the same as another.
    """

    original: Agent = dataclasses.field(repr=False, compare=False)
    pickled: bytes | None = dataclasses.field(repr=False)
    users_modules: frozenset[str] = dataclasses.field(repr=False)
    token: str = dataclasses.field(default_factory=secrets.token_hex, repr=False, compare=False)
    runs_users_code = True

    @classmethod
    def of(cls, agent: Agent) -> "InMemorySpec":
        if not (callable(agent) or hasattr(agent, "predict") or isinstance(agent, PerSource)):
            raise ValueError(
                f"an agent is a name, a path, a function or something with predict, got {shown(agent)}"
            )
        modules = _users_modules()
        try:
            pickled = _copy_of(agent, modules)
        except Exception:  # pickling runs users' code, which can raise anything
            pickled = None
        return cls(getattr(agent, "__name__", type(agent).__name__), agent, pickled, frozenset(modules))

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "original": None}

    def without_copy(self) -> "InMemorySpec":
        """Return the description that plays the original."""
        return dataclasses.replace(self, pickled=None)

    @property
    def fingerprint(self) -> str:
        return self.token if self.pickled is None else digest(self.pickled)

    @property
    def plays_in_caller(self) -> bool:
        return self.pickled is None

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        agent = self.original if self.pickled is None else pickle.loads(self.pickled)
        takes_a_network = first_parameter(agent) in ("scenario", "network") and not hasattr(agent, "predict")
        return call_factory(agent, network, seed) if inspect.isclass(agent) or takes_a_network else agent

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        """Fail a copy that imports one of the user's modules, even if it catches the error."""
        blocker = _ImportBlocker(frozenset() if self.pickled is None else self.users_modules)
        sys.meta_path.insert(0, blocker)
        try:
            yield
        finally:
            sys.meta_path.remove(blocker)
        if blocker.refusal:
            raise blocker.refusal


class _ImportBlocker:
    """An import finder that refuses some modules, and remembers that it did."""

    def __init__(self, names: frozenset[str]) -> None:
        self._names = names
        self.refusal: ImportError | None = None

    def find_spec(self, name: str, *_where: object) -> None:
        if name in self._names:
            self.refusal = ImportError(f"a copy of the agent needs {name} as it is in the caller's memory")
            raise self.refusal


class _CopyingPickler(cloudpickle.Pickler):
    """Pickles the user's functions and classes with their code, and refuses what it cannot copy truly."""

    def __init__(self, file: io.BytesIO, users_modules: set[str]) -> None:
        super().__init__(file)
        self._users_modules = users_modules

    def reducer_override(self, value: object) -> Any:
        is_module = isinstance(value, ModuleType)
        home = getattr(value, "__name__" if is_module else "__module__", None)
        if isinstance(home, str) and home.partition(".")[0] not in _SAME_IN_EVERY_PROCESS:
            is_copied = home in self._users_modules or home not in sys.modules
            # The copy of a whole module would not share its variables with the copies of its functions.
            if is_module or not is_copied:
                raise pickle.PicklingError(f"{home} may differ in another process")
        if isinstance(value, TypeVar):
            return _without_class_id(self.dispatch_table[TypeVar](value))
        reduced = super().reducer_override(value)
        return _without_class_id(reduced) if isinstance(value, type) else reduced


def _without_class_id(reduced: Any) -> Any:
    """Drop the random id that cloudpickle gives a class, so that equal code gives equal fingerprints.

    The id only lets several pickles share a class, and an agent is a single pickle.
    """
    if reduced is NotImplemented:
        return reduced
    build, arguments, *rest = reduced
    kept = [None if isinstance(each, str) and _CLASS_ID.fullmatch(each) else each for each in arguments]
    return build, tuple(kept), *rest


def _users_modules() -> dict[str, ModuleType]:
    """Return the loaded modules that are the user's own Python files."""
    found = {}
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module.__name__ == name:
            file = vars(module).get("__file__")
            if isinstance(file, str) and file.endswith(".py") and is_users_file(file):
                found[name] = module
    return found


def _copy_of(agent: Agent, users_modules: dict[str, ModuleType]) -> bytes:
    """Pickle `agent` together with the user's code, which on disk may have changed or be missing."""
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as undo, io.BytesIO() as file:
        for name in users_modules.keys() - already:
            cloudpickle.register_pickle_by_value(users_modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, users_modules[name])
        _CopyingPickler(file, {"__main__", *users_modules, *already}).dump(agent)
        return file.getvalue()
