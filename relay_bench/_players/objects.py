"""Agents that the caller holds in memory, such as those of a notebook."""

import contextlib
import dataclasses
import inspect
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle

from relay_bench._players.factory import call_factory, first_parameter
from relay_bench._players.player import Player, digest
from relay_gym import PerSource
from relay_gym.internal import Network, shown

_INSTALLED = ("site-packages", "dist-packages")
_OURS = ("relay_gym", "baselines", "agents", "relay_bench")


@dataclasses.dataclass(frozen=True)
class InMemory(Player):
    """Every job plays a copy. What cannot be copied is `original`, and plays in the caller's process."""

    source: str
    pickled: bytes | None = dataclasses.field(repr=False)
    original: Any = dataclasses.field(default=None, repr=False)
    runs_users_code = True

    @classmethod
    def of(cls, agent: Any) -> "InMemory":
        if not (callable(agent) or hasattr(agent, "predict") or isinstance(agent, PerSource)):
            raise ValueError(
                f"an agent is a name, a path, a function or something with predict, got {shown(agent)}"
            )
        source = getattr(agent, "__name__", type(agent).__name__)
        try:
            with _own_modules_by_value():
                return cls(source, cloudpickle.dumps(agent))
        except Exception:  # pickling runs users' code, which can raise anything
            return cls(source, None, agent)

    @property
    def fingerprint(self) -> str | None:
        return None if self.pickled is None else digest(self.pickled)

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        agent = self.original if self.pickled is None else pickle.loads(self.pickled)
        return call_factory(agent, network, seed) if _is_factory(agent) else agent


def _is_factory(agent: Any) -> bool:
    takes_a_network = first_parameter(agent) in ("scenario", "network") and not hasattr(agent, "predict")
    return inspect.isclass(agent) or takes_a_network


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """The user's modules travel as they are in memory: on disk they may have changed, or be missing."""
    standard = Path(inspect.getfile(contextlib)).parent
    registered = cloudpickle.list_registry_pickle_by_value()
    own = []
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is type(sys) else None
        if not isinstance(file, str) or not file.endswith(".py") or module.__name__ != name:
            continue
        is_library = any(folder in file for folder in _INSTALLED) or file.startswith(str(standard))
        if not (is_library or name.partition(".")[0] in _OURS or name in registered):
            own.append(module)
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
