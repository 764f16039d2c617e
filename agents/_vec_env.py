"""Gymnasium's vector environment in the form that Stable-Baselines3 takes."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents._members import members_of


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
        if envs.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ValueError("envs must not use autoreset_mode SAME_STEP: the adapter does those resets")
        self.envs = envs
        self._members = members_of(envs)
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
            _deal_out(info if self._slot_info else _only("episode", info), infos)
        if any_done:
            for env in np.flatnonzero(dones):
                infos[env]["terminal_observation"] = observations[env].copy()
                infos[env]["TimeLimit.truncated"] = bool(truncated[env] and not terminated[env])
            observations = observations.copy()
            observations[dones] = self._reset(dones, self._start_options())[dones]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        if self.render_mode != "rgb_array":
            warnings.warn(f"images need render_mode 'rgb_array', got {self.render_mode!r}", stacklevel=2)
            return [None] * self.num_envs
        return list(self.envs.render() or ())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._members.get(attr_name, list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._members.set(attr_name, value, list(self._get_indices(indices)))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._members.call(method_name, args, kwargs, list(self._get_indices(indices)))

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return self._members.are_wrapped(wrapper_class, list(self._get_indices(indices)))

    def _blank_infos(self, any_done: bool) -> list[dict[str, Any]]:
        return [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]

    def _start_options(self) -> dict[str, Any]:
        """Reset options for new episodes."""
        return {}

    def _reset(self, mask: np.ndarray, options: dict[str, Any], seeds: Any = None) -> np.ndarray:
        options = dict(options) if mask.all() else {**options, "reset_mask": mask.copy()}
        observations, info = self.envs.reset(seed=seeds, options=options or None)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        _deal_out(info, infos)
        for env in np.flatnonzero(mask):
            self.reset_infos[env] = infos[env]
        return observations


def _only(key: str, info: dict[str, Any]) -> dict[str, Any]:
    return {name: values for name, values in info.items() if name in (key, f"_{key}")}


def _deal_out(info: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    """Give each environment its part of a vector info, in which `_key` says who has a `key`."""
    for key, values in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, dict):
            each: list[Any] = [{} for _ in infos]
            _deal_out(values, each)
        elif isinstance(values, np.ndarray) and values.shape[:1] == (len(infos),):
            each = values.tolist() if values.ndim == 1 else list(values.copy())
        else:
            each = [values] * len(infos)
        has_key = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * len(infos)
        for env_info, value, present in zip(infos, each, has_key, strict=True):
            if present:
                env_info[key] = value
