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
        self._base: Any = envs.unwrapped
        self._is_native = not isinstance(self._base, SyncVectorEnv | AsyncVectorEnv)
        self._is_sync = isinstance(self._base, SyncVectorEnv)
        if not self._is_native and not hasattr(gym.vector, "AutoresetMode"):  # 1.0 ignores `reset_mask` there
            raise ValueError(
                "sync and async vector environments need Gymnasium 1.1, which can reset one environment "
                "alone. Upgrade it, or leave out vectorization_mode"
            )
        if getattr(envs.metadata.get("autoreset_mode"), "name", None) == "SAME_STEP":
            raise ValueError("envs must not use autoreset_mode SAME_STEP: the adapter does those resets")
        self.envs = envs
        self._slot_info = slot_info
        self._actions = np.empty(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self.get_attr("metadata", 0)[0]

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
        if self._slot_info:
            _split_info(info, infos)
        elif any_done:
            _split_info({key: info[key] for key in ("episode", "_episode") if key in info}, infos)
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

    # These four reach the separate environments, if there are any. A name that those lack is looked for in
    # the vector wrappers and then in the vector environment, which all environments have in common.

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        picked = self._listed(indices)
        if self._each_has(attr_name, picked):
            return self._call_each(picked, "get_wrapper_attr", (attr_name,), {})
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        value = getattr(self._owner(attr_name), attr_name)
        if attr_name == "metadata":
            value = {key: entry for key, entry in value.items() if key != "autoreset_mode"}
        return [value] * len(picked)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        picked, owner = self._listed(indices), self._owner(attr_name)
        if self._each_has(attr_name, picked) or (owner is self._base and not self._is_native):
            self._call_each(picked, "set_wrapper_attr", (attr_name, value), {})
        else:
            self._check_all(picked)
            # Wrappers forward some of the base's attributes as properties that cannot be set.
            setattr(self._base if hasattr(self._base, attr_name) else owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        picked = self._listed(indices)
        is_reserved = not self._is_sync and method_name in ("render", "reset", "step", "close")
        if not is_reserved and self._each_has(method_name, picked):
            return self._call_each(picked, method_name, args, kwargs)
        if method_name == "render":
            frames = self.envs.render()
            return [frames[index] if frames else None for index in picked]
        self._check_all(picked)
        return [getattr(self._owner(method_name), method_name)(*args, **kwargs)] * len(picked)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        picked = self._listed(indices)
        around_all = any(isinstance(layer, wrapper_class) for layer in self._wrappers())
        if around_all or self._is_native:
            return [around_all] * len(picked)
        if self._is_sync:
            return [is_wrapped(self._base.envs[index], wrapper_class) for index in picked]
        with self._base.env_fns[0]() as copy:  # the environments themselves are in other processes
            return [is_wrapped(copy, wrapper_class)] * len(picked)

    def _listed(self, indices: VecEnvIndices) -> list[int]:
        if indices is None:
            return list(range(self.num_envs))
        return [indices] if isinstance(indices, int) else list(indices)

    def _each_has(self, name: str, picked: list[int]) -> bool:
        """Whether there are separate environments that have `name`. An error in one would end its process."""
        if self._is_native:
            return False
        asked = picked if self._is_sync else self._listed(None)
        return all(self._call_each(asked, "has_wrapper_attr", (name,), {}))

    def _call_each(self, picked: list[int], name: str, args: tuple, kwargs: dict[str, Any]) -> list[Any]:
        """Call a method of separate environments. Those in other processes can only be called together."""
        if self._is_sync:
            return [self._base.envs[index].get_wrapper_attr(name)(*args, **kwargs) for index in picked]
        if name != "get_wrapper_attr":
            self._check_all(picked)
        results = self._base.call(name, *args, **kwargs)
        return [results[index] for index in picked]

    def _check_all(self, picked: list[int]) -> None:
        if len(set(picked)) != self.num_envs:
            raise ValueError(
                f"these environments are reached together, so indices must cover them all, got {picked}. "
                'To reach one, pass vectorization_mode="sync" to gym.make_vec'
            )

    def _wrappers(self) -> Iterator[VectorEnv]:
        layer = self.envs
        while isinstance(layer, VectorWrapper):
            yield layer
            layer = layer.env

    def _owner(self, name: str) -> VectorEnv:
        """The outermost vector wrapper that has the attribute `name`, or else the vector environment."""
        return next((layer for layer in self._wrappers() if hasattr(layer, name)), self._base)

    def _blank_infos(self, any_done: bool) -> list[dict[str, Any]]:
        """The infos of a step, before anything is written to them."""
        return [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]

    def _start_options(self) -> dict[str, Any]:
        """The reset options with which new episodes start."""
        return {}

    def _reset(self, mask: np.ndarray, options: dict[str, Any], seeds: Any = None) -> np.ndarray:
        """Reset the environments that `mask` picks, and return the observations of all."""
        options = dict(options)
        if not mask.all():
            options["reset_mask"] = mask.copy()
        observations, info = self.envs.reset(seed=seeds, options=options or None)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        _split_info(info, infos)
        for env in np.flatnonzero(mask):
            self.reset_infos[env] = infos[env]
        return observations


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
