"""Puts the environments in Gymnasium's registry, and in PettingZoo's without loading it."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import gymnasium as gym

from relay_gym.envs import single
from relay_gym.files.loading import ScenarioLike
from relay_gym.support.extras import require

_EPISODE_SLOTS = 1000
_ENVS = (
    single.RelaySelectionEnv,
    single.RelaySelectionVaryingEnv,
    single.RelaySelectionBurstyEnv,
    single.RelaySharingEnv,
)


def parallel_env(
    scenario: ScenarioLike | None = None,
    reward: str = "team",
    max_cycles: int | None = _EPISODE_SLOTS,
    render_mode: str | None = None,
    **settings: Any,
) -> Any:
    """A PettingZoo `ParallelEnv` with the slot of `RelaySharing-v0`. Needs the `multi-agent` extra.

    Its agents are `source_0`, `source_1` and so on. Each observes the queues and then its own one-hot
    number, and picks a relay, or M to wait.

    Args:
        scenario: Anything that `load_scenario` takes; by default "shared-3x3".
        reward: "team" pays every source the sum, and "own" pays each for its own packets.
        max_cycles: Slots after which an episode is truncated. None is no limit.
        render_mode: "ansi" or "rgb_array".
        **settings: Settings that override those of `scenario`.
    """
    require("multi-agent")
    from relay_gym.envs.parallel import RelaySharingParallelEnv

    return RelaySharingParallelEnv(scenario, reward, max_cycles, render_mode, **settings)


def register() -> None:
    for env in _ENVS:
        # Stored `EnvSpec`s name these entry points, so they never move.
        gym.register(
            env._kind.env_id,
            entry_point=f"relay_gym:{env.__name__}",
            vector_entry_point=f"relay_gym._vector_env:{env.__name__.removesuffix('Env')}VectorEnv",
            # A limit would hide a schedule's later phases. Its environment truncates at its end.
            max_episode_steps=_EPISODE_SLOTS if env._kind.has_long_run else None,
        )
    if pettingzoo := sys.modules.get("pettingzoo"):
        _register_parallel(pettingzoo)
    else:
        sys.meta_path.insert(0, _WhenPettingZooLoads())


def _register_parallel(pettingzoo: Any) -> None:
    if hasattr(pettingzoo, "register"):  # older releases have no registry
        entry_point = "relay_gym.envs.parallel:RelaySharingParallelEnv"
        pettingzoo.register(
            "parallel", single.RelaySharingEnv._kind.env_id, entry_point, max_cycles=_EPISODE_SLOTS
        )


class _WhenPettingZooLoads:
    """PettingZoo has no plug-ins, and the order of a user's imports should not matter."""

    _is_looking = False

    def find_spec(self, name: str, *_where: Any, **_more: Any) -> ModuleSpec | None:
        if name != "pettingzoo" or self._is_looking:
            return None
        self._is_looking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_looking = False
        loader: Any = spec and spec.loader
        if isinstance(loader, importlib.machinery.SourceFileLoader):  # it serves this one module alone
            load = loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                _register_parallel(module)

            vars(loader)["exec_module"] = load_and_register
        return spec
