"""Networks in which each link is computed without regard to the others, for many slow relays.

There a queue's cost shows only over hundreds of slots, and a relay is seldom chosen. A sum over the relays
learns about every relay from every slot, and costs next to nothing for each observation.
"""

import math

import numpy as np
import torch
from torch import nn

from agents._neural.features import LOG_QUEUE, RELATIVE_COST, SCALED_QUEUE, SECOND_HOP, Links
from relay_gym.internal import Network


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    head = nn.Linear(width, outputs)
    nn.init.zeros_(head.weight)
    nn.init.zeros_(head.bias)
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), head)


def _by_link(values: torch.Tensor, links: Links) -> torch.Tensor:
    """From one number for each row of features to observations x links."""
    if links.places is None:
        return values
    return values.index_select(0, torch.from_numpy(links.places).flatten()).view(links.places.shape)


class SeparateScores(nn.Module):
    """A score for each link, in the form that `LinkNetwork` gives it."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.layers = _layers(inputs, width, 1)

    def forward(self, links: Links, added: torch.Tensor) -> torch.Tensor:
        return _by_link((self.layers(links.features) + added).squeeze(-1), links)[None]


class QueueValues(nn.Module):
    """Each queue's share of a state's value, in units of what a typical packet's stay costs.

    The layers weigh two amounts: the queue's length, and the holding cost of draining it.
    """

    def __init__(self, network: Network, inputs: int, width: int) -> None:
        super().__init__()
        self.layers = _layers(inputs, width, 2)
        self.offset = nn.Parameter(torch.zeros(()))
        self._typical_second_hop = float(np.mean([phase.second_hop for phase in network.as_phases()]))
        self._highest_inputs = torch.full((inputs,), torch.inf)
        self._highest_inputs[SCALED_QUEUE], self._highest_inputs[LOG_QUEUE] = 1, math.log1p(8)

    def forward(self, links: Links) -> torch.Tensor:
        return _by_link(self._values(links.features), links)[None]

    def _values(self, features: torch.Tensor) -> torch.Tensor:
        queue = 8 * features[..., SCALED_QUEUE]
        slowness = (self._typical_second_hop / features[..., SECOND_HOP]).clamp(max=100)
        draining = features[..., RELATIVE_COST] * slowness * queue * (queue + 1) / 2
        # Positive weights, on inputs that level off, make a long queue's cost grow: no relay is flooded.
        weights = self.layers(torch.minimum(features, self._highest_inputs)).clamp(max=10).exp()
        return self.offset - (weights * torch.stack([queue, draining], dim=-1)).sum(dim=-1)
