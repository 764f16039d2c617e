"""What an item of `--agents` stands for, in a form that can travel to another machine."""

import contextlib
import dataclasses
import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import agents
import baselines
from agents._folder import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from relay_gym import Schedule
from relay_gym.internal import Network, unknown

_DEFAULT_NAMES = ("whittle", "random", "load", "mmrs", "mlrs", "split", "ppo", "dqn")
_SOURCES = (importlib.machinery.SourceFileLoader, importlib.machinery.SOURCE_SUFFIXES)


@dataclasses.dataclass(frozen=True)
class Entrant:
    name: str
    kind: Literal["baseline", "learner", "saved", "factory"]
    files: dict[str, bytes] = dataclasses.field(default_factory=dict, repr=False)
    source: Path | None = None  # a factory's file on the machine that started the command

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(b"".join(self.files.values())).hexdigest() if self.files else ""


def default_names(networks: list[Network]) -> list[str]:
    has_phases = any(isinstance(network, Schedule) for network in networks)
    return [*_DEFAULT_NAMES, *(["whittle-frozen"] if has_phases else [])]


def resolve(name: str, networks: list[Network]) -> Entrant:
    if name in baselines.names():
        return Entrant(name, "baseline")
    if name in agents.names():
        return Entrant(name, "learner")
    if (folder := Path(name).expanduser()).is_dir():
        return _saved(name, folder, networks)
    if ":" in name:
        source = _find_source(name.rpartition(":")[0])
        return Entrant(name, "factory", {source.name: source.read_bytes()}, source)
    if folder.name != name:
        raise ValueError(f"agent {name!r}: no such folder")
    raise ValueError(
        f"{unknown('agent', name, baselines.names() + agents.names())}, a folder, or module:factory"
    )


@contextlib.contextmanager
def users_agent(entrant: Entrant, network: Network, seed: int) -> Iterator[Any]:
    """Build a saved or factory agent. Its files stay in place while it is in use."""
    with tempfile.TemporaryDirectory() as scratch:
        for file_name, contents in entrant.files.items():
            Path(scratch, file_name).write_bytes(contents)
        if entrant.source is None:
            yield agents.load(scratch)
            return
        module_name, _, factory_name = entrant.name.rpartition(":")
        source, path_before = entrant.source, list(sys.path)
        # The original can import its neighbours. Another machine has only the copy.
        if not (source.is_file() and source.read_bytes() == entrant.files[source.name]):
            source = Path(scratch, source.name)
        sys.path += [str(Path.cwd()), str(source.parent)]
        try:
            yield _call_factory(getattr(_import(module_name, source), factory_name), network, seed)
        finally:
            sys.path[:] = path_before


def _saved(name: str, folder: Path, networks: list[Network]) -> Entrant:
    description = read_description(folder)
    trained_on = description.scenario
    for network in networks:
        if network.num_relays != trained_on.num_relays:
            raise ValueError(
                f"agent {name!r} was saved for {trained_on.num_relays} relays, "
                f"but scenario {network.name!r} has {network.num_relays}"
            )
        if type(network) is not type(trained_on):
            raise ValueError(
                f"agent {name!r} was trained on {trained_on.name!r} and cannot play {network.name!r}: "
                "only one of them has phases, so their observations differ"
            )
    described = (folder / DESCRIPTION_FILE).read_bytes()
    return Entrant(
        name, "saved", {DESCRIPTION_FILE: described, WEIGHTS_FILE: read_weights(folder, description)}
    )


def _find_source(module: str) -> Path:
    """A module's file, found without running any of the user's code."""
    if module.endswith(".py"):
        if not Path(module).expanduser().is_file():
            raise ValueError(f"agent file {module!r}: no such file")
        return Path(module).expanduser().resolve()
    top, *below = module.split(".")
    spec = importlib.util.find_spec(top) if top else None
    spec = spec or importlib.machinery.PathFinder.find_spec(top, [str(Path.cwd())])
    for part in below:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.FileFinder(folders[0], _SOURCES).find_spec(part) if folders else None
    if spec is None or not spec.has_location or spec.origin is None:
        raise ValueError(f"agent module {module!r} is neither installed nor in the current folder")
    return Path(spec.origin)


def _import(module: str, source: Path) -> Any:
    """Modules of a package are imported as usual. A lone file is run afresh, so that jobs share no state."""
    if not module.endswith(".py") and ("." in module or source.stem == "__init__"):
        try:
            _find_source(module)
        except ValueError:
            pass  # the package is not on this machine
        else:
            return importlib.import_module(module)
    name = f"_relay_bench_agent_{source.stem}"
    loaded = sys.modules[name] = type(sys)(name)
    loaded.__file__ = str(source)
    exec(compile(source.read_bytes(), source, "exec", dont_inherit=True), vars(loaded))
    return loaded


def _call_factory(factory: Any, network: Network, seed: int) -> Any:
    if hasattr(factory, "predict") and not callable(factory):
        return factory
    parameters = inspect.signature(factory).parameters
    arguments = [network] if parameters.keys() - {"seed"} else []
    return factory(*arguments, **({"seed": seed} if "seed" in parameters else {}))
