"""What the network is told about each link. Saved agents depend on every number here."""

from typing import NamedTuple

import numpy as np
import torch

from agents._neural.distinct import distinct_parts
from relay_gym.internal import Network

# Places among a link's features, the same for every kind of network.
SCALED_QUEUE, LOG_QUEUE, RELATIVE_COST = 0, 1, -1


class Links(NamedTuple):
    """A batch of observations, link by link.

    Attributes:
        features: A row for each state that a link is in, somewhere in the batch.
        places: Observations x links: the row of each. If None, `features` itself starts with those axes.
    """

    features: torch.Tensor
    places: np.ndarray | None


class StandardLinks:
    """f, l and C / mean(C), as standard scores of their logarithms and then plain.

    The scores magnify the small differences between relays that are nearly alike.
    """

    def __init__(self, known: np.ndarray) -> None:
        """`known` is phases x (f, l, C) x links."""
        mean_cost = float(np.ascontiguousarray(known[:, 2]).mean()) or 1.0
        self._units = torch.tensor([1.0, 1.0, mean_cost])
        links = torch.tensor(np.ascontiguousarray(known.transpose(0, 2, 1)), dtype=torch.float32)
        logs = torch.log(links / self._units + 0.01).flatten(0, 1)
        self._mean, self._spread = logs.mean(0), logs.std(0, correction=0).clamp(min=1e-3)
        self.first_phase = self(links[0].numpy())

    def __call__(self, links: np.ndarray) -> np.ndarray:
        relative = torch.from_numpy(links) / self._units
        return torch.cat([(torch.log(relative + 0.01) - self._mean) / self._spread, relative], dim=1).numpy()


class FixedFeatures:
    """A link is a relay. Its features are its queue and its parameters."""

    count = 10

    def __init__(self, network: Network) -> None:
        relays = network.num_relays
        # For each link, the entries of an observation that are about it. Its relay's queue comes first.
        self._columns = np.arange(network.observation_size).reshape(-1, relays).T.copy()
        self._buffer_size = np.array(network.buffer_size, dtype=np.float32)
        self._standard = StandardLinks(self._known_links(network))

    def __call__(self, observations: np.ndarray, compiled: bool = True) -> Links:
        if compiled:
            observed, links, places = distinct_parts(observations, self._columns)
            return Links(self._describe(observed, links), places)
        observed = observations[:, self._columns].astype(np.float32).reshape(-1, self._columns.shape[1])
        shape = len(observations), len(self._columns)
        return Links(self._describe(observed, np.arange(len(observed)) % shape[1]).unflatten(0, shape), None)

    def _describe(self, observed: np.ndarray, links: np.ndarray) -> torch.Tensor:
        queues = observed[:, 0]
        features = np.empty((len(links), self.count), dtype=np.float32)
        features[:, SCALED_QUEUE], features[:, LOG_QUEUE] = queues / 8, np.log1p(queues)
        features[:, 2], features[:, 3] = queues > 0, queues >= self._buffer_size[links]
        features[:, 4:] = self._parameters(observed[:, 1:], links)
        return torch.from_numpy(features)

    def _known_links(self, network: Network) -> np.ndarray:
        return np.array([[p.first_hop, p.second_hop, p.holding_cost] for p in network.as_phases()])

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._standard.first_phase[links]


class ScheduledFeatures(FixedFeatures):
    """The parameters are the observed ones."""

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._standard(observed)


_BY_KIND: dict[str, type[FixedFeatures]] = {"fixed": FixedFeatures, "scheduled": ScheduledFeatures}


def features_of(network: Network) -> FixedFeatures:
    return _BY_KIND[network.kind](network)
