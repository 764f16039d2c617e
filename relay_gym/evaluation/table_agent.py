"""Agents that are only a table of scores, relay by queue length."""

import secrets
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.files.loading import Source, load_scenario
from relay_gym.networks.arrays import NetworkArrays
from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.spaces import as_actions, as_batch
from relay_gym.support.checks import whole_number
from relay_gym.support.limits import check_cells

_TIE_TOLERANCE = 1e-12  # relative: 3 * 0.2 ties with 2 * 0.3


def table_shape(network: Network) -> tuple[int, int]:
    """Relays by queue lengths, once it is clear that such tables fit in memory."""
    relays, lengths, phases = network.num_relays, max(network.buffer_size) + 1, len(network.as_phases())
    sizes = {"phases": phases} if phases > 1 else {}
    check_cells(
        f"a score table for buffer_size {lengths - 1:,}", **sizes, relays=relays, queue_lengths=lengths
    )
    return relays, lengths


def _ranks_of(scores: np.ndarray) -> np.ndarray:
    """Integers in the order of `scores`, equal where scores tie, so that ties are decided once."""
    values = np.unique(scores)
    finite = values[np.isfinite(values)]
    is_new = np.diff(finite, prepend=-np.inf) > _TIE_TOLERANCE * np.abs(finite)
    lowest_of_each_rank = finite[is_new]
    ranks = np.searchsorted(lowest_of_each_rank, scores, side="right").astype(np.int32)
    # Among infinite scores the shorter queue wins.
    ranks += (scores == np.inf) * np.arange(1, scores.shape[1] + 1, dtype=np.int32)
    return ranks


class ScoreTableAgent:
    """Picks the relay with the lowest score, and breaks ties uniformly at random.

    `evaluate` runs these agents in a compiled loop. On a `Schedule`, scores are computed for each phase,
    and `predict` tells the phase from the parameters in the observation.

    Args:
        scenario: Anything that `load_scenario` takes.
        scores: A function from a `Scenario` to an array that broadcasts to relays x (largest buffer + 1).
        seed: Seeds the tie-breaks.
    """

    def __init__(
        self, scenario: Source, scores: Callable[[Scenario], ArrayLike], seed: int | None = None
    ) -> None:
        self.scenario = load_scenario(scenario)
        self._shape = table_shape(self.scenario)
        self._scores = scores
        self._seed = secrets.randbits(128) if seed is None else whole_number("seed", seed, 0)
        self._generator = np.random.default_rng(seed_sequence(Purpose.TIE_BREAKS, self._seed))
        self._ranks = np.stack([self._rank(phase) for phase in self.scenario.as_phases()])
        observed = NetworkArrays.of(self.scenario).observed
        self._phase_of = {row.tobytes(): number for number, row in enumerate(observed)}

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        """Choose for one observation or a batch. Ties stay random even if `deterministic`."""
        batch, single = as_batch(observation, self.scenario.observation_size)
        relays, lengths = self._shape
        queues = np.minimum(batch[:, :relays], lengths - 1).astype(np.intp)
        if isinstance(self.scenario, Schedule):
            ranks = np.empty_like(queues)
            parameters, groups = np.unique(batch[:, relays:].astype(np.float32), axis=0, return_inverse=True)
            for group, observed in enumerate(parameters):
                members = groups.ravel() == group
                ranks[members] = self._ranks_for(observed)[np.arange(relays), queues[members]]
        else:
            ranks = self._ranks[0, np.arange(relays), queues]
        # Noise below one rank reorders ties and nothing else.
        return as_actions(np.argmin(ranks + 0.5 * self._generator.random(ranks.shape), axis=1), single), None

    def _compiled_ranks(self, network: Network) -> np.ndarray | None:
        """The tables that play `network` as `predict` would, or None if only `predict` can."""
        if getattr(self.predict, "__func__", None) is not ScoreTableAgent.predict:
            return None
        if isinstance(self.scenario, Schedule):
            return self._ranks if network == self.scenario else None
        fits = isinstance(network, Scenario) and max(network.buffer_size) < self._shape[1]
        return self._ranks if fits and network.num_relays == self._shape[0] else None

    def _ranks_for(self, observed: np.ndarray) -> np.ndarray:
        if (number := self._phase_of.get(observed.tobytes())) is not None:
            return self._ranks[number]
        # Through text, so that float32's 0.2 is 0.2 again and ties survive.
        links = observed.astype(str).astype(float).reshape(len(LINK_FIELDS), -1)
        return self._rank(
            load_scenario(self.scenario.phases[0], **dict(zip(LINK_FIELDS, links, strict=True)))
        )

    def _rank(self, phase: Scenario) -> np.ndarray:
        scores = np.asarray(self._scores(phase), dtype=float)
        try:
            scores = np.broadcast_to(scores, self._shape)
        except ValueError:
            raise ValueError(f"scores must broadcast to shape {self._shape}, got {scores.shape}") from None
        if np.isnan(scores).any():
            raise ValueError("scores must not contain NaN")
        return _ranks_of(scores)
