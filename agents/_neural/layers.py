"""The layers of `ppo` and `dqn`. All links share them, and each gives observations x links x outputs.

`LinkNetwork` is the usual one. `SeparateScores` and `AdditiveValues` replace it under congestion, where a
queue's cost shows only over hundreds of slots. They compute each link without regard to the others, so they
learn about every relay from every slot, and cost little for each observation.

Last layers start at zero. Saved agents name the attributes that hold weights, so those cannot be renamed.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from agents._neural.features import LOG_QUEUE, QUEUE_UNIT, RELATIVE_COST, SCALED_QUEUE, SECOND_HOP, LinkInputs
from agents._recipes import cost_of_a_stay
from relay_gym.internal import Network


class LinkNetwork(nn.Module):
    """Maps each link's features, and an average over all links, to a few numbers for that link.

        encoded = silu(encode(features))
        hidden  = silu(own(encoded) + the mean over links of pooled(encoded))
        outputs = head(hidden)

    Args:
        inputs: A link's number of features.
        width: The number of units in each of the two layers.
        outputs: The number of outputs for each link.
        cost_term: Whether each output adds a second one, which is multiplied by C x / (2 mean(C)).
    """

    def __init__(self, inputs: int, width: int, outputs: int, cost_term: bool) -> None:
        super().__init__()
        self.cost_term = cost_term
        self.encode = nn.Linear(inputs, width)
        self.own = nn.Linear(width, width, bias=False)
        self.pooled = nn.Linear(width, width)
        self.head = _zero_layer(width, outputs * (2 if cost_term else 1))

    def forward(self, links: LinkInputs) -> Tensor:
        features = links.features
        encoded = nn.functional.silu(self.encode(features))
        pooled = links.spread(self.pooled(encoded)).mean(dim=1, keepdim=True)
        outputs = self.head(nn.functional.silu(links.spread(self.own(encoded)) + pooled))
        if self.cost_term:
            cost = links.spread(links.queues * features[:, RELATIVE_COST] / 2)[..., None]
            return outputs[..., ::2] + cost * outputs[..., 1::2]
        return outputs


class SeparateScores(nn.Module):
    """Gives each link one output, from its own features alone."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.layers = _perceptron(inputs, width, 1)

    def forward(self, links: LinkInputs) -> Tensor:
        return links.spread(self.layers(links.features))


class AdditiveValues(nn.Module):
    """Gives each queue's share of a state's value, in units of `cost_of_a_stay`.

    The share is a constant, less a weighted sum of the queue's length and the holding cost of draining it.
    The layers give the two weights. With a throughput weight, the share also has what the queued packets
    will earn on delivery.
    """

    def __init__(self, network: Network, inputs: int, width: int) -> None:
        super().__init__()
        self.layers = _perceptron(inputs, width, 2)
        self.offset = nn.Parameter(torch.zeros(()))
        self._typical_second_hop = float(np.mean([phase.second_hop for phase in network.as_phases()]))
        self._delivery_reward = float(np.mean(network.source_weights)) / cost_of_a_stay(network)
        self._highest_inputs = torch.full((inputs,), torch.inf)
        self._highest_inputs[SCALED_QUEUE], self._highest_inputs[LOG_QUEUE] = 1, math.log1p(QUEUE_UNIT)

    def forward(self, links: LinkInputs) -> Tensor:
        features = links.features
        queue = links.queues
        slowness = (self._typical_second_hop / features[:, SECOND_HOP]).clamp(max=100)
        draining = features[:, RELATIVE_COST] * slowness * queue * (queue + 1) / 2
        # The weights are positive and their inputs are capped, so a long queue's cost keeps growing. That
        # stops the policy from flooding a relay.
        weights = self.layers(torch.minimum(features, self._highest_inputs)).clamp(max=10).exp()
        costs = (weights * torch.stack([queue, draining], dim=-1)).sum(dim=-1)
        return links.spread(self.offset - costs + self._delivery_reward * queue)[..., None]


def _zero_layer(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def _perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Two hidden layers and a last one that starts at zero."""
    head = _zero_layer(width, outputs)
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), head)
