"""A trained agent, which chooses actions and is saved as JSON and plain tensors."""

import dataclasses
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from numpy.typing import ArrayLike
from safetensors import SafetensorError
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import ConstantSchedule

from agents._folder import read_description, read_weights, write_agent
from agents._learners import Learner, learner_called
from agents._neural.distinct import GreedyChoices, one_thread
from agents._recipes import Hyperparameters
from relay_gym.internal import Network, NetworkAgent, as_batch, private_randomness

Weights = dict[str, torch.Tensor]

_CHECKPOINTS_FORMAT = b"relay-gym checkpoints, format 1\n"


@dataclasses.dataclass(frozen=True, eq=False)
class LearnedAgent(NetworkAgent):
    """A trained agent, as `train` and `load` return it.

    Attributes:
        name: The learner, such as "ppo".
        scenario: The network that it was trained on.
        seed: Its training seed.
        hyperparameters: The settings that it was trained with.
        learning_curve: `(steps, objective)` of each checkpoint on the validation channels. The first, at
            step 0, is the untrained policy, unless the agent was saved by release 0.2.0 or earlier.
        policy: The SB3 policy.
    """

    name: str
    scenario: Network
    seed: int
    hyperparameters: dict[str, Any] = dataclasses.field(repr=False)
    learning_curve: list[tuple[int, float]] = dataclasses.field(repr=False)
    policy: BasePolicy = dataclasses.field(repr=False)
    # The weights of each point of the curve. Only `train` gives them, and `save` leaves them out.
    _checkpoints: list[Weights] = dataclasses.field(default_factory=list, init=False, repr=False)

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Choose the action for one observation or a batch. PPO samples it unless `deterministic`.

        With several sources, the queues give every source's action, and one source's observation in
        `parallel_env` gives its own.
        """
        network = self.scenario
        size = network.observation_size
        if network.has_contention and np.shape(observation)[-1:] == (size + network.num_sources,):
            batch, single = as_batch(observation, size + network.num_sources)
            actions = self._choose(batch[:, :size], deterministic)
            own = actions[np.arange(len(batch)), batch[:, size:].argmax(axis=1)]
            return own[0, ...] if single else own, None
        return super().predict(observation, deterministic=deterministic)

    def _choose(self, batch: np.ndarray, deterministic: bool) -> np.ndarray:
        if deterministic:
            return self._greedy(batch)
        with one_thread():
            return self.policy.predict(batch, deterministic=False)[0]

    @functools.cached_property
    def _greedy(self) -> GreedyChoices:
        return GreedyChoices(self.policy)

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

    def _pack_checkpoints(self) -> bytes:
        """Return the weights of every checkpoint of an agent that `train` returned, after a header."""
        checkpoints = self._checkpoints
        stacked = {key: torch.stack([each[key] for each in checkpoints]) for key in checkpoints[0]}
        contents = safetensors.torch.save(stacked)
        return _checkpoints_header(contents) + contents

    def _unpack_checkpoints(self, packed: bytes) -> Iterator["LearnedAgent"]:
        """Yield this agent as it was at each point of its learning curve.

        If `packed` is damaged, or in another format, there are no checkpoints.
        """
        contents = packed[len(_checkpoints_header(b"")) :]
        if not packed.startswith(_checkpoints_header(contents)):
            return
        learner, stacked = learner_called(self.name), safetensors.torch.load(contents)
        for tensors in zip(*stacked.values(), strict=True):
            weights = dict(zip(stacked, tensors, strict=True))
            policy = build_policy(learner, self.scenario, self.hyperparameters, weights)
            yield dataclasses.replace(self, policy=policy)


def load(folder: str | os.PathLike[str]) -> LearnedAgent:
    """Open a saved agent. Nothing is unpickled, and no global generator is touched."""
    description = read_description(Path(folder))
    weights = read_weights(Path(folder), description)
    try:
        learner, tensors = learner_called(description.name), safetensors.torch.load(weights)
        policy = build_policy(learner, description.scenario, description.hyperparameters, tensors)
    except (KeyError, TypeError, RuntimeError, SafetensorError) as error:
        raise ValueError(f"{folder}: the weights do not fit the agent's description ({error})") from None
    return LearnedAgent(*description[:-1], policy)


def _checkpoints_header(contents: bytes) -> bytes:
    return _CHECKPOINTS_FORMAT + hashlib.sha256(contents).digest()


def build_policy(
    learner: Learner, network: Network, settings: Hyperparameters, weights: Weights
) -> BasePolicy:
    """A new SB3 policy that holds `weights`."""
    spaces = network.observation_space(), network.action_space()
    _, policy_class = learner.classes(network)
    with private_randomness():
        policy = policy_class(*spaces, ConstantSchedule(0), **learner.policy_keywords(network, settings))
    policy.load_state_dict(weights)
    return policy
