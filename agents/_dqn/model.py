"""SB3's DQN with the link network as its values."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from agents._neural.distinct import distinct_rows
from agents._neural.features import features_of
from agents._neural.network import LinkNetwork
from relay_gym.internal import Network

# Rewards are scaled down for DQN, and its outputs with them.
_Q_SCALE = 0.1
_ADVANTAGE_SCALE = 0.3


class ManyEnvironmentDQN(DQN):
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


class LinkPolicy(DQNPolicy):
    def __init__(self, *args: Any, network: Network, width: int, **kwargs: Any) -> None:
        self._layout = network, width
        super().__init__(*args, **{**kwargs, "optimizer_kwargs": {"fused": True}})

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        q_network.q_net = nn.Sequential(_DuelingValues(*self._layout))
        return q_network


def greedy(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    values = policy.q_net.q_net[0]
    return values.body(values.features(observations, compiled)).numpy()[1].argmax(axis=1)


def greedy_of_mlp(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    return policy.q_net.q_net(torch.from_numpy(observations)).numpy().argmax(axis=1)
