"""A trained agent: it predicts, and it is stored as JSON and plain tensors."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from safetensors import SafetensorError
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy

from agents._algorithms import build_policy
from agents._folder import read_description, read_weights, write_agent
from agents._isolation import one_thread, private_randomness
from relay_gym.internal import Network, as_actions, as_batch


def greedy_actions(policy: Any, observations: np.ndarray) -> np.ndarray:
    """What SB3's `predict(deterministic=True)` gives, without its cost for each call."""
    with torch.no_grad():
        batch = torch.from_numpy(np.array(observations, dtype=np.float32))
        if isinstance(policy, ActorCriticPolicy):
            return policy.action_net(policy.mlp_extractor.forward_actor(batch)).numpy().argmax(axis=1)
        return policy.q_net.q_net(batch).numpy().argmax(axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class LearnedAgent:
    """What `train` and `load` return.

    Attributes:
        name: The learner, such as "ppo".
        scenario: The network that it was trained on.
        seed: Its training seed.
        hyperparameters: The settings that it was trained with.
        learning_curve: `(steps, objective)` of each checkpoint on the validation channels.
        policy: The SB3 policy.
    """

    name: str
    scenario: Network
    seed: int
    hyperparameters: dict[str, Any] = dataclasses.field(repr=False)
    learning_curve: list[tuple[int, float]] = dataclasses.field(repr=False)
    policy: BasePolicy = dataclasses.field(repr=False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """Choose for one plain observation or a batch. PPO samples if not `deterministic`."""
        batch, single = as_batch(observation, self.scenario.observation_size)
        with one_thread():
            if deterministic:
                return as_actions(greedy_actions(self.policy, batch), single), None
            return as_actions(self.policy.predict(batch, deterministic=False)[0], single), None

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `agent.json` and `weights.safetensors`. An agent already in `folder` is replaced."""
        description = {
            "name": self.name,
            "seed": self.seed,
            "scenario": self.scenario.to_dict(),
            "hyperparameters": self.hyperparameters,
            "learning_curve": self.learning_curve,
        }
        write_agent(Path(folder), description, safetensors.torch.save(self.policy.state_dict()))


def load(folder: str | os.PathLike[str]) -> LearnedAgent:
    """Open a saved agent. Nothing is unpickled, and no global generator is touched."""
    description = read_description(Path(folder))
    weights = read_weights(Path(folder), description)
    try:
        with private_randomness():
            policy = build_policy(description.name, description.scenario, description.hyperparameters)
        policy.load_state_dict(safetensors.torch.load(weights))
    except (KeyError, TypeError, RuntimeError, SafetensorError) as error:
        raise ValueError(f"{folder}: the weights do not fit the agent's description ({error})") from None
    return LearnedAgent(
        description.name,
        description.scenario,
        description.seed,
        description.hyperparameters,
        description.learning_curve,
        policy,
    )
