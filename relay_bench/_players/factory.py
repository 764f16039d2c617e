"""`module:factory` and `file.py:factory`. Their job has a process of its own, so imports are fresh."""

import dataclasses
import importlib
import importlib.machinery
import importlib.util
import inspect
import random
import sys
from pathlib import Path
from typing import Any

import numpy as np

from relay_bench._players.player import Player, digest
from relay_gym import PerSource
from relay_gym.internal import Network

_OBSERVED = ("obs", "observation", "observations", "queues")
_SOURCES = (importlib.machinery.SourceFileLoader, importlib.machinery.SOURCE_SUFFIXES)


@dataclasses.dataclass(frozen=True)
class Factory(Player):
    source: str
    location: str  # of its file, on the machine that started the comparison
    file_name: str
    code: bytes = dataclasses.field(repr=False)
    runs_users_code = True

    @classmethod
    def read(cls, source: str) -> "Factory":
        path = _find_source(source.rpartition(":")[0])
        return cls(source, str(path), path.name, path.read_bytes())

    @property
    def fingerprint(self) -> str:
        return digest(self.source.encode(), self.location.encode(errors="replace"), self.code)

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        module, _, name = self.source.rpartition(":")
        loaded = self._import_from_package(module) or self._run_file(scratch)
        seed_global_generators(seed)  # again, since the module may have loaded torch
        found = getattr(loaded, name)
        is_agent = (
            isinstance(found, PerSource)
            or hasattr(found, "predict")
            or hasattr(found, "forward")
            or first_parameter(found) in _OBSERVED
        )
        is_factory = inspect.isclass(found) or not is_agent
        return call_factory(found, network, seed) if is_factory else found

    def _import_from_package(self, module: str) -> Any:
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

    def _run_file(self, scratch: Path) -> Any:
        path = Path(self.location)
        if not path.is_file():  # another machine has only the copy, without its neighbours
            path = scratch / self.file_name
            path.write_bytes(self.code)
        sys.path.insert(0, str(path.parent))  # as for a script: its neighbours come before all else
        name = f"_relay_bench_agent_{path.stem}"
        loaded = sys.modules[name] = type(sys)(name)
        loaded.__file__ = str(path)
        exec(compile(self.code, path, "exec", dont_inherit=True), vars(loaded))
        return loaded


def first_parameter(function: Any) -> str | None:
    """Its name tells a maker of agents from a policy."""
    try:
        return next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):
        return None


def call_factory(factory: Any, network: Network, seed: int) -> Any:
    parameters = inspect.signature(factory).parameters
    arguments = [network] if parameters.keys() - {"seed"} else []
    return factory(*arguments, **({"seed": seed} if "seed" in parameters else {}))


def seed_global_generators(seed: int) -> None:
    """So that an agent that uses them gives the same numbers in whichever process it runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed % 2**32)


def _find_source(module: str) -> Path:
    """A module's file, found without running any of the user's code."""
    if module.endswith(".py"):
        if not Path(module).expanduser().is_file():
            raise ValueError(f"agent file {module!r}: no such file")
        return Path(module).expanduser().resolve()
    importlib.invalidate_caches()  # a notebook may have written the file a moment ago
    top, *below = module.split(".")
    spec = importlib.util.find_spec(top) if top and top != "__main__" else None
    spec = spec or importlib.machinery.PathFinder.find_spec(top, [str(Path.cwd())])
    for part in below:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.FileFinder(folders[0], _SOURCES).find_spec(part) if folders else None
    if spec is None or not spec.has_location or spec.origin is None:
        raise ValueError(f"agent module {module!r} is neither installed nor in the current folder")
    return Path(spec.origin)
