"""One small neural network, shared by all links."""

import torch
from torch import nn

from agents._neural.features import RELATIVE_COST, SCALED_QUEUE, Links
from agents._neural.mixing import mix


class LinkNetwork(nn.Module):
    """Maps each link's features, and their average over all links, to a few numbers for that link.

    Args:
        inputs: A link's number of features.
        width: Units in each of the two layers.
        outputs: Numbers for each link.
        cost_sized: Whether each number has a second part, which grows with what the link's queue costs.
    """

    def __init__(self, inputs: int, width: int, outputs: int, cost_sized: bool) -> None:
        super().__init__()
        self.cost_sized = cost_sized
        self.encode = nn.Linear(inputs, width)
        self.own = nn.Linear(width, width, bias=False)
        self.pooled = nn.Linear(width, width)
        self.head = nn.Linear(width, outputs * (2 if cost_sized else 1))
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, links: Links, added: torch.Tensor | None = None) -> torch.Tensor:
        """Outputs x observations x links. `added` goes on top, and has a row for each row of features."""
        features, rows = links.features, links.features.shape[:-1]
        encoded = nn.functional.silu(self.encode(features))
        weight, bias = self.head.weight, self.head.bias
        if self.cost_sized:
            cost = (4 * features[..., SCALED_QUEUE] * features[..., RELATIVE_COST])[..., None]
            heads, offsets = weight[::2] + cost[..., None] * weight[1::2], bias[::2] + cost * bias[1::2]
        else:
            heads, offsets = weight.expand(*rows, -1, -1), bias.expand(*rows, -1)
        offsets = offsets if added is None else offsets + added
        return mix(links.places, self.own(encoded), self.pooled(encoded), heads, offsets)
