"""What the network is told about each link. Saved agents depend on every number here."""

from typing import Any, NamedTuple

import numpy as np
import torch

from agents._neural.distinct import distinct_parts
from relay_gym.internal import Network

# Places among a link's features, the same for every kind of network.
SCALED_QUEUE, LOG_QUEUE, IS_BUSY, IS_FULL = range(4)
SECOND_HOP, RELATIVE_COST = -2, -1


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

    def __init__(self, network: Any) -> None:
        # For each link, the entries of an observation that are about it. Its relay's queue comes first.
        columns = np.arange(network.observation_size).reshape(-1, network.num_relays).T
        self._columns = np.tile(columns, (network.num_sources, 1)).copy()
        self._buffer_size = np.tile(np.array(network.buffer_size, dtype=np.float32), network.num_sources)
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
        features[:, IS_BUSY], features[:, IS_FULL] = queues > 0, queues >= self._buffer_size[links]
        features[:, 4:] = self._parameters(observed[:, 1:], links)
        return torch.from_numpy(features)

    def _known_links(self, network: Any) -> np.ndarray:
        return np.array([[p.first_hop, p.second_hop, p.holding_cost] for p in network.as_phases()])

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._standard.first_phase[links]


class ScheduledFeatures(FixedFeatures):
    """The parameters are the observed ones."""

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._standard(observed)


class BurstyFeatures(FixedFeatures):
    """Before the long-run parameters come each hop's burstiness, and how its present chance differs."""

    count = 14

    def __init__(self, network: Any) -> None:
        super().__init__(network)
        self._long_run = np.array([network.first_hop, network.second_hop], dtype=np.float32).T
        burstiness = np.array([network.first_hop_burstiness, network.second_hop_burstiness]).T
        self._known = np.hstack([burstiness, self._standard.first_phase]).astype(np.float32)

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return np.hstack([3 * (observed[:, :2] - self._long_run[links]), self._known[links]])


class SharedFeatures(FixedFeatures):
    """A link is a source and a relay. Before its parameters comes how it stands among the other links."""

    count = 15

    def __init__(self, network: Any) -> None:
        super().__init__(network)
        first_hop, weights = np.array(network.first_hop), np.array(network.source_weights)[:, None]
        later_rows = np.vstack([first_hop[1:], np.zeros(network.num_relays)])
        best_of_later_sources = np.maximum.accumulate(later_rows[::-1])[::-1]
        best_of_source = first_hop.max(axis=1, keepdims=True)
        standing = np.broadcast_arrays(
            np.linspace(-1, 1, network.num_sources)[:, None],  # when its source chooses
            weights / (weights.mean() or 1) - 1,
            2 * best_of_source - 1,
            3 * (first_hop - best_of_source),
            3 * (first_hop - best_of_later_sources),
        )
        known = [np.reshape(standing, (len(standing), -1)).T, self._standard.first_phase]
        self._known = np.hstack(known).astype(np.float32)

    def _known_links(self, network: Any) -> np.ndarray:
        links = np.broadcast_arrays(network.first_hop, network.second_hop, network.holding_cost)
        return np.reshape(links, (1, 3, -1))

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._known[links]


_BY_KIND: dict[str, type[FixedFeatures]] = {
    "fixed": FixedFeatures,
    "scheduled": ScheduledFeatures,
    "bursty": BurstyFeatures,
    "shared": SharedFeatures,
}


def features_of(network: Network) -> FixedFeatures:
    return _BY_KIND[network.kind](network)
