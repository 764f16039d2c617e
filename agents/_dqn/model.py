"""SB3's DQN with the link network as its values."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import NStepReplayBuffer
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from agents._neural.additive import QueueValues
from agents._neural.distinct import distinct_rows
from agents._neural.features import Links, features_of
from agents._neural.network import LinkNetwork
from relay_gym.internal import Network

# Rewards are scaled down for DQN, and its outputs with them.
_Q_SCALE = 0.1
_ADVANTAGE_SCALE = 0.3


class _CentredReplay(NStepReplayBuffer):
    """Centres rewards as they are drawn. A running mean would follow slow queues, and hide their cost."""

    def sample(self, batch_size: int, env: Any = None) -> Any:
        batch = super().sample(batch_size, env)
        return batch._replace(rewards=batch.rewards - batch.rewards.mean())


class ManyEnvironmentDQN(DQN):
    def _setup_model(self) -> None:
        if self.policy_kwargs.get("additive"):
            self.replay_buffer_class = _CentredReplay
            self.replay_buffer_kwargs = {"n_steps": self.n_steps, "gamma": self.gamma}
            self.n_steps = 1  # the buffer has it now, and SB3 would warn that it is ignored
        super()._setup_model()

    def _sample_action(self, learning_starts: int, action_noise: Any = None, n_envs: int = 1) -> Any:
        """SB3 would toss one coin for all environments, and then sample each action in a Python loop."""
        observations: Any = self._last_obs
        distinct, places = distinct_rows(observations)
        with torch.no_grad():
            best = greedy(self.policy, distinct, compiled=True)[places]
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        space: Any = self.action_space
        explores = space.np_random.random(n_envs) < rate
        actions = np.where(explores, space.np_random.integers(space.n, size=n_envs), best)
        return actions, actions

    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        """SB3 would search each environment's info for episode statistics, and ours have none."""


class _DuelingValues(nn.Module):
    """Q as the state's value plus each relay's advantage, which is far smaller."""

    def __init__(self, network: Network, width: int) -> None:
        super().__init__()
        self.features = features_of(network)
        self.body = LinkNetwork(self.features.count, width, 2, cost_sized=True)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        distinct, places = distinct_rows(observations.numpy())
        shares, advantages = self.body(self.features(distinct))
        regrets = _ADVANTAGE_SCALE * (advantages.max(dim=1, keepdim=True).values - advantages)
        q_values = _Q_SCALE * (shares.sum(dim=1, keepdim=True) - regrets)
        return q_values.index_select(0, torch.from_numpy(places))

    def advantages(self, links: Links) -> torch.Tensor:
        return self.body(links)[1]


class _AdditiveValues(nn.Module):
    """Q as the expected value of the queues just after the packet is sent."""

    def __init__(self, network: Network, width: int) -> None:
        super().__init__()
        self.features = features_of(network)
        self.body = QueueValues(network, self.features.count, width)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        shares, added = self.body.with_choices(self.features(observations.numpy()))
        values = shares.sum(dim=1, keepdim=True)
        # Like the rewards, values are relative to their batch: their common part would swamp the gradient.
        return _Q_SCALE * (values - values.mean() + added)

    def advantages(self, links: Links) -> torch.Tensor:
        return self.body.with_choices(links)[1]


class LinkPolicy(DQNPolicy):
    def __init__(
        self, *args: Any, network: Network, width: int, additive: bool = False, **kwargs: Any
    ) -> None:
        self._values = _AdditiveValues if additive else _DuelingValues
        self._layout = network, width
        super().__init__(*args, **{**kwargs, "optimizer_kwargs": {"fused": True}})

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        q_network.q_net = nn.Sequential(self._values(*self._layout))
        return q_network


def greedy(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    values = policy.q_net.q_net[0]
    return values.advantages(values.features(observations, compiled)).numpy().argmax(axis=1)


def greedy_of_mlp(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    return policy.q_net.q_net(torch.from_numpy(observations)).numpy().argmax(axis=1)
