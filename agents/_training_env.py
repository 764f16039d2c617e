"""The environments as the learners train on them."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents._vec_env import VecEnvAdapter
from relay_gym.internal import Network

_CENTRING_RATE = 0.01


def make_envs(network: Network, num_envs: int, episode_slots: int) -> VectorEnv:
    return gym.make_vec(network.env_id, num_envs, scenario=network, max_episode_steps=episode_slots)


class TrainingEnv(VecEnvAdapter):
    """Starts episodes from varied queues, and centres and scales rewards, as far as `settings` ask."""

    def __init__(self, network: Network, settings: dict[str, Any], seeds: np.random.SeedSequence) -> None:
        super().__init__(make_envs(network, settings["num_envs"], settings["episode_slots"]), slot_info=False)
        self._network = network
        self._settings = settings
        self._generator = np.random.default_rng(seeds)
        self._mean_reward = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if self._settings["centre_rewards"]:
            # A constant changes no choice in a task that never ends, but it swamps the values' differences.
            self._mean_reward += _CENTRING_RATE * (float(rewards.sum()) / self.num_envs - self._mean_reward)
        return observations, (rewards - self._mean_reward) * self._settings["reward_scale"], dones, infos

    def _blank_infos(self, any_done: bool) -> list[dict[str, Any]]:
        # SB3 writes only into those of an episode's end, and a dict for each would take longer than the slot.
        return super()._blank_infos(any_done) if any_done else [{}] * self.num_envs

    def _start_options(self) -> dict[str, Any]:
        if not self._settings["start_queue"]:
            return {}
        # Each episode has its own typical length, so that calm and crowded starts both occur.
        typical = self._settings["start_queue"] * self._generator.random((self.num_envs, 1)) ** 3
        queues = np.floor(
            typical * self._generator.exponential(size=(self.num_envs, self._network.num_relays))
        )
        options = {"queues": np.minimum(queues, self._network.buffer_size)}
        if not self._network.has_long_run:
            options["start_slot"] = self._generator.integers(self._network.horizon, size=self.num_envs)
        return options
