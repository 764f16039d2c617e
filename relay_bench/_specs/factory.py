"""Agents given as `module:factory` or `file.py:factory`. Their job imports the code in a fresh process."""

import dataclasses
import importlib
import importlib.machinery
import importlib.util
import inspect
import random
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np

from relay_bench._specs.base import AgentSpec, digest
from relay_gym import PerSource
from relay_gym.internal import Agent, Network

_NAMES_OF_AN_OBSERVATION = ("obs", "observation", "observations", "queues")
_SOURCES = (importlib.machinery.SourceFileLoader, importlib.machinery.SOURCE_SUFFIXES)


@dataclasses.dataclass(frozen=True)
class FactorySpec(AgentSpec):
    """A name in a user's file: an agent, or a function or class that makes one."""

    location: str  # the file's path, on the machine that started the comparison
    file_name: str
    code: bytes = dataclasses.field(repr=False)  # its contents, for a machine that does not have it
    runs_users_code = True

    @classmethod
    def read(cls, source: str) -> "FactorySpec":
        path = _find_source(source.rpartition(":")[0])
        return cls(source, str(path), path.name, path.read_bytes())

    @property
    def fingerprint(self) -> str:
        return digest(self.source.encode(), self.location.encode(errors="replace"), self.code)

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        module, _, name = self.source.rpartition(":")
        loaded = self._import_from_package(module) or self._run_file(scratch)
        seed_global_generators(seed)  # again, since the module may have loaded torch
        found = getattr(loaded, name)
        is_agent = (
            isinstance(found, PerSource)
            or hasattr(found, "predict")
            or hasattr(found, "forward")
            or first_parameter(found) in _NAMES_OF_AN_OBSERVATION
        )
        is_factory = inspect.isclass(found) or not is_agent
        return call_factory(found, network, seed) if is_factory else found

    def _import_from_package(self, module: str) -> ModuleType | None:
        """Import a module that is part of a package, so that its relative imports work."""
        if module.endswith(".py") or not ("." in module or self.file_name == "__init__.py"):
            return None
        try:
            found = _find_source(module)
        except ValueError:
            return None  # the package is not on this machine
        if found.read_bytes().splitlines() != self.code.splitlines():
            raise ValueError(f"{found} is not the version of {module} that this comparison started with")
        sys.path.append(str(found.parent))
        return importlib.import_module(module)

    def _run_file(self, scratch: Path) -> ModuleType:
        """Run the file's code as a new module."""
        path = Path(self.location)
        if not path.is_file():  # another machine has only the copy, without its neighbours
            path = scratch / self.file_name
            path.write_bytes(self.code)
        sys.path.insert(0, str(path.parent))  # as for a script: its neighbours come before all else
        name = f"_relay_bench_agent_{path.stem}"
        loaded = sys.modules[name] = ModuleType(name)
        loaded.__file__ = str(path)
        exec(compile(self.code, path, "exec", dont_inherit=True), vars(loaded))
        return loaded


def first_parameter(function: Agent) -> str | None:
    """Return the name of the first parameter, which tells a maker of agents from a policy."""
    try:
        return next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):
        return None


def call_factory(factory: Callable[..., Agent], network: Network, seed: int) -> Agent:
    """Call a maker of agents, with the network and the seed if it takes them."""
    parameters = inspect.signature(factory).parameters
    arguments = [network] if parameters.keys() - {"seed"} else []
    if "seed" in parameters:
        return factory(*arguments, seed=seed)
    return factory(*arguments)


def seed_global_generators(seed: int) -> None:
    """Seed Python, NumPy and torch, so that an agent gives the same numbers in whichever process it runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if sys.modules.get("torch"):
        sys.modules["torch"].manual_seed(seed % 2**32)


def _find_source(module: str) -> Path:
    """Find a module's file without running any of the user's code."""
    if module.endswith(".py"):
        if not Path(module).expanduser().is_file():
            raise ValueError(f"agent file {module!r}: no such file")
        return Path(module).expanduser().resolve()
    importlib.invalidate_caches()  # a notebook may have written the file a moment ago
    top, *below = module.split(".")
    spec = importlib.util.find_spec(top) if top and top != "__main__" else None
    spec = spec or importlib.machinery.PathFinder.find_spec(top, [str(Path.cwd())])
    for part in below:
        if spec is None or not spec.submodule_search_locations:
            spec = None
            break
        folder, *_ = spec.submodule_search_locations
        spec = importlib.machinery.FileFinder(folder, _SOURCES).find_spec(part)
    if spec is None or not spec.has_location or spec.origin is None:
        raise ValueError(f"agent module {module!r} is neither installed nor in the current folder")
    return Path(spec.origin)
