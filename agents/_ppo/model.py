"""SB3's PPO with the link network as its actor and its critic."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule as RateSchedule
from torch import nn

from agents._neural.additive import QueueValues, SeparateScores
from agents._neural.distinct import distinct_rows
from agents._neural.features import LOG_QUEUE, Links, features_of
from agents._neural.network import LinkNetwork
from relay_gym.internal import Network


class ManyEnvironmentPPO(PPO):
    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        """SB3 would search each environment's info for episode statistics, and ours have none."""


class _ActorCritic(nn.Module):
    """Stands in for SB3's `MlpExtractor`; its two outputs are already the logits and the value."""

    def __init__(self, network: Network, width: int, short_queue_bias: float, additive: bool) -> None:
        super().__init__()
        self.features = features_of(network)
        # A uniform start floods the slow relays, and the policy then learns to shun them for good.
        self.short_queue_bias = nn.Parameter(torch.tensor(float(short_queue_bias)))
        inputs = self.features.count
        self.actor = SeparateScores(inputs, width) if additive else LinkNetwork(inputs, width, 1, False)
        self.critic = QueueValues(network, inputs, width) if additive else LinkNetwork(inputs, width, 1, True)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.logits(self.features(observations.numpy(), compiled=False))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.values(self.features(observations.numpy(), compiled=False))

    def logits(self, links: Links) -> torch.Tensor:
        return self.actor(links, self.short_queue_bias * -links.features[..., LOG_QUEUE, None]).squeeze(0)

    def values(self, links: Links) -> torch.Tensor:
        return self.critic(links).squeeze(0).sum(dim=1, keepdim=True)


class LinkPolicy(ActorCriticPolicy):
    """A softmax over the relays. Training goes through the methods here, which compute repeats once."""

    mlp_extractor: Any

    def __init__(
        self,
        *args: Any,
        network: Network,
        width: int,
        short_queue_bias: float,
        additive: bool = False,
        **kwargs: Any,
    ) -> None:
        self._layout = network, width, short_queue_bias, additive
        self.scores_by_queue = additive and not (network.observes_links or network.has_contention)
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: RateSchedule) -> None:
        self.add_module("mlp_extractor", _ActorCritic(*self._layout))
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), fused=True)

    def scores(self, observations: np.ndarray, compiled: bool = False) -> torch.Tensor:
        return self.mlp_extractor.logits(self.mlp_extractor.features(observations, compiled))

    def greedy(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        return self.scores(observations, compiled).numpy().argmax(axis=1)

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        logits, values, places = self._outputs(obs)
        log_chances = logits.log_softmax(dim=1)
        if deterministic:
            actions = logits.argmax(dim=1)[places]
        else:
            thresholds = log_chances[:, :-1].exp().cumsum(dim=1).index_select(0, places)
            actions = (thresholds <= torch.rand(len(places), 1)).sum(dim=1)
        return actions, values, log_chances.take(places * logits.shape[1] + actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        logits, values, places = self._outputs(obs)
        log_chances = logits.log_softmax(dim=1)
        entropy = -(log_chances.exp() * log_chances).sum(dim=1)
        chosen = log_chances.flatten().index_select(0, places * logits.shape[1] + actions)
        return values, chosen, entropy.index_select(0, places)

    def _outputs(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Each distinct observation's logits, and each observation's value and place among the distinct."""
        distinct, rows = distinct_rows(observations.numpy())
        links, places = self.mlp_extractor.features(distinct), torch.from_numpy(rows)
        values = self.mlp_extractor.values(links).flatten().index_select(0, places)
        return self.mlp_extractor.logits(links), values[:, None], places


def greedy_of_mlp(policy: Any, observations: np.ndarray, compiled: bool) -> np.ndarray:
    logits = policy.action_net(policy.mlp_extractor.forward_actor(torch.from_numpy(observations)))
    return logits.unflatten(1, (*policy.action_space.shape, -1)).numpy().argmax(axis=-1)
