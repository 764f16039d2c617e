"""`ppo`: Stable-Baselines3's PPO, with a policy that is built for relay networks.

The clipped objective, GAE and the update loop are SB3's own. It departs from `PPO("MlpPolicy", env)` in its
inputs (`_neural/features.py`), layers (`_neural/layers.py`), training (`_training.py`) and hyperparameters
(`_recipes.py`), as `dqn` does, and in these ways of its own:

1. The actor and the critic each have such layers. The value is a sum of one share for each link.
2. The logits start at -2 log(1 + x), so the untrained greedy policy joins a shortest queue. The 2 is learned.
3. Hidden layers start as torch starts them, and not orthogonal. Adam's epsilon is 1e-8, and not 1e-5.
4. Several sources choose in turn, among waiting and the free relays in their range.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.common.type_aliases import Schedule as RateSchedule
from torch import Tensor, nn

from agents._groups import GroupedRolloutBuffer
from agents._neural.distinct import distinct_rows
from agents._neural.features import LOG_QUEUE, LinkInputs, features_of, first_hops
from agents._neural.layers import AdditiveValues, LinkNetwork, SeparateScores
from relay_gym.internal import Network

_BARRED = -1e9  # a barred choice's logit is finite, so that its chance of 0 times its logarithm is 0


class ManyEnvironmentPPO(PPO):
    """SB3's PPO, with rollouts in groups if values are additive, and no slow loop over the environments."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if kwargs["policy_kwargs"]["additive"]:
            kwargs["rollout_buffer_class"] = GroupedRolloutBuffer
        super().__init__(*args, **kwargs)

    def _update_info_buffer(self, infos: list[dict[str, Any]], dones: np.ndarray | None = None) -> None:
        """Do nothing. SB3 would search each environment's info for episode statistics, and ours have none."""


class _ActorCritic(nn.Module):
    """The actor and the critic. It replaces SB3's `MlpExtractor`, and gives the logits and the value."""

    def __init__(self, network: Network, width: int, short_queue_bias: float, additive: bool) -> None:
        super().__init__()
        self.features = features_of(network)
        # A uniform start floods the slow relays, and the policy then learns to shun them for good.
        self.short_queue_bias = nn.Parameter(torch.tensor(float(short_queue_bias)))
        inputs = self.features.count
        if additive:
            self.actor: nn.Module = SeparateScores(inputs, width)
            self.critic: nn.Module = AdditiveValues(network, inputs, width)
        else:
            self.actor = LinkNetwork(inputs, width, outputs=1, cost_term=False)
            self.critic = LinkNetwork(inputs, width, outputs=1, cost_term=True)

    def logits(self, links: LinkInputs) -> Tensor:
        bias = self.short_queue_bias * -links.features[:, LOG_QUEUE]
        return self.actor(links).squeeze(2) + links.spread(bias)

    def values(self, links: LinkInputs) -> Tensor:
        return self.critic(links).sum(dim=1)

    # SB3's own policy methods call these three.

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.logits(self.features(observations.numpy()))

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.values(self.features(observations.numpy()))


class LinkActorCriticPolicy(ActorCriticPolicy):
    """A softmax over the relays, for one source.

    `forward` and `evaluate_actions` give what SB3's would, but compute a repeated observation only once.
    """

    mlp_extractor: _ActorCritic  # type: ignore[assignment]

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
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: RateSchedule) -> None:
        """Make the layers and the optimiser. SB3's constructor calls this."""
        self.add_module("mlp_extractor", _ActorCritic(*self._layout))
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), fused=True)

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        if deterministic:  # SB3 compares the chances, in which close logits may round to a tie
            return self.mlp_extractor.forward_actor(torch.as_tensor(observation)).argmax(dim=1)
        return super()._predict(observation)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Choose actions, and return them with the values and their log probabilities."""
        logits, values, places = self._outputs(obs)
        log_probs = logits.log_softmax(dim=1)
        if deterministic:
            actions = logits.argmax(dim=1)[places]
        else:
            thresholds = log_probs[:, :-1].exp().cumsum(dim=1).index_select(0, places)
            actions = (thresholds <= torch.rand(len(places), 1)).sum(dim=1)
        return actions, values, log_probs.take(places * logits.shape[1] + actions)

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The values, the log probabilities of `actions`, and the entropies."""
        logits, values, places = self._outputs(torch.as_tensor(obs))
        log_probs = logits.log_softmax(dim=1)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        chosen = log_probs.flatten().index_select(0, places * logits.shape[1] + actions)
        return values, chosen, entropy.index_select(0, places)

    def _outputs(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The logits of the distinct observations, then each observation's value and its row of logits."""
        distinct, rows = distinct_rows(observations.numpy())
        links, places = self.mlp_extractor.features(distinct), torch.from_numpy(rows)
        values = self.mlp_extractor.values(links).flatten().index_select(0, places)
        return self.mlp_extractor.logits(links), values[:, None], places


class TurnTakingPolicy(LinkActorCriticPolicy):
    """For several sources: each has a softmax over waiting and the relays that earlier sources left free.

    The greedy choices follow from the queues alone, which every source sees. So each source can work them
    all out and play its own, with no signalling and no collision.
    """

    def _build(self, lr_schedule: RateSchedule) -> None:
        self._in_range = first_hops(self._layout[0]) > 0
        # Waiting's logit gains this much from each earlier sender, since senders interfere with one another.
        self.crowding = nn.Parameter(torch.zeros(()))
        super()._build(lr_schedule)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logits, values, places = self._outputs(obs)
        logits = logits.index_select(0, places)
        actions = self._choose(logits, sample=not deterministic)
        return torch.from_numpy(actions), values, self._log_prob_and_entropy(logits, actions)[0]

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logits, values, places = self._outputs(torch.as_tensor(obs))
        return values, *self._log_prob_and_entropy(logits.index_select(0, places), actions.long().numpy())

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        logits = self.mlp_extractor.forward_actor(torch.as_tensor(observation))
        return torch.from_numpy(self._choose(logits, sample=not deterministic))

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        raise NotImplementedError("a source's chances depend on the others' choices: use evaluate_actions")

    def _choose(self, logits: Tensor, sample: bool) -> np.ndarray:
        """Let the sources choose in turn, and return observations x sources. The last action is to wait."""
        (sources, relays), batch = self._in_range.shape, len(logits)
        scores = np.zeros((batch, sources, relays + 1), dtype=np.float32)
        scores[..., :-1] = np.where(
            self._in_range, logits.detach().numpy().reshape(-1, sources, relays), _BARRED
        )
        if sample:  # the largest logit after Gumbel noise is a draw from the softmax
            scores -= torch.rand(scores.shape).clamp_(min=1e-30).log_().neg_().log_().numpy()
        actions = np.empty((batch, sources), dtype=np.int64)
        added, rows = np.zeros((batch, relays + 1), dtype=np.float32), np.arange(batch)
        for source in range(sources):
            chosen = (scores[:, source] + added).argmax(axis=1)
            actions[:, source] = chosen
            sends = chosen < relays
            added[rows, chosen] += sends * _BARRED
            added[:, -1] += sends * self.crowding.item()
        return actions

    def _log_prob_and_entropy(self, logits: Tensor, actions: np.ndarray) -> tuple[Tensor, Tensor]:
        """The log probability of each joint action, and the summed entropies of the turns that led to it."""
        # Arrays here are choices x sources x observations, since torch is slow along a short last axis.
        sources, relays = self._in_range.shape
        chosen = np.arange(relays + 1)[:, None, None] == actions.T
        taken = np.zeros_like(chosen[:-1])
        for source in range(1, sources):
            taken[:, source] = taken[:, source - 1] | chosen[:-1, source - 1]
        barred = (taken | ~self._in_range.T[..., None]) * np.float32(_BARRED)
        sending = logits.unflatten(1, (sources, relays)).permute(2, 1, 0) + torch.from_numpy(barred)
        waiting = self.crowding * torch.from_numpy(taken.sum(axis=0, keepdims=True, dtype=np.float32))
        log_probs = torch.cat([sending, waiting]).log_softmax(dim=0)
        log_prob = (log_probs * torch.from_numpy(chosen.astype(np.float32))).sum(dim=(0, 1))
        return log_prob, -(log_probs.exp() * log_probs).sum(dim=(0, 1))
