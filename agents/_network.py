"""One small neural network, shared by all relays."""

import functools

import numpy as np
import torch
from torch import nn

from relay_gym.internal import Network

# Places among a relay's features.
SCALED_QUEUE, LOG_QUEUE, RELATIVE_COST = 0, 1, -1


def distinct_rows(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The distinct rows and each row's place among them. A batch of queues repeats itself a lot."""
    words = np.ascontiguousarray(rows.numpy()).view(np.uint32).astype(np.uint64)
    # Whole numbers fill only a float's high bits; folding them down keeps the hash at its full width.
    hashes = (words ^ (words >> np.uint64(16))) @ _multipliers(rows.shape[1])
    _, places = np.unique(hashes, return_inverse=True)
    examples = np.empty(places.max(initial=-1) + 1, dtype=np.int64)
    examples[places] = np.arange(len(places))
    return rows[torch.from_numpy(examples)], torch.from_numpy(places)


@functools.cache
def _multipliers(count: int) -> np.ndarray:
    return np.random.SeedSequence(0).generate_state(count, np.uint64) | np.uint64(1)


class RelayFeatures(nn.Module):
    """Turns observations into a row of features for each relay: its queue and its parameters."""

    COUNT = 10

    def __init__(self, network: Network) -> None:
        super().__init__()
        links = np.array([[p.first_hop, p.second_hop, p.holding_cost] for p in network.as_phases()])
        self.relays = network.num_relays
        self.links_are_observed = network.observes_links
        self.mean_cost = float(np.ascontiguousarray(links[:, 2]).mean()) or 1.0
        self.buffer_size = torch.tensor(network.buffer_size, dtype=torch.float32)
        self.links = torch.tensor(np.ascontiguousarray(links.transpose(0, 2, 1)), dtype=torch.float32)
        logs = self._logs(self.links).flatten(0, 1)
        self.log_mean, self.log_spread = logs.mean(0), logs.std(0, correction=0).clamp(min=1e-3)
        self.fixed = self._describe(self.links[:1])

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        queues = observations[:, : self.relays]
        parameters = self.fixed.expand(len(queues), -1, -1)
        if self.links_are_observed:
            parameters = self._describe(observations[:, self.relays :].unflatten(1, (3, -1)).transpose(1, 2))
        state = [queues / 8, torch.log1p(queues), (queues > 0).float(), (queues >= self.buffer_size).float()]
        return torch.cat([torch.stack(state, dim=-1), parameters], dim=-1)

    def _relative(self, links: torch.Tensor) -> torch.Tensor:
        return links / torch.tensor([1.0, 1.0, self.mean_cost])

    def _logs(self, links: torch.Tensor) -> torch.Tensor:
        return torch.log(self._relative(links) + 0.01)

    def _describe(self, links: torch.Tensor) -> torch.Tensor:
        # Standard scores magnify the small differences between relays that are nearly alike.
        return torch.cat(
            [(self._logs(links) - self.log_mean) / self.log_spread, self._relative(links)], dim=-1
        )


class RelayNetwork(nn.Module):
    """Maps each relay's features, and a summary of all relays, to a few numbers for that relay."""

    def __init__(self, width: int, outputs: int) -> None:
        super().__init__()
        self.encode = nn.Linear(RelayFeatures.COUNT, width)
        self.own = nn.Linear(width, width, bias=False)
        self.pooled = nn.Linear(width, width)
        self.head = nn.Linear(width, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        encoded = nn.functional.silu(self.encode(features))
        summary = self.pooled(encoded.mean(dim=1, keepdim=True))
        return self.head(nn.functional.silu(self.own(encoded) + summary))


def cost_sized(outputs: torch.Tensor, features: torch.Tensor) -> torch.Tensor:
    """Combine two outputs a relay so that the result can grow with what the relay's queue costs."""
    return outputs[..., 0] + outputs[..., 1] * 4 * features[..., SCALED_QUEUE] * features[..., RELATIVE_COST]
