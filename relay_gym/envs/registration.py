"""Puts the environments in Gymnasium's registry, and in PettingZoo's without importing it."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from relay_gym.envs.base import ScenarioOrFunction
from relay_gym.envs.keywords import kinds_by_name
from relay_gym.networks.network import Network
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.extras import require

if TYPE_CHECKING:
    from relay_gym.envs.parallel import RelaySharingParallelEnv

_EPISODE_SLOTS = 1000
# These ids have classes of their own, whose names start as given here. Stored `EnvSpec`s name them.
_CLASS_PREFIXES = {
    "RelaySelection-v0": "RelaySelection",
    "RelaySelectionVarying-v0": "RelaySelectionVarying",
    "RelaySelectionBursty-v0": "RelaySelectionBursty",
    "RelaySharing-v0": "RelaySharing",
}


def parallel_env(
    scenario: ScenarioOrFunction | None = None,
    reward: str = "team",
    max_cycles: int | None = _EPISODE_SLOTS,
    render_mode: str | None = None,
    *,
    action_mask: bool = False,
    **settings: Any,
) -> "RelaySharingParallelEnv":
    """Make a PettingZoo `ParallelEnv` with the slot of `RelaySharing-v0`. Needs the `multi-agent` extra.

    Its agents are `source_0`, `source_1` and so on. Each observes the queues and then its own one-hot
    number, and picks a relay, or M to wait.

    Args:
        scenario: Anything that `load_scenario` takes, or a function that draws one; by default "shared-3x3".
        reward: "team" pays every source the sum, and "own" pays each for its own packets.
        max_cycles: Slots after which an episode is truncated. None is no limit.
        render_mode: "ansi" or "rgb_array".
        action_mask: Whether each info has an `action_mask`, which is 0 for the relays out of range.
        **settings: Settings that override those of `scenario`.
    """
    require("multi-agent")
    from relay_gym.envs.parallel import RelaySharingParallelEnv

    return RelaySharingParallelEnv(
        scenario, reward, max_cycles, render_mode, action_mask=action_mask, **settings
    )


def register() -> None:
    """Register the environments of every kind of network. `import relay_gym` calls this."""
    for kind in kinds_by_name().values():
        _register_with_gymnasium(kind)
    if sys.modules.get("pettingzoo"):
        _register_with_pettingzoo(sys.modules["pettingzoo"])
    else:
        sys.meta_path.insert(0, _PettingZooFinder())


def _register_with_gymnasium(kind: type[Network]) -> None:
    prefix = _CLASS_PREFIXES.get(kind.env_id)
    if prefix:
        single, vector, keywords = f"relay_gym:{prefix}Env", f"{prefix}VectorEnv", {}
    else:
        single, vector, keywords = "relay_gym.envs.single:AnyKindEnv", "AnyKindVectorEnv", {"kind": kind.kind}
    gym.register(
        kind.env_id,
        entry_point=single,
        vector_entry_point=f"relay_gym._vector_env:{vector}",
        # A limit would hide a schedule's later phases. Its environment truncates at its end.
        max_episode_steps=_EPISODE_SLOTS if kind.has_long_run else None,
        kwargs=keywords,
    )


def _register_with_pettingzoo(pettingzoo: ModuleType) -> None:
    if hasattr(pettingzoo, "register"):  # releases before 1.27 have no registry
        for form, maker in (("parallel", "RelaySharingParallelEnv"), ("aec", "aec_env")):
            entry_point = f"relay_gym.envs.parallel:{maker}"
            pettingzoo.register(form, SharedNetwork.env_id, entry_point, max_cycles=_EPISODE_SLOTS)


class _PettingZooFinder:
    """An import hook that registers our environments if PettingZoo is imported after `relay_gym`.

    PettingZoo has no plug-ins. Importing it ourselves would slow every import of `relay_gym`, and would set
    environment variables for users who never asked for it.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "pettingzoo":
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec:
                if isinstance(spec.loader, SourceFileLoader):
                    spec.loader = _RegisteringLoader(name, spec.loader.path)
                return spec
        return None


class _RegisteringLoader(SourceFileLoader):
    """Loads PettingZoo as Python would, and then registers our environments with it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _register_with_pettingzoo(module)
