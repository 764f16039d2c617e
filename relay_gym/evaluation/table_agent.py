"""Agents that are only a table of scores, relay by queue length."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.evaluation.rule_agent import Rule, RuleAgent
from relay_gym.files.loading import ScenarioLike
from relay_gym.networks.fixed.scenario import (
    LEAST_SECOND_HOP,
    LINK_FIELDS,
    Scenario,
    suppress_overload_warning,
)
from relay_gym.networks.network import Network
from relay_gym.support.limits import check_cells

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Policy

_TIE_TOLERANCE = 1e-12  # relative: 3 * 0.2 ties with 2 * 0.3
_CELLS_REMEMBERED = 10_000_000
Scores = Callable[[Scenario], ArrayLike]


def table_shape(network: Network) -> tuple[int, int]:
    """Return the shape of a table of scores, relays by queue lengths. Refuse one too large for memory."""
    relays, lengths = network.num_relays, max(network.buffer_size) + 1
    counts = {"phases": len(network.as_phases()), "sources": network.num_sources}
    sizes = {noun: count for noun, count in counts.items() if count > 1}
    check_cells(
        f"a score table for buffer_size {lengths - 1:,}", **sizes, relays=relays, queue_lengths=lengths
    )
    return relays, lengths


def ranks_of(scores: np.ndarray) -> np.ndarray:
    """Return integers in the order of `scores`, equal where scores tie, so that ties are decided once."""
    values = np.unique(scores)
    finite = values[np.isfinite(values)]
    is_new = np.diff(finite, prepend=-np.inf) > _TIE_TOLERANCE * np.abs(finite)
    lowest_of_each_rank = finite[is_new]
    ranks = np.searchsorted(lowest_of_each_rank, scores, side="right").astype(np.int32)
    # Among infinite scores the shorter queue wins.
    ranks += np.where(scores == np.inf, np.arange(1, scores.shape[-1] + 1, dtype=np.int32), 0)
    return ranks


class ScoreTableAgent(RuleAgent):
    """Picks the relay with the lowest score, and breaks ties uniformly at random.

    `evaluate` runs these agents in a compiled loop. Where an observation holds the links, as on a
    `Schedule`, the scores are those of the observed links. On bursty links that needs `predict`, and is slow.

    Args:
        scenario: Anything that `load_scenario` takes, with one source.
        scores: A function from a `Scenario` to an array that broadcasts to relays x (largest buffer + 1).
        seed: Seeds the tie-breaks.
    """

    def __init__(self, scenario: ScenarioLike, scores: Scores, seed: int | None = None) -> None:
        super().__init__(scenario, lambda network: TableRule(network, scores), seed)


class TableRule(Rule):
    """Chooses the lowest score in a table, which `scores` computes for the links that are observed.

    If `frozen`, it ignores changes: it keeps to the table of the first phase, or of the long-run links.
    """

    def __init__(self, network: Network, scores: Scores, frozen: bool = False) -> None:
        super().__init__(network)
        self._follows_links = network.observes_links and not frozen
        if network.has_contention:
            raise ValueError(
                f"a table of scores is for one source, but {network.name!r} has {network.feature}"
            )
        self._shape, self._scores, phases = table_shape(network), scores, network.as_phases()
        self._ranks = np.stack([self._rank(phases[0] if frozen else phase) for phase in phases])
        observed = (
            np.array([getattr(phase, field) for field in LINK_FIELDS], np.float32) for phase in phases
        )
        self._by_links = dict(zip((links.tobytes() for links in observed), self._ranks, strict=True))

    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        ranks = self.ranks(observations)
        # Noise below one rank reorders ties and nothing else.
        return np.argmin(ranks + 0.5 * generator.random(ranks.shape), axis=1)

    def ranks(self, observations: np.ndarray) -> np.ndarray:
        """Return the rank of each relay's score, with one row an observation. Ties have equal ranks."""
        relays, lengths = self._shape
        queues = np.minimum(observations[:, :relays], lengths - 1).astype(np.intp)
        if not self._follows_links:
            return self._ranks[0, np.arange(relays), queues]
        ranks = np.empty_like(queues)
        links, groups = np.unique(observations[:, relays:].astype(np.float32), axis=0, return_inverse=True)
        for group, observed in enumerate(links):
            members = groups.ravel() == group
            ranks[members] = self._ranks_for(observed)[np.arange(relays), queues[members]]
        return ranks

    def policy(self, streams: np.ndarray) -> "Policy":
        from relay_gym.evaluation.table_policy import TablePolicy  # loads numba

        return TablePolicy.of(self._ranks, streams)

    def compiles_for(self, network: Network) -> bool:
        if self.network.observes_links:
            # Links that change without phases have no table.
            return network == self.network and not (self._follows_links and network.has_long_run)
        fits = network.num_relays == self._shape[0] and max(network.buffer_size) < self._shape[1]
        return fits and network.kind == self.network.kind

    def _ranks_for(self, observed: np.ndarray) -> np.ndarray:
        """Return the table of ranks for the f, l and C of an observation."""
        ranks = self._by_links.get(observed.tobytes())
        if ranks is None:
            # Through text, so that float32's 0.2 is 0.2 again and ties survive.
            first, second, cost = observed.astype(str).astype(float).reshape(len(LINK_FIELDS), -1)
            links = {
                "first_hop": first,
                "second_hop": np.maximum(second, LEAST_SECOND_HOP),
                "holding_cost": cost,
            }
            with suppress_overload_warning():
                ranks = self._rank(dataclasses.replace(self.network.as_phases()[0], **links))
            if len(self._by_links) * max(ranks.size, 1000) < _CELLS_REMEMBERED:
                self._by_links[observed.tobytes()] = ranks
        return ranks

    def _rank(self, phase: Scenario) -> np.ndarray:
        """Compute and check the scores for one set of links, and return their ranks."""
        scores = np.asarray(self._scores(phase), dtype=float)
        try:
            scores = np.broadcast_to(scores, self._shape)
        except ValueError:
            raise ValueError(f"scores must broadcast to shape {self._shape}, got {scores.shape}") from None
        if np.isnan(scores).any():
            raise ValueError("scores must not contain NaN")
        return ranks_of(scores)
