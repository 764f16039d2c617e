"""SB3's DQN with the link network as its values."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import NStepReplayBuffer
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from agents._neural.additive import QueueValues, SeparateScores
from agents._neural.distinct import distinct_rows
from agents._neural.features import SCALED_QUEUE, Links, features_of
from agents._neural.network import LinkNetwork
from relay_gym.internal import Network

# Rewards are scaled down for DQN, and its outputs with them.
_Q_SCALE, _ADDITIVE_Q_SCALE = 0.1, 0.01
_ADVANTAGE_SCALE = 0.3
# In units of what a typical packet's stay costs. Colder choices try too little, and training diverges.
_TEMPERATURE, _FIRST_PRICE_OF_A_PACKET = 0.2, 0.5


class _CentredReplay(NStepReplayBuffer):
    """Centres rewards as they are drawn. A running mean would follow slow queues, and hide their cost."""

    def sample(self, batch_size: int, env: Any = None) -> Any:
        batch: Any = super().sample(batch_size, env)
        # Returns that an episode's end or the present cuts short get a shorter share of the mean.
        slots = (1 - batch.discounts).clamp(min=1e-12)
        return batch._replace(rewards=batch.rewards - slots * batch.rewards.sum() / slots.sum())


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
        policy: Any = self.policy
        with torch.no_grad():
            if self.policy_kwargs.get("additive"):
                # Among many relays, a uniform choice would seldom try the best one's close rivals.
                thresholds = _chances(policy.scores(observations, compiled=True))[:, :-1].cumsum(dim=1)
                chosen = (thresholds <= torch.rand(n_envs, 1)).sum(dim=1).numpy()
            else:
                distinct, places = distinct_rows(observations)
                chosen = greedy(policy, distinct, compiled=True)[places]
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        space: Any = self.action_space
        explores = space.np_random.random(n_envs) < rate
        actions = np.where(explores, space.np_random.integers(space.n, size=n_envs), chosen)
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
    """The same for many slow relays, where neither part sees the other relays."""

    def __init__(self, network: Network, width: int) -> None:
        super().__init__()
        self.features = features_of(network)
        self.shares = QueueValues(network, self.features.count, width)
        self.scores = SeparateScores(self.features.count, width)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        links = self.features(observations.numpy())
        values, advantages = self.shares(links)[0].sum(dim=1, keepdim=True), self.advantages(links)
        # With a mean of 0 under the sampled choices, the advantages cannot make up for errors of the value.
        expected = (_chances(advantages.detach()) * advantages).sum(dim=1, keepdim=True)
        # Like the rewards, values are relative to their batch: their common part would swamp the gradient.
        return _ADDITIVE_Q_SCALE * (values - values.mean() + advantages - expected)

    def advantages(self, links: Links) -> torch.Tensor:
        queues = 8 * links.features[..., SCALED_QUEUE, None]
        return self.scores(links, -_FIRST_PRICE_OF_A_PACKET * queues)[0]


def _chances(advantages: torch.Tensor) -> torch.Tensor:
    return (advantages / _TEMPERATURE).softmax(dim=1)


class LinkPolicy(DQNPolicy):
    def __init__(
        self, *args: Any, network: Network, width: int, additive: bool = False, **kwargs: Any
    ) -> None:
        self._values = _AdditiveValues if additive else _DuelingValues
        self._layout = network, width
        self.scores_by_queue = additive and not (network.observes_links or network.has_contention)
        super().__init__(*args, **{**kwargs, "optimizer_kwargs": {"fused": True}})

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        q_network.q_net = nn.Sequential(self._values(*self._layout))
        return q_network

    def scores(self, observations: np.ndarray, compiled: bool = False) -> torch.Tensor:
        values: Any = self.q_net.q_net[0]
        return values.advantages(values.features(observations, compiled))

    def _predict(self, obs: Any, deterministic: bool = True) -> torch.Tensor:
        if self._values is _AdditiveValues:  # beside the value of long queues, advantages are rounded away
            return self.scores(obs.float().numpy()).argmax(dim=1)
        return super()._predict(obs, deterministic)


def greedy(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    return policy.scores(observations, compiled).numpy().argmax(axis=1)


def greedy_of_mlp(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    return policy.q_net.q_net(torch.from_numpy(observations)).numpy().argmax(axis=1)
