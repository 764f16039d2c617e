"""Builds SB3's models and policies from a learner's settings."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.utils import ConstantSchedule, LinearSchedule
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy

from agents._policies import RelayActorCriticPolicy, RelayDQNPolicy
from agents._settings import LAYOUTS, sb3_keywords
from relay_gym.internal import Network


class _IndependentlyExploringDQN(DQN):
    """SB3's DQN tosses one coin for all environments and then samples each action in a Python loop."""

    def _sample_action(self, learning_starts: int, action_noise: Any = None, n_envs: int = 1) -> Any:
        observations: Any = self._last_obs
        greedy, _ = self.policy.predict(observations, deterministic=True)
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        space: Any = self.action_space
        explores = space.np_random.random(n_envs) < rate
        actions = np.where(explores, space.np_random.integers(space.n, size=n_envs), greedy)
        return actions, actions


def _policy_of(name: str, network: Network, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    layout = {key: settings[key] for key in LAYOUTS[name]}
    return {
        "ppo": (RelayActorCriticPolicy, {"network": network, **layout}),
        "dqn": (RelayDQNPolicy, {"network": network, **layout}),
        "ppo-default": (ActorCriticPolicy, layout),
        "dqn-default": (DQNPolicy, layout),
    }[name]


def build_policy(name: str, network: Network, settings: dict[str, Any]) -> BasePolicy:
    policy, keywords = _policy_of(name, network, settings)
    return policy(
        network.observation_space(), spaces.Discrete(network.num_relays), ConstantSchedule(0), **keywords
    )


def build_model(
    name: str, network: Network, settings: dict[str, Any], env: VecEnv, seed: int
) -> BaseAlgorithm:
    algorithm: Any = {"dqn": _IndependentlyExploringDQN, "dqn-default": DQN}.get(name, PPO)
    keywords = sb3_keywords(name, settings)
    if settings["decay_learning_rate"]:
        default_rate = inspect.signature(algorithm).parameters["learning_rate"].default
        keywords["learning_rate"] = LinearSchedule(keywords.get("learning_rate", default_rate), 0.0, 1.0)
    policy, policy_keywords = _policy_of(name, network, settings)
    return algorithm(policy, env, policy_kwargs=policy_keywords, seed=seed, device="cpu", **keywords)
