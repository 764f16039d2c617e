"""The inputs that `ppo` and `dqn` get for each link. Saved agents depend on every number here.

A link is a relay or, with several sources, a pair of a source and a relay. Its features are, in order:

1. its queue, as x / 8, log(1 + x), x > 0 and x = K;
2. any entries of the observation that a new kind of network adds, as they are;
3. for bursty links or several sources, the features of their own;
4. f, l and C / mean(C), first as standard scores of their logarithms, and then plain.
"""

from typing import NamedTuple

import numpy as np
import torch

from agents._neural.distinct import distinct_parts
from relay_gym.internal import BurstyNetwork, Network, SharedNetwork

# These places among a link's features are the same for every kind of network.
SCALED_QUEUE, LOG_QUEUE, IS_BUSY, IS_FULL = range(4)
SECOND_HOP, RELATIVE_COST = -2, -1
QUEUE_UNIT = 8


class LinkInputs(NamedTuple):
    """The features of a batch of observations, link by link."""

    features: torch.Tensor  # one row for each distinct state of each link in the batch
    places: np.ndarray  # observations x links: the row of each

    @property
    def queues(self) -> torch.Tensor:
        """The queue length that each row of features describes."""
        return QUEUE_UNIT * self.features[:, SCALED_QUEUE]

    def spread(self, values: torch.Tensor) -> torch.Tensor:
        """Turn `values`, which has a row for each row of `features`, into observations x links."""
        rows = torch.from_numpy(self.places).flatten()
        return values.index_select(0, rows).unflatten(0, self.places.shape)


class _Standardiser:
    """Turns f, l and C into the last six features.

    The standard scores magnify the small differences between relays that are nearly alike.

    Args:
        known: Phases x (f, l, C) x links. The means and the spreads are taken over all of these.
    """

    def __init__(self, known: np.ndarray) -> None:
        mean_cost = float(np.ascontiguousarray(known[:, 2]).mean()) or 1.0
        self._units = torch.tensor([1.0, 1.0, mean_cost])
        links = torch.tensor(np.ascontiguousarray(known.transpose(0, 2, 1)), dtype=torch.float32)
        logs = torch.log(links / self._units + 0.01).flatten(0, 1)
        self._mean, self._spread = logs.mean(0), logs.std(0, correction=0).clamp(min=1e-3)
        self.first_phase = self(links[0].numpy())

    def __call__(self, links: np.ndarray) -> np.ndarray:
        relative = torch.from_numpy(links) / self._units
        return torch.cat([(torch.log(relative + 0.01) - self._mean) / self._spread, relative], dim=1).numpy()


class LinkFeatures:
    """Computes the features of links whose parameters are not observed, and so are taken from the network."""

    _observed_parameters = 0  # how many of a link's entries in an observation `_parameters` reads
    _parameter_features = 6  # and how many features it returns

    def __init__(self, network: Network) -> None:
        self._columns = _columns_of(network)
        self._buffer_size = np.tile(np.array(network.buffer_size, dtype=np.float32), network.num_sources)
        self._standardise = _Standardiser(self._known_links(network))
        self._known = self._standardise.first_phase  # each link's features that never change
        added_entries = self._columns.shape[1] - 1 - self._observed_parameters
        self.count = 4 + added_entries + self._parameter_features  # of each link

    def __call__(self, observations: np.ndarray) -> LinkInputs:
        """The features of a batch."""
        observed, links, places = distinct_parts(observations, self._columns)
        queues, first_added = observed[:, 0], 1 + self._observed_parameters
        features = np.empty((len(links), self.count), dtype=np.float32)
        features[:, SCALED_QUEUE], features[:, LOG_QUEUE] = queues / QUEUE_UNIT, np.log1p(queues)
        features[:, IS_BUSY], features[:, IS_FULL] = queues > 0, queues >= self._buffer_size[links]
        features[:, 4 : -self._parameter_features] = observed[:, first_added:]
        features[:, -self._parameter_features :] = self._parameters(observed[:, 1:first_added], links)
        return LinkInputs(torch.from_numpy(features), places)

    def _known_links(self, network: Network) -> np.ndarray:
        """The network's parameters, as phases x (f, l, C) x links."""
        return np.array([[p.first_hop, p.second_hop, p.holding_cost] for p in network.as_phases()])

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        """The features that describe each of `links`, apart from its queue."""
        return self._known[links]


class _ObservedFeatures(LinkFeatures):
    """Takes f, l and C from the observation, as a schedule needs."""

    _observed_parameters = 3

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return self._standardise(observed)


class _BurstyFeatures(LinkFeatures):
    """Gives the long-run f, l and C. It adds how each hop's present chance differs, and its burstiness."""

    _observed_parameters = 3
    _parameter_features = 10

    def __init__(self, network: BurstyNetwork) -> None:
        super().__init__(network)
        self._long_run = np.array([network.first_hop, network.second_hop], dtype=np.float32).T
        burstiness = np.array([network.first_hop_burstiness, network.second_hop_burstiness]).T
        self._known = np.hstack([burstiness, self._known]).astype(np.float32)

    def _parameters(self, observed: np.ndarray, links: np.ndarray) -> np.ndarray:
        return np.hstack([3 * (observed[:, :2] - self._long_run[links]), self._known[links]])


class _ContentionFeatures(LinkFeatures):
    """For several sources: adds the source's turn and weight, and how the link compares with its rivals."""

    _parameter_features = 11

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        first_hop, weights = first_hops(network), np.array(network.source_weights)[:, None]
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
        self._known = np.hstack([np.reshape(standing, (len(standing), -1)).T, self._known]).astype(np.float32)

    def _known_links(self, network: Network) -> np.ndarray:
        relays = network.as_phases()[0]
        links = np.broadcast_arrays(first_hops(network), relays.second_hop, relays.holding_cost)
        return np.reshape(links, (1, 3, -1))


def features_of(network: Network) -> LinkFeatures:
    """The features that suit `network`. Any kind has some, so a new kind needs no entry here."""
    if network.has_contention:
        return _ContentionFeatures(network)
    if isinstance(network, BurstyNetwork):
        return _BurstyFeatures(network)
    if network.observes_links:
        return _ObservedFeatures(network)
    return LinkFeatures(network)


def first_hops(network: Network) -> np.ndarray:
    """Each source's chance of reaching each relay, as sources x relays."""
    if isinstance(network, SharedNetwork):
        return np.array(network.first_hop)
    return np.tile(network.as_phases()[0].first_hop, (network.num_sources, 1))


def _columns_of(network: Network) -> np.ndarray:
    """For each link, the entries of an observation that are about it. Its relay's queue comes first.

    An observation is read as blocks with one entry for each relay. If what a kind adds after the queues, f,
    l and C does not make whole blocks, every link gets all of it.
    """
    relays, size = network.num_relays, network.observation_size
    if size % relays == 0:
        in_blocks = size
    elif network.observes_links:
        in_blocks = 4 * relays
    else:
        in_blocks = relays
    own = np.arange(in_blocks).reshape(-1, relays).T
    common = np.tile(np.arange(in_blocks, size), (relays, 1))
    return np.tile(np.hstack([own, common]), (network.num_sources, 1)).copy()
