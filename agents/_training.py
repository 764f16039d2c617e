"""Trains a learner."""

import os
import warnings
from collections.abc import Callable
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents._building import build_model, build_policy
from agents._isolation import one_thread, private_randomness
from agents._learned import LearnedAgent
from agents._recipes import hyperparameters, learner_called
from agents._training_env import TrainingEnv
from agents._validation import Validation
from relay_gym import load_scenario
from relay_gym.internal import Purpose, ScenarioLike, require, seed_sequence, whole_number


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
    settings = hyperparameters(name, network, **overrides, **({} if steps is None else {"steps": steps}))
    writers: list[Any] = []
    if tensorboard_log is not None:
        require("tensorboard")
        writers.append(TensorBoardOutputFormat(os.fspath(tensorboard_log)))

    model_seeds, channel_seeds, start_seeds = seed_sequence(Purpose.TRAINING, seed).spawn(3)
    env = TrainingEnv(network, settings, start_seeds)
    validation = Validation(learner, network, settings, seed, progress)
    with private_randomness(), one_thread():
        model = build_model(learner, network, settings, env, int(model_seeds.generate_state(1)[0]))
        # SB3 would seed environment i with its 32-bit seed + i, where two training runs could overlap.
        env.seed(int(channel_seeds.generate_state(1, "uint64")[0]))
        model.set_logger(Logger(None, writers))
        try:
            model.learn(settings["steps"], callback=validation, log_interval=10)
        finally:
            model.logger.close()
    if validation.best_weights is None:
        warnings.warn(
            f"{learner.name} is untrained: {model.num_timesteps:,} steps changed none of its weights. It "
            "needs rewards that vary, a learning_rate above 0 and, for DQN, steps beyond learning_starts",
            stacklevel=2,
        )
    weights = (settings["keep_best"] and validation.best_weights) or model.policy.state_dict()
    # A new policy, as `load` would give: the trained one holds gradients, and tensors that cannot be copied.
    policy = build_policy(learner, network, settings, weights)
    return LearnedAgent(learner.name, network, seed, settings, validation.curve, policy)
