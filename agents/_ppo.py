"""`ppo`: Stable-Baselines3's PPO, with a policy that is built for relay networks.

The clipped objective, GAE and the update loop are SB3's own. These are all the departures from
`PPO("MlpPolicy", env)`.

The policy, in this file and in `_neural/layers.py`:
1. The actor and the critic are each one small network that all links share. It has SiLU units, and sees a
   link beside the average of all links. The value is a sum of one share for each link.
2. Each share has a term that is proportional to the queue's holding cost, C x.
3. The logits start at -2 log(1 + x), so the untrained greedy policy joins a shortest queue. The 2 is learned.
4. The last layers start at zero, and the others as torch starts them, where SB3's start orthogonal.
   Adam's epsilon is torch's 1e-8, where SB3's is 1e-5.
5. With `additive`, no link sees the others, and the value has a fixed form in x, l, C and the
   throughput weight.
6. Several sources choose in turn, among waiting and the free relays in their range.

The inputs, in `_neural/features.py`:
7. The policy is told each link's f, l and C, and whether its buffer is full. It is also told the burstiness
   of bursty links, and how a source's link compares with its rivals. A schedule's inputs are standardised
   over all its phases, including those still to come.

The training, in `_training.py`:
8. Episodes start from random queues, and at a random slot of a schedule.
9. Rewards are centred by a running mean, and scaled. The learning rate falls linearly.
10. Checkpoints are validated on channels of their own, and the best one is kept.
11. Training stops early when checkpoints are level and no worse than a simple policy. That test reads the
    holding cost from `info`.
12. With `additive`, groups of environments share their channels, and advantages are relative to their group.
    This is in `_groups.py`.

The hyperparameters, in `_recipes.py`:
13. They are computed from the network's parameters. There are up to 1,024 environments with short rollouts,
    large batches, few epochs, a higher learning rate, an entropy bonus and a looser clip on gradients. The
    discount and GAE's lambda depend on the regime.

The rest is for speed alone. What repeats in a batch is computed once, and SB3's search for episode statistics
is skipped.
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
from agents._neural.features import LOG_QUEUE, LinkInputs, features_of, first_hops, sees_only_queues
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
        return self.actor(links, self.short_queue_bias * -links.features[..., LOG_QUEUE, None]).squeeze(0)

    def values(self, links: LinkInputs) -> Tensor:
        return self.critic(links).squeeze(0).sum(dim=1, keepdim=True)

    # SB3's own policy methods call these three.

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.logits(self.features(observations.numpy(), compiled=False))

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.values(self.features(observations.numpy(), compiled=False))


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
        self.scores_by_queue = additive and sees_only_queues(network)
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: RateSchedule) -> None:
        """Make the layers and the optimiser. SB3's constructor calls this."""
        self.add_module("mlp_extractor", _ActorCritic(*self._layout))
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), fused=True)

    def scores(self, observations: np.ndarray, compiled: bool = False) -> Tensor:
        """The logits, as observations x links."""
        return self.mlp_extractor.logits(self.mlp_extractor.features(observations, compiled))

    def greedy(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        return self.scores(observations, compiled).numpy().argmax(axis=1)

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

    def greedy(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        return self._choose(self.scores(observations, compiled))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logits, values, places = self._outputs(obs)
        logits = logits.index_select(0, places)
        actions = self._choose(logits, sample=not deterministic)
        return torch.from_numpy(actions), values, self._log_prob_and_entropy(logits, actions)[0]

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        observations = torch.as_tensor(obs).numpy()
        distinct, rows = distinct_rows(np.hstack([observations, actions.numpy()]))
        queues, choices = np.hsplit(distinct, [observations.shape[1]])
        logits, values, places = self._outputs(torch.from_numpy(queues))
        results = self._log_prob_and_entropy(logits.index_select(0, places), choices.astype(np.int64))
        values, log_prob, entropy = (x.index_select(0, torch.from_numpy(rows)) for x in (values, *results))
        return values, log_prob, entropy

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self(torch.as_tensor(observation).float(), deterministic)[0]

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        raise NotImplementedError("a source's chances depend on the others' choices: use evaluate_actions")

    def _choose(self, logits: Tensor, sample: bool = False) -> np.ndarray:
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
            actions[:, source] = chosen = (scores[:, source] + added).argmax(axis=1)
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


def greedy_of_mlp(policy: ActorCriticPolicy, observations: np.ndarray, compiled: bool) -> np.ndarray:
    """The greedy rule of `ppo-default`, whose policy is SB3's `MlpPolicy`."""
    logits = policy.action_net(policy.mlp_extractor.forward_actor(torch.from_numpy(observations)))
    return logits.unflatten(1, (*(policy.action_space.shape or ()), -1)).numpy().argmax(axis=-1)
