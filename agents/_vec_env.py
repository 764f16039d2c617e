"""Adapts Gymnasium's vector environments to the form that Stable-Baselines3 takes."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn


class VecEnvAdapter(VecEnv):
    """Wraps the result of `gym.make_vec` as an SB3 `VecEnv` that behaves as `DummyVecEnv` does.

    An episode that ends is reset in the same step. Its info then holds `terminal_observation` and
    `TimeLimit.truncated`, so that learners do not mistake the time limit for an end.

    A native vector environment is one object, so `set_attr` and `env_method` act on all its environments
    at once. With `vectorization_mode="sync"` they take any `indices`.

    Args:
        envs: The vector environment.
        slot_info: Whether infos also say what happened in each slot. Training is faster without.
    """

    def __init__(self, envs: VectorEnv, slot_info: bool = True) -> None:
        if not isinstance(envs, VectorEnv):
            raise ValueError(f"envs must come from gym.make_vec, got {type(envs).__name__}")
        is_native = not isinstance(envs.unwrapped, SyncVectorEnv | AsyncVectorEnv)
        if not is_native and not hasattr(gym.vector, "AutoresetMode"):  # 1.0 ignores `reset_mask` there
            raise ValueError(
                "sync and async vector environments need Gymnasium 1.1, which can reset one environment "
                "alone. Upgrade it, or leave out vectorization_mode"
            )
        if getattr(envs.metadata.get("autoreset_mode"), "name", None) == "SAME_STEP":
            raise ValueError("envs must not use autoreset_mode SAME_STEP: the adapter does those resets")
        self.envs = envs
        self._members = _members_of(envs)
        self._slot_info = slot_info
        self._actions = np.empty(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self._members.get("metadata", [0])[0]

    def reset(self) -> np.ndarray:
        seeds: Any = self._seeds
        observations = self._reset(np.ones(self.num_envs, dtype=bool), self._start_options(), seeds)
        for env, options in enumerate(self._options):
            if options:
                observations[env] = self._reset(np.arange(self.num_envs) == env, options, seeds)[env]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        dones = terminated | truncated
        any_done = dones.any()
        infos = self._blank_infos(any_done)
        if self._slot_info or (any_done and "episode" in info):
            _split_info(info if self._slot_info else _only("episode", info), infos)
        if any_done:
            for env in np.flatnonzero(dones):
                infos[env]["terminal_observation"] = observations[env].copy()
                infos[env]["TimeLimit.truncated"] = bool(truncated[env] and not terminated[env])
            observations = observations.copy()
            observations[dones] = self._reset(dones, self._start_options())[dones]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn(f"images need render_mode 'rgb_array', got {self.render_mode!r}", stacklevel=2)
            return [None] * self.num_envs
        return list(cast("Sequence[np.ndarray]", self.envs.render() or ()))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._members.get(attr_name, self._listed(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._members.set(attr_name, value, self._listed(indices))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._members.call(method_name, args, kwargs, self._listed(indices))

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return self._members.are_wrapped(wrapper_class, self._listed(indices))

    def _listed(self, indices: VecEnvIndices) -> list[int]:
        if indices is None:
            return list(range(self.num_envs))
        return [indices] if isinstance(indices, int) else list(indices)

    def _blank_infos(self, any_done: bool) -> list[dict[str, Any]]:
        """The infos of a step, before anything is written to them."""
        return [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]

    def _start_options(self) -> dict[str, Any]:
        """The reset options with which new episodes start."""
        return {}

    def _reset(self, mask: np.ndarray, options: dict[str, Any], seeds: Any = None) -> np.ndarray:
        """Reset the environments that `mask` picks, and return the observations of all."""
        options = dict(options) if mask.all() else {**options, "reset_mask": mask.copy()}
        observations, info = self.envs.reset(seed=seeds, options=options or None)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        _split_info(info, infos)
        for env in np.flatnonzero(mask):
            self.reset_infos[env] = infos[env]
        return observations


def _only(key: str, info: dict[str, Any]) -> dict[str, Any]:
    """The entry `key` of a vector info, with its mask."""
    return {name: values for name, values in info.items() if name in (key, f"_{key}")}


def _split_info(info: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    """Give each environment its part of a vector info, in which the mask `_key` says which have a `key`."""
    for key, values in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, dict):
            each: list[Any] = [{} for _ in infos]
            _split_info(values, each)
        elif isinstance(values, np.ndarray) and values.shape[:1] == (len(infos),):
            each = values.tolist() if values.ndim == 1 else list(values.copy())
        else:
            each = [values] * len(infos)
        has_key = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * len(infos)
        for env_info, value, present in zip(infos, each, has_key, strict=True):
            if present:
                env_info[key] = value


class _NativeMembers:
    """Reaches the attributes and methods of the single environments inside a native vector environment.

    One object plays all of them, so they all have that object's attributes, and those of its wrappers.
    """

    def __init__(self, envs: VectorEnv) -> None:
        self._envs = envs
        self._base = envs.unwrapped

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        value = getattr(self._owner(name), name)
        if name == "metadata":
            value = {key: entry for key, entry in value.items() if key != "autoreset_mode"}
        return [value for _ in indices]

    def set(self, name: str, value: object, indices: list[int]) -> None:
        self._check_all(indices)
        # Wrappers forward some of the base's attributes as properties that cannot be set.
        setattr(self._base if hasattr(self._base, name) else self._owner(name), name, value)

    def call(
        self, name: str, args: tuple[object, ...], kwargs: dict[str, object], indices: list[int]
    ) -> list[Any]:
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

    def _owner(self, name: str) -> VectorEnv:
        """The outermost wrapper that has the attribute `name`, or else the environment itself."""
        return next((layer for layer in self._wrappers() if hasattr(layer, name)), self._base)

    def _check_all(self, indices: list[int]) -> None:
        if len(set(indices)) != self._envs.num_envs:
            raise ValueError(
                f"these environments are reached together, so indices must cover them all, got {indices}. "
                'To reach one, pass vectorization_mode="sync" to gym.make_vec'
            )


class _SyncMembers(_NativeMembers):
    """Reaches separate environments in this process. A name that they lack may be a vector wrapper's."""

    _base: SyncVectorEnv

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if not self._have(name, indices):
            return super().get(name, indices)
        return [env.get_wrapper_attr(name) for env in self._picked(indices)]

    def set(self, name: str, value: object, indices: list[int]) -> None:
        if not self._have(name, indices) and self._owner(name) is not self._base:
            return super().set(name, value, indices)
        for env in self._picked(indices):
            env.set_wrapper_attr(name, value)

    def call(
        self, name: str, args: tuple[object, ...], kwargs: dict[str, object], indices: list[int]
    ) -> list[Any]:
        if not self._have(name, indices):
            return super().call(name, args, kwargs, indices)
        return [method(*args, **kwargs) for method in self.get(name, indices)]

    def are_wrapped(self, wrapper: type, indices: list[int]) -> list[bool]:
        outside = super().are_wrapped(wrapper, [0])[0]
        return [outside or is_wrapped(env, wrapper) for env in self._picked(indices)]

    def _have(self, name: str, indices: list[int]) -> bool:
        return all(env.has_wrapper_attr(name) for env in self._picked(indices))

    def _picked(self, indices: list[int]) -> list[gym.Env]:
        return [self._base.envs[index] for index in indices]


class _AsyncMembers(_NativeMembers):
    """Reaches separate environments in other processes. An error would end one, so names are checked."""

    _base: AsyncVectorEnv

    def get(self, name: str, indices: list[int]) -> list[Any]:
        if not self._have(name):
            return super().get(name, indices)
        values = self._base.call("get_wrapper_attr", name)
        return [values[index] for index in indices]

    def set(self, name: str, value: object, indices: list[int]) -> None:
        if not self._have(name) and self._owner(name) is not self._base:
            return super().set(name, value, indices)
        self._check_all(indices)
        self._base.call("set_wrapper_attr", name, value)

    def call(
        self, name: str, args: tuple[object, ...], kwargs: dict[str, object], indices: list[int]
    ) -> list[Any]:
        if not self._have(name) or name in ("render", "reset", "step", "close"):
            return super().call(name, args, kwargs, indices)
        self._check_all(indices)
        results = self._base.call(name, *args, **kwargs)
        return [results[index] for index in indices]

    def are_wrapped(self, wrapper: type, indices: list[int]) -> list[bool]:
        copy = self._base.env_fns[0]()
        try:
            return [outside or is_wrapped(copy, wrapper) for outside in super().are_wrapped(wrapper, indices)]
        finally:
            copy.close()

    def _have(self, name: str) -> bool:
        return all(self._base.call("has_wrapper_attr", name))


def _members_of(envs: VectorEnv) -> _NativeMembers:
    if isinstance(envs.unwrapped, SyncVectorEnv):
        return _SyncMembers(envs)
    return _AsyncMembers(envs) if isinstance(envs.unwrapped, AsyncVectorEnv) else _NativeMembers(envs)
