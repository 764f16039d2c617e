"""Trains a learner: the environments that it plays, the validation of its checkpoints, and `train` itself.

`ppo` and `dqn` train differently from SB3 in these ways, each of which a hyperparameter turns off:

1. Episodes start from random queues, and at a random slot of a schedule.
2. Rewards are centred by a running mean, and scaled. The learning rate falls linearly.
3. Checkpoints are validated on channels of their own, and the best trained one is kept.
4. Training stops early when checkpoints are level and no worse than a simple policy. That test reads the
   holding cost from `info`.
5. With `additive`, groups of environments share their channels, as `_groups.py` describes.
"""

import functools
import inspect
import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from agents._groups import group_size
from agents._learned import LearnedAgent, Weights, build_policy
from agents._learners import Learner, hyperparameters, learner_called
from agents._neural.distinct import GreedyChoices, one_thread
from agents._recipes import Hyperparameters
from agents._vec_env import VecEnvAdapter
from relay_gym import load_scenario
from relay_gym.internal import (
    Network,
    ProgressMeter,
    Purpose,
    ScenarioLike,
    private_randomness,
    require,
    seed_sequence,
    whole_number,
)

_CENTRING_RATE = 0.01  # how far the running mean of the rewards moves towards each step's mean
_FEWEST_VALIDATION_RUNS = 16
_LEVEL = 0.002  # checkpoints are level if they differ by less than this share of the holding cost


def train(
    name: str,
    scenario: ScenarioLike,
    seed: int = 0,
    steps: int | None = None,
    *,
    tensorboard_log: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
    **overrides: Any,
) -> LearnedAgent:
    """Train a learner on one core. The same arguments give the same agent.

    SB3 draws from the global random generators, so that holds only while no other thread uses them. If
    another training or an evaluation does, there is a warning.

    Args:
        name: "ppo", "dqn", or "ppo-default" or "dqn-default" for SB3's own settings.
        scenario: Anything that `load_scenario` takes.
        seed: Fixes the first weights, the exploration and the training channels.
        steps: Slots to train on, over all environments. By default the recipe sets a budget, and
            training ends sooner if validation shows that nothing is left to gain.
        tensorboard_log: A folder for TensorBoard logs.
        progress: Called now and then with the fraction done.
        **overrides: Any of the settings that `hyperparameters` lists.
    """
    learner, network = learner_called(name), load_scenario(scenario)
    seed = whole_number("seed", seed, 0)
    if steps is not None:
        overrides["steps"] = steps
    settings = hyperparameters(name, network, **overrides)
    writers: list[KVWriter] = []
    if tensorboard_log is not None:
        require("tensorboard")
        writers.append(TensorBoardOutputFormat(os.fspath(tensorboard_log)))

    model_seeds, channel_seeds, start_seeds = seed_sequence(Purpose.TRAINING, seed).spawn(3)
    env = TrainingEnv(network, settings, start_seeds)
    validation = ValidationCallback(network, settings, seed, progress)
    with private_randomness() as overlapped, one_thread():
        model = _build_model(learner, network, settings, env, int(model_seeds.generate_state(1)[0]))
        # SB3 would seed environment i with its 32-bit seed + i, where two training runs could overlap.
        env.seed(int(channel_seeds.generate_state(1, "uint64")[0]))
        model.set_logger(Logger(None, writers))
        try:
            model.learn(settings["steps"], callback=validation, log_interval=10)
        finally:
            model.logger.close()
    if overlapped.is_set():
        warnings.warn(
            f"seed {seed} may not give this {learner.name} agent again: another thread used the global "
            "random generators while it trained. To run trainings side by side, use processes",
            stacklevel=2,
        )
    if validation.best_weights is None:
        warnings.warn(
            f"{learner.name} is untrained: {model.num_timesteps:,} steps changed none of its weights. It "
            "needs rewards that vary, a learning_rate above 0 and, for DQN, steps beyond learning_starts",
            stacklevel=2,
        )
    weights = model.policy.state_dict()
    if settings["keep_best"] and validation.best_weights is not None:
        weights = validation.best_weights
    # The trained policy holds gradients, and tensors that cannot be copied, so the agent gets a new one.
    policy = build_policy(learner, network, settings, weights)
    agent = LearnedAgent(learner.name, network, seed, settings, validation.curve, policy)
    agent._checkpoints.extend(validation.weights)
    return agent


def _build_model(
    learner: Learner, network: Network, settings: Hyperparameters, env: VecEnv, seed: int
) -> BaseAlgorithm:
    algorithm, policy = learner.classes(network)
    keywords = {key: value for key, value in settings.items() if key in learner.algorithm_checks}
    if settings["decay_learning_rate"]:
        if "learning_rate" not in keywords:
            keywords["learning_rate"] = inspect.signature(algorithm).parameters["learning_rate"].default
        keywords["learning_rate"] = _DecayingRate(keywords["learning_rate"])
    policy_keywords = learner.policy_keywords(network, settings)
    return algorithm(policy, env, policy_kwargs=policy_keywords, seed=seed, device="cpu", **keywords)


class _DecayingRate:
    """A learning rate that is proportional to the share of the steps left when an update's rollout began.

    SB3 passes the share left after the rollout. For the last update, which may be the only one, that is 0.
    """

    def __init__(self, first_rate: float) -> None:
        self._first_rate = first_rate
        self._left_before = self._left_after = 1.0

    def __call__(self, left: float) -> float:
        if left != self._left_after:
            self._left_before, self._left_after = self._left_after, left
        return self._first_rate * self._left_before


def _make_envs(network: Network, num_envs: int, episode_slots: int) -> VectorEnv:
    """The vector environment of `network`. With `episode_slots` of -1, its episodes never end."""
    return gym.make_vec(network.env_id, num_envs, scenario=network, max_episode_steps=episode_slots)


class TrainingEnv(VecEnvAdapter):
    """The training environments.

    As the settings ask, they start from random queues, play in groups, and centre and scale their rewards.
    """

    def __init__(self, network: Network, settings: Hyperparameters, seeds: np.random.SeedSequence) -> None:
        envs = _make_envs(network, settings["num_envs"], settings["episode_slots"])
        super().__init__(envs, slot_info=False)
        self._network = network
        self._settings = settings
        self._generator = np.random.default_rng(seeds)
        self._mean_reward = 0.0
        size = group_size(self.num_envs) if settings.get("additive") else 1
        self._leaders = np.arange(self.num_envs) // size * size  # the first environment of each one's group

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Seed the environments, so that those of one group meet the same channels in every episode."""
        seeds = super().seed(seed)
        self._seeds = [seeds[leader] for leader in self._leaders.tolist()]
        return list(self._seeds)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if self._settings["centre_rewards"]:
            # A constant changes no choice in a task that never ends, but it swamps the values' differences.
            self._mean_reward += _CENTRING_RATE * (float(rewards.sum()) / self.num_envs - self._mean_reward)
        return observations, (rewards - self._mean_reward) * self._settings["reward_scale"], dones, infos

    def _blank_infos(self, any_done: bool) -> list[dict[str, Any]]:
        # An info is written to only when an episode ends. In other steps the environments share one dict,
        # since making one for each would take longer than the slot.
        if any_done:
            return super()._blank_infos(any_done)
        return [{}] * self.num_envs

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
        return {key: values[self._leaders] for key, values in options.items()}


class ValidationCallback(BaseCallback):
    """Scores checkpoints on channels of their own, keeps the best, and stops when they level off."""

    def __init__(
        self, network: Network, settings: Hyperparameters, seed: int, progress: Callable[[float], None] | None
    ) -> None:
        super().__init__()
        self.curve: list[tuple[int, float]] = []  # each checkpoint's steps and objective, from step 0
        self.weights: list[Weights] = []  # of each checkpoint
        self.best_weights: Weights | None = None  # of a trained one, so None while no weight has changed
        self._trained_objectives: list[float] = []  # of the checkpoints that differ from the one before
        self._holding_cost = 0.0
        self._network = network
        self._steps, self._checkpoints = settings["steps"], settings["checkpoints"]
        self._patience = settings["patience"]
        # A short training gets a short validation, or it would spend most of its time here.
        self._slots = min(settings["validation_slots"], self._steps // (2 * _FEWEST_VALIDATION_RUNS) + 1)
        runs = min(settings["validation_runs"], max(_FEWEST_VALIDATION_RUNS, self._steps // self._slots))
        self._meter = ProgressMeter(self._steps, progress)
        self._envs = _make_envs(network, runs, -1)
        self._seed = int(seed_sequence(Purpose.VALIDATION, seed).generate_state(1, np.uint64)[0])
        self._options: dict[str, Any] = {}
        if not network.has_long_run:
            # The runs start all over the schedule, so that together they cover every phase.
            self._slots = min(self._slots, network.horizon)
            tiles = min(runs, math.ceil(network.horizon / self._slots))
            starts = np.linspace(0, network.horizon - self._slots, tiles).astype(int)
            self._options["start_slot"] = np.resize(starts, runs)

    def _on_training_start(self) -> None:
        self._checkpoint()

    def _on_step(self) -> bool:
        done = self.num_timesteps / self._steps
        # Checkpoint k of n comes after (k / n)^2 of the steps, since most of the change comes early.
        if (len(self.curve) / self._checkpoints) ** 2 <= done < 1:
            self._checkpoint()
            if self._is_level():
                return False
        self._meter.add(self.training_env.num_envs)
        return True

    def _on_training_end(self) -> None:
        if not self._is_level():
            self._checkpoint()
        self._meter.add(self._steps)  # after an early stop too, all is done

    def _is_level(self) -> bool:
        """Whether the last `patience` checkpoints and the one before them are all level with the best."""
        if not 0 < self._patience < len(self._trained_objectives):
            return False
        worst, margin = max(self._trained_objectives[-self._patience - 1 :]), _LEVEL * self._holding_cost
        # A policy that is stuck on a flooded or dead relay also shows no progress, but has much to gain.
        return worst <= min(self._trained_objectives) + margin and worst <= self._simple_objective + margin

    @functools.cached_property
    def _simple_objective(self) -> float:
        """The objective of joining a shortest queue or, with several sources, of choosing at random."""
        network, generator = self._network, np.random.default_rng(self._seed)

        def choose(observations: np.ndarray) -> np.ndarray:
            if network.has_contention:
                return generator.integers(network.num_choices, size=(len(observations), network.num_sources))
            queues = observations[:, : network.num_relays]
            return (queues + generator.random(queues.shape) / 2).argmin(axis=1)

        return self._play(choose)[0]

    def _checkpoint(self) -> None:
        """Add the present weights to the learning curve. They are scored again only if they changed."""
        weights = {key: tensor.clone() for key, tensor in self.model.policy.state_dict().items()}
        changed = False
        if self.weights:
            changed = not all(torch.equal(weights[key], earlier) for key, earlier in self.weights[-1].items())
        if changed or not self.curve:
            objective, self._holding_cost = self._play(GreedyChoices(self.model.policy))
        else:
            objective = self.curve[-1][1]
        if changed:
            if all(objective <= other for other in self._trained_objectives):
                self.best_weights = weights
            self._trained_objectives.append(objective)
        self.weights.append(weights)
        self.curve.append((self.num_timesteps, objective))
        self.logger.record("validation/objective", objective)
        self.logger.dump(self.num_timesteps)

    def _play(self, choose: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """Play the validation runs, and return the mean objective and the mean holding cost of a slot."""
        observations, _ = self._envs.reset(seed=self._seed, options=self._options)
        reward = holding_cost = 0.0
        for _ in range(self._slots):
            observations, rewards, _, _, info = self._envs.step(choose(observations))
            reward += rewards.sum()
            holding_cost += info["holding_cost"].sum()
        played = self._slots * self._envs.num_envs
        return float(-reward / played), float(holding_cost / played)
