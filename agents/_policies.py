"""SB3 policies whose layers are the shared relay network."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule as RateSchedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from agents._network import LOG_QUEUE, RelayFeatures, RelayNetwork, cost_sized, distinct_rows
from relay_gym.internal import Network

# Rewards are scaled down for DQN, and its outputs with them.
_Q_SCALE = 0.1
_ADVANTAGE_SCALE = 0.3


class _ActorCritic(nn.Module):
    """Stands in for SB3's `MlpExtractor`; its two outputs are already the logits and the value."""

    def __init__(self, network: Network, width: int, short_queue_bias: float) -> None:
        super().__init__()
        self.features = RelayFeatures(network)
        # A uniform start floods the slow relays, and the policy then learns to shun them for good.
        self.short_queue_bias = nn.Parameter(torch.tensor(float(short_queue_bias)))
        self.actor = RelayNetwork(width, 1)
        self.critic = RelayNetwork(width, 2)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        distinct, places = distinct_rows(observations)
        features = self.features(distinct)
        return self._logits(features).index_select(0, places), self._values(features).index_select(0, places)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        distinct, places = distinct_rows(observations)
        return self._logits(self.features(distinct)).index_select(0, places)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._values(self.features(observations))

    def _values(self, features: torch.Tensor) -> torch.Tensor:
        return cost_sized(self.critic(features), features).sum(dim=1, keepdim=True)

    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        return self.actor(features)[..., 0] - self.short_queue_bias * features[..., LOG_QUEUE]


class RelayActorCriticPolicy(ActorCriticPolicy):
    def __init__(
        self, *args: Any, network: Network, width: int, short_queue_bias: float, **kwargs: Any
    ) -> None:
        self._layout = network, width, short_queue_bias
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: RateSchedule) -> None:
        self.add_module("mlp_extractor", _ActorCritic(*self._layout))
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), fused=True)


class _DuelingValues(nn.Module):
    """Q as the state's value plus each relay's advantage, which is far smaller."""

    def __init__(self, network: Network, width: int) -> None:
        super().__init__()
        self.features = RelayFeatures(network)
        self.body = RelayNetwork(width, 4)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        distinct, places = distinct_rows(observations)
        features = self.features(distinct)
        outputs = self.body(features)
        value = cost_sized(outputs[..., :2], features).sum(dim=1, keepdim=True)
        advantages = _ADVANTAGE_SCALE * cost_sized(outputs[..., 2:], features)
        q_values = _Q_SCALE * (value + advantages - advantages.amax(dim=1, keepdim=True))
        return q_values.index_select(0, places)


class RelayDQNPolicy(DQNPolicy):
    def __init__(self, *args: Any, network: Network, width: int, **kwargs: Any) -> None:
        self._layout = network, width
        super().__init__(*args, **{**kwargs, "optimizer_kwargs": {"fused": True}})

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        q_network.q_net = nn.Sequential(_DuelingValues(*self._layout))
        return q_network
