"""`dqn`: Stable-Baselines3's DQN, with a dueling network that is built for relay networks.

The target network, the Huber loss and the update loop are SB3's own, so there is no double Q-learning and no
prioritised replay. It departs from `DQN("MlpPolicy", env)` in the four ways that it shares with `ppo`, which
`_ppo.py` lists, and in these of its own:

1. Q is dueling: it is the state's value, less the amount by which a relay's advantage trails the best one.
   One set of layers gives each relay's advantage and its share of the value, and both are scaled down.
2. Each environment decides separately whether to explore, where SB3 tosses one coin for all.
3. With `additive`, the untrained policy joins a shortest queue, and explores by a softmax of the advantages.
"""

from typing import Any, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from agents._groups import GroupedReplayBuffer, group_size, in_groups
from agents._neural.distinct import distinct_rows
from agents._neural.features import LinkInputs, features_of
from agents._neural.layers import AdditiveValues, LinkNetwork, SeparateScores
from relay_gym.internal import Network

# The recipe scales DQN's rewards down, and these scale its outputs down to match.
_Q_SCALE, _ADDITIVE_Q_SCALE = 0.1, 0.01
_ADVANTAGE_SCALE = 0.3
# With additive values, exploration is a softmax of the advantages at this temperature, in units of what a
# typical packet's stay costs. The layers give its logits, the scores. If they gave the advantages themselves,
# one update would move the choices much further, and the policy would swing.
_TEMPERATURE = 0.05
_FIRST_PRICE_OF_A_PACKET = 0.5  # what each queued packet takes off a relay's score before any training


class _DuelingQ(nn.Module):
    """Computes Q as the state's value plus each relay's advantage, which is far smaller."""

    def __init__(self, network: Network, width: int) -> None:
        super().__init__()
        self.features = features_of(network)
        self.body = LinkNetwork(self.features.count, width, outputs=2, cost_term=True)

    def forward(self, observations: Tensor) -> Tensor:
        distinct, places = distinct_rows(observations.numpy())
        value_shares, advantages = self.body(self.features(distinct)).unbind(dim=2)
        regrets = _ADVANTAGE_SCALE * (advantages.max(dim=1, keepdim=True).values - advantages)
        q_values = _Q_SCALE * (value_shares.sum(dim=1, keepdim=True) - regrets)
        return q_values.index_select(0, torch.from_numpy(places))

    def advantages(self, links: LinkInputs) -> Tensor:
        return self.body(links)[..., 1]


class _AdditiveDuelingQ(nn.Module):
    """Computes Q under congestion. Neither a relay's value nor its advantage sees the other relays."""

    def __init__(self, network: Network, width: int, group_size: int) -> None:
        super().__init__()
        self._group_size = group_size
        self.features = features_of(network)
        self.shares = AdditiveValues(network, self.features.count, width)
        self.scores = SeparateScores(self.features.count, width)

    def forward(self, observations: Tensor) -> Tensor:
        links = self.features(observations.numpy())
        # Like the returns, values are relative to their group.
        values = in_groups(self.shares(links).sum(dim=1), self._group_size)
        values = (values - values.mean(dim=1, keepdim=True)).view(-1, 1)
        # With a mean of 0 under the sampled choices, the advantages cannot make up for errors of the value.
        scores = self.advantages(links)
        expected = (scores.detach().softmax(dim=1) * scores).sum(dim=1, keepdim=True)
        return _ADDITIVE_Q_SCALE * (values + _TEMPERATURE * (scores - expected))

    def advantages(self, links: LinkInputs) -> Tensor:
        return self.scores(links).squeeze(2) - _FIRST_PRICE_OF_A_PACKET * links.spread(links.queues)


class DuelingPolicy(DQNPolicy):
    """SB3's DQN policy, with one of the two networks above in place of its MLP."""

    def __init__(
        self,
        *args: Any,
        network: Network,
        width: int,
        additive: bool = False,
        group_size: int = 1,
        **kwargs: Any,
    ) -> None:
        self.additive, self._group_size = additive, group_size
        self._layout = network, width
        super().__init__(*args, **{**kwargs, "optimizer_kwargs": {"fused": True}})

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        if self.additive:
            q_network.q_net = nn.Sequential(_AdditiveDuelingQ(*self._layout, self._group_size))
        else:
            q_network.q_net = nn.Sequential(_DuelingQ(*self._layout))
        return q_network

    def scores(self, observations: np.ndarray) -> Tensor:
        """Numbers that are proportional to the advantages, as observations x relays."""
        dueling = cast(_DuelingQ | _AdditiveDuelingQ, self.q_net.q_net[0])
        return dueling.advantages(dueling.features(observations))

    def _predict(self, obs: PyTorchObs, deterministic: bool = True) -> Tensor:
        # In Q, the large value of long queues would round the advantages away.
        return self.scores(torch.as_tensor(obs).numpy()).argmax(dim=1)


class ManyEnvironmentDQN(DQN):
    """SB3's DQN, in which each environment explores by itself."""

    policy: DuelingPolicy
    action_space: spaces.Discrete

    def __init__(self, policy: type[DuelingPolicy], env: VecEnv, **kwargs: Any) -> None:
        if kwargs["policy_kwargs"]["additive"]:
            # SB3 ignores its own n_steps when it is given a buffer, so the buffer takes it.
            returns = {"n_steps": kwargs.pop("n_steps", 1), "gamma": kwargs["gamma"]}
            kwargs.update(replay_buffer_class=GroupedReplayBuffer, replay_buffer_kwargs=returns)
            kwargs["policy_kwargs"]["group_size"] = group_size(env.num_envs)
        super().__init__(policy, env, **kwargs)

    def _sample_action(
        self, learning_starts: int, action_noise: ActionNoise | None = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Choose each environment's action. SB3 wants them twice: to play, and to store."""
        observations = np.asarray(self._last_obs)
        with torch.no_grad():
            if self.policy.additive:
                # Among many relays, a uniform choice would seldom try the best one's close rivals.
                chances = self.policy.scores(observations).softmax(dim=1)
                chosen = (chances[:, :-1].cumsum(dim=1) <= torch.rand(n_envs, 1)).sum(dim=1).numpy()
            else:
                distinct, places = distinct_rows(observations)
                chosen = self.policy.scores(distinct).numpy().argmax(axis=1)[places]
        epsilon = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        generator = self.action_space.np_random
        explores = generator.random(n_envs) < epsilon
        actions = np.where(explores, generator.integers(self.action_space.n, size=n_envs), chosen)
        return actions, actions

    def _update_info_buffer(self, infos: list[dict[str, Any]], dones: np.ndarray | None = None) -> None:
        """Do nothing. SB3 would search each environment's info for episode statistics, and ours have none."""
