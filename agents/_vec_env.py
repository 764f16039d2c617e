"""Gymnasium's vector environment in the form that Stable-Baselines3 takes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn


class VecEnvAdapter(VecEnv):
    """Wraps the result of `gym.make_vec` as an SB3 `VecEnv`.

    An episode that ends is reset in the same step. Its info then holds `terminal_observation` and
    `TimeLimit.truncated`, so that learners do not mistake the time limit for an end.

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
        self._slot_info = slot_info
        self._actions = np.empty(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        seeds: Any = self._seeds
        observations, _ = self.envs.reset(seed=seeds, options=self._start_options())
        for env, options in enumerate(self._options):
            if options:
                mask = np.arange(self.num_envs) == env
                observations, _ = self.envs.reset(seed=seeds, options={**options, "reset_mask": mask})
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = self._split(info)
        dones = terminated | truncated
        if dones.any():
            for env in np.flatnonzero(dones):
                infos[env]["terminal_observation"] = observations[env]
                infos[env]["TimeLimit.truncated"] = bool(truncated[env] and not terminated[env])
            observations, _ = self.envs.reset(options={**self._start_options(), "reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices)
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._check_all(indices)
        result = getattr(self.envs.unwrapped, method_name)(*args, **kwargs)
        return list(result) if method_name == "render" and result else [result] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _start_options(self) -> dict[str, Any]:
        """Reset options for new episodes."""
        return {}

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items() if self._slot_info else ():
            if not key.startswith("_") and isinstance(values, np.ndarray):
                for env_info, value in zip(infos, values.tolist(), strict=True):
                    env_info[key] = value
        return infos

    def _check_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"the environments are one object, so indices must cover them all, got {indices}"
            )
