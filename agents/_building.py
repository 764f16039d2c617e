"""Builds SB3's model or policy from a learner's entry and settings."""

import inspect
from collections.abc import Container

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents._isolation import private_randomness
from agents._learner import Learner, Settings
from relay_gym.internal import Network


def build_policy(learner: Learner, network: Network, settings: Settings, weights: dict) -> BasePolicy:
    parts, layout = learner.parts(network), _among(settings, learner.policy_settings)
    spaces = network.observation_space(), network.action_space()
    with private_randomness():
        policy = parts.policy(*spaces, ConstantSchedule(0), **parts.policy_keywords, **layout)
    policy.load_state_dict(weights)
    return policy


def build_model(
    learner: Learner, network: Network, settings: Settings, env: VecEnv, seed: int
) -> BaseAlgorithm:
    parts, layout = learner.parts(network), _among(settings, learner.policy_settings)
    keywords = _among(settings, learner.algorithm_settings)
    if settings["decay_learning_rate"]:
        default_rate = inspect.signature(parts.algorithm).parameters["learning_rate"].default
        keywords["learning_rate"] = _DecayingRate(keywords.get("learning_rate", default_rate))
    policy_keywords = {**parts.policy_keywords, **layout}
    return parts.algorithm(
        parts.policy, env, policy_kwargs=policy_keywords, seed=seed, device="cpu", **keywords
    )


def _among(settings: Settings, keys: Container[str]) -> Settings:
    return {key: value for key, value in settings.items() if key in keys}


class _DecayingRate:
    """Falls linearly to 0, by the share of the steps that was left when an update's rollout began.

    SB3 asks with the share left after the rollout. For the last update, which may be the only one, that is 0.
    """

    def __init__(self, first_rate: float) -> None:
        self._first_rate = first_rate
        self._left_before = self._left_after = 1.0

    def __call__(self, left: float) -> float:
        if left != self._left_after:
            self._left_before, self._left_after = self._left_after, left
        return self._first_rate * self._left_before
