"""Reaches the single environments of a vector environment, through their wrappers and its own."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper
from stable_baselines3.common.env_util import is_wrapped


class _Native:
    """One object plays all the environments, so each has its attributes."""

    def __init__(self, envs: VectorEnv) -> None:
        self._envs = envs
        self._base: Any = envs.unwrapped

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        value = getattr(self._owner(name), name)
        if name == "metadata":
            value = {key: entry for key, entry in value.items() if key != "autoreset_mode"}
        return [value for _ in indices]

    def set(self, name: str, value: Any, indices: list[int]) -> None:
        self._check_all(indices)
        # Wrappers forward some of the base's attributes as properties that cannot be set.
        setattr(self._base if hasattr(self._base, name) else self._owner(name), name, value)

    def call(self, name: str, args: Any, kwargs: Any, indices: list[int]) -> list[Any]:
        if name == "render":
            frames = self._envs.render()
            return [frames[index] if frames else None for index in indices]
        self._check_all(indices)
        return [getattr(self._owner(name), name)(*args, **kwargs)] * len(indices)

    def are_wrapped(self, wrapper: type, indices: list[int]) -> list[bool]:
        return [any(isinstance(layer, wrapper) for layer in self._wrappers()) for _ in indices]

    def _wrappers(self) -> Iterator[VectorEnv]:
        layer = self._envs
        while isinstance(layer, VectorWrapper):
            yield layer
            layer = layer.env

    def _owner(self, name: str) -> Any:
        return next((layer for layer in self._wrappers() if hasattr(layer, name)), self._base)

    def _check_all(self, indices: list[int]) -> None:
        if len(set(indices)) != self._envs.num_envs:
            raise ValueError(
                f"these environments are reached together, so indices must cover them all, got {indices}. "
                'To reach one, pass vectorization_mode="sync" to gym.make_vec'
            )


class _Sync(_Native):
    """Separate environments in this process. What they lack may belong to a vector wrapper."""

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if not self._have(name, indices):
            return super().get(name, indices)
        return [env.get_wrapper_attr(name) for env in self._picked(indices)]

    def set(self, name: str, value: Any, indices: list[int]) -> None:
        if not self._have(name, indices) and self._owner(name) is not self._base:
            return super().set(name, value, indices)
        for env in self._picked(indices):
            env.set_wrapper_attr(name, value)

    def call(self, name: str, args: Any, kwargs: Any, indices: list[int]) -> list[Any]:
        if not self._have(name, indices):
            return super().call(name, args, kwargs, indices)
        return [method(*args, **kwargs) for method in self.get(name, indices)]

    def are_wrapped(self, wrapper: Any, indices: list[int]) -> list[bool]:
        outside = super().are_wrapped(wrapper, [0])[0]
        return [outside or is_wrapped(env, wrapper) for env in self._picked(indices)]

    def _have(self, name: str, indices: list[int]) -> bool:
        return all(env.has_wrapper_attr(name) for env in self._picked(indices))

    def _picked(self, indices: list[int]) -> list[gym.Env]:
        return [self._base.envs[index] for index in indices]


class _Async(_Native):
    """Separate environments in other processes. An error there ends the process, so names are checked."""

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if not self._have(name):
            return super().get(name, indices)
        values = self._base.call("get_wrapper_attr", name)
        return [values[index] for index in indices]

    def set(self, name: str, value: Any, indices: list[int]) -> None:
        if not self._have(name) and self._owner(name) is not self._base:
            return super().set(name, value, indices)
        self._check_all(indices)
        self._base.call("set_wrapper_attr", name, value)

    def call(self, name: str, args: Any, kwargs: Any, indices: list[int]) -> list[Any]:
        if not self._have(name) or name in ("render", "reset", "step", "close"):
            return super().call(name, args, kwargs, indices)
        self._check_all(indices)
        results = self._base.call(name, *args, **kwargs)
        return [results[index] for index in indices]

    def are_wrapped(self, wrapper: Any, indices: list[int]) -> list[bool]:
        copy = self._base.env_fns[0]()
        try:
            return [outside or is_wrapped(copy, wrapper) for outside in super().are_wrapped(wrapper, indices)]
        finally:
            copy.close()

    def _have(self, name: str) -> bool:
        return all(self._base.call("has_wrapper_attr", name))


def members_of(envs: VectorEnv) -> _Native:
    if isinstance(envs.unwrapped, SyncVectorEnv):
        return _Sync(envs)
    return _Async(envs) if isinstance(envs.unwrapped, AsyncVectorEnv) else _Native(envs)
