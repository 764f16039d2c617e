"""The partial matching of sources to relays with the lowest summed index.

The Hungarian method grows it by one shortest augmenting path at a time, so that after n paths it is the
best of size n. Interference multiplies that sum by a factor that falls geometrically with n, and each path
gains less than the one before, so the first path that does not pay is the place to stop.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from baselines._rules.base import Choices, CompiledRule, check_choice_count
from baselines._rules.shared import pair_scores
from baselines._whittle import whittle_indices
from relay_gym.internal import SharedNetwork
from relay_gym.internal.compiled import Runs, inlined, next_uniform

_FREE = -1


class HungarianPolicy(NamedTuple):
    """Finds each run's best matching, and breaks ties between matchings at random."""

    indices: np.ndarray  # sources x relays x queue lengths; infinite where sending cannot pay
    fading: np.ndarray
    streams: np.ndarray
    shuffles: bool  # if not, `sources` and `relays` keep the order that they were given
    # The rest is scratch. Rows and columns are the sources and relays, shuffled so that ties fall at random.
    sources: np.ndarray  # one entry a row, like the next
    column_of: np.ndarray
    relays: np.ndarray  # one entry a column, like the next six
    row_of: np.ndarray
    cheapest_free_row: np.ndarray
    reached_from: np.ndarray
    distances: np.ndarray
    prices: np.ndarray  # the columns' duals. A matched row's is its cost less its column's
    is_scanned: np.ndarray
    costs: np.ndarray  # rows x columns

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
        rows, columns = self.costs.shape
        for run in range(len(self.streams)):
            if self.shuffles:
                _shuffle(self.sources, self.streams, run)
                _shuffle(self.relays, self.streams, run)
            for column in range(columns):
                relay = self.relays[column]
                for row in range(rows):
                    self.costs[row, column] = self.indices[self.sources[row], relay, batch.queues[relay, run]]
            _match(self)
            for row in range(rows):
                column = self.column_of[row]
                actions[self.sources[row], run] = columns if column == _FREE else self.relays[column]


@inlined
def _shuffle(order: np.ndarray, streams: np.ndarray, run: int) -> None:
    """Fill `order` with a uniformly random permutation."""
    for place in range(len(order)):
        other = int(next_uniform(streams, run) * (place + 1))
        order[place] = order[other]
        order[other] = place


@inlined
def _match(policy: HungarianPolicy) -> None:
    """Fill `column_of` and `row_of` with the best partial matching of `policy.costs`."""
    rows, columns = policy.costs.shape
    for row in range(rows):
        policy.column_of[row] = _FREE
    for column in range(columns):
        policy.row_of[column], policy.cheapest_free_row[column], policy.prices[column] = _FREE, _FREE, 0.0
    total = 0.0
    for size in range(min(rows, columns)):
        end, gain = _shortest_path(policy)
        if not (total + gain) * policy.fading[size + 1] < total * policy.fading[size]:
            break
        total += gain
        for column in range(columns):
            if policy.is_scanned[column]:
                policy.prices[column] -= gain - policy.distances[column]
        while end != _FREE:
            policy.row_of[end] = row = policy.reached_from[end]
            policy.column_of[row], end = end, policy.column_of[row]


@inlined
def _shortest_path(policy: HungarianPolicy) -> tuple[int, float]:
    """Run Dijkstra's search from all free rows. Return the free column reached, and the cost that it adds."""
    costs, distances, prices = policy.costs, policy.distances, policy.prices
    rows, columns = costs.shape
    for column in range(columns):
        best = policy.cheapest_free_row[column]
        if best == _FREE or policy.column_of[best] != _FREE:
            best = _FREE
            for row in range(rows):
                is_free = policy.column_of[row] == _FREE
                if is_free and (best == _FREE or costs[row, column] < costs[best, column]):
                    best = row
        policy.cheapest_free_row[column] = policy.reached_from[column] = best
        distances[column], policy.is_scanned[column] = costs[best, column] - prices[column], False
    nearest, distance = 0, np.inf
    for _ in range(columns):
        distance = np.inf
        for column in range(columns):
            if not policy.is_scanned[column] and distances[column] < distance:
                nearest, distance = column, distances[column]
        if distance == np.inf or policy.row_of[nearest] == _FREE:
            break
        policy.is_scanned[nearest], row = True, policy.row_of[nearest]
        to_row = distance - (costs[row, nearest] - prices[nearest])
        for column in range(columns):
            through = to_row + costs[row, column] - prices[column]
            if not policy.is_scanned[column] and through < distances[column]:
                distances[column], policy.reached_from[column] = through, row
    return nearest, distance


class MatchingRule(CompiledRule):
    """A controller that plays the partial matching with the lowest summed index."""

    def __init__(self, network: SharedNetwork) -> None:
        super().__init__(network)
        tables, in_range = pair_scores(network, whittle_indices)
        self._indices = np.where(in_range & (tables < 0), tables, np.inf)
        self._fading = np.array(network.fading)

    def policy(self, streams: np.ndarray) -> HungarianPolicy:
        rows, columns, _ = self._indices.shape
        whole_numbers = *np.zeros((2, rows), np.int64), *np.zeros((4, columns), np.int64)
        others = *np.zeros((2, columns)), np.zeros(columns, bool), np.zeros((rows, columns))
        return HungarianPolicy(self._indices, self._fading, streams, True, *whole_numbers, *others)

    def choices(self, observations: np.ndarray) -> Choices:
        """Run the policy in every order that its shuffles can give. Few rows depend on the order."""
        sources, relays, _ = self._indices.shape
        count = math.factorial(sources) * math.factorial(relays)
        check_choice_count(count * max(len(observations), 500))
        policy = self.policy(np.zeros(len(observations), np.uint64))._replace(shuffles=False)
        policy.sources[:], policy.relays[:] = range(sources), range(relays)
        first, others = self._ask(policy, observations), []
        repeats = np.full(len(first), count)
        for order in itertools.product(*(itertools.permutations(range(size)) for size in (sources, relays))):
            policy.sources[:], policy.relays[:] = order
            actions = self._ask(policy, observations)
            rows = np.flatnonzero((actions != first).any(axis=1))
            repeats[rows] -= 1
            others.append(Choices(rows, actions[rows], np.full(len(rows), 1 / count)))
        return Choices.merged([Choices(np.arange(len(first)), first, repeats / count), *others])
