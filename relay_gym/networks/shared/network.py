"""A network in which several sources contend for the relays."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from relay_gym.networks.fixed.scenario import (
    BUFFER_SIZE,
    FIRST_HOP,
    HOLDING_COST,
    HORIZON,
    SECOND_HOP,
    THROUGHPUT_WEIGHT,
    Scenario,
    suppress_overload_warning,
)
from relay_gym.networks.network import Network
from relay_gym.networks.settings import Per, Setting, checked_names, compact, count_relays, default_names
from relay_gym.networks.shared.episode import SharedEpisode
from relay_gym.support.checks import is_list, shown
from relay_gym.support.limits import MAX_PAIRS, MAX_SOURCES

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch


def _silences_all(interference: float) -> str | None:
    return "must be from 0 to below 1, got 1: no two could send at once" if interference == 1 else None


INTERFERENCE = Setting(
    "interference",
    Per.NETWORK,
    "The share by which each other sender cuts a transmission's chance.",
    0.0,
    objection=_silences_all,
)


@dataclasses.dataclass(frozen=True, init=False)
class SharedNetwork(Network):
    """An immutable, validated network of several sources. Its other settings are those of `Scenario`.

    Args:
        first_hop: One row a source, with its chance of reaching each relay. 0 is out of range.
        throughput_weight: A source's reward for a delivery. One number, or one a source.
        interference: The share by which each other sender cuts a transmission's chance.
        source_names: Labels for renders and reports.
    """

    kind = "shared"
    feature = "several sources"
    env_id = "RelaySharing-v0"
    default_preset = "shared-3x3"
    settings = (
        dataclasses.replace(FIRST_HOP, per=Per.PAIR),
        SECOND_HOP,
        HOLDING_COST,
        BUFFER_SIZE,
        dataclasses.replace(THROUGHPUT_WEIGHT, per=Per.SOURCE),
        HORIZON,
        INTERFERENCE,
    )
    other_keywords = (*Scenario.other_keywords, "source_names")
    has_contention = True

    first_hop: tuple[tuple[float, ...], ...]
    second_hop: tuple[float, ...]
    holding_cost: tuple[float, ...]
    buffer_size: tuple[int, ...]
    throughput_weight: tuple[float, ...]
    horizon: int
    relay_names: tuple[str, ...]
    interference: float
    name: str = dataclasses.field(compare=False)
    source_names: tuple[str, ...] = ()

    def __init__(
        self,
        first_hop: ArrayLike | None = None,
        throughput_weight: ArrayLike = 0.0,
        interference: float = 0.0,
        source_names: Sequence[str] | None = None,
        **settings: Any,
    ) -> None:
        with suppress_overload_warning():  # these sources can wait
            rows = checked_rows(
                first_hop if has_rows(first_hop) else [Scenario(first_hop, **settings).first_hop]
            )
            check_one_a_source(len(rows), throughput_weight=throughput_weight, source_names=source_names)
            weights = THROUGHPUT_WEIGHT.broadcast(throughput_weight, len(rows))
            best = Scenario(np.max(rows, axis=0), throughput_weight=max(weights), **settings)
        vars(self).update(
            vars(best),
            first_hop=rows,
            throughput_weight=weights,
            interference=INTERFERENCE.checked(interference),
            source_names=checked_names("source", source_names, len(rows)),
            _best=best,
        )
        for name, row in zip(self.source_names, rows, strict=True):
            if not any(row):
                raise ValueError(f"{name!r} reaches no relay: every first_hop of that source is 0")
        unpaid = [name for name, weight in zip(self.source_names, weights, strict=True) if not weight]
        if unpaid:
            who = "every source" if len(unpaid) == len(rows) else ", ".join(map(repr, unpaid))
            warnings.warn(
                f"throughput_weight is 0 for {who}, so silence is optimal: what is never sent costs nothing",
                stacklevel=2,
            )

    @classmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        return has_rows(settings.get("first_hop")) or "interference" in settings or "source_names" in settings

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Self:
        merged, stored = {**settings, **overrides}, settings.get("first_hop", ())
        if has_rows(stored) and not has_rows(merged["first_hop"]):  # one number or one row is for all sources
            merged["first_hop"] = [FIRST_HOP.broadcast(merged["first_hop"], len(stored[0]))] * len(stored)
        return cls(**merged)

    def to_dict(self) -> dict[str, Any]:
        data = self.as_phases()[0].to_dict()
        data.update(
            first_hop=list(map(list, self.first_hop)), throughput_weight=compact(self.throughput_weight)
        )
        if self.source_names != default_names("source", self.num_sources):
            data["source_names"] = list(self.source_names)
        return {**data, "interference": self.interference}

    def as_phases(self) -> tuple[Scenario, ...]:
        """A fixed network with the best first hop to each relay, and the largest weight."""
        return (vars(self)["_best"],)

    @property
    def num_sources(self) -> int:
        return len(self.first_hop)

    @property
    def source_weights(self) -> tuple[float, ...]:
        return self.throughput_weight

    @property
    def capacity(self) -> float:
        """The throughput of the best shares of slots for the source-relay pairs, by linear programming.

        Each source sends, and each relay listens, in at most every slot, and no relay takes more than its
        second hop can carry. Interference and buffers are left out.
        """
        from scipy import optimize, sparse  # slow to load

        sources, relays = np.array(self.first_hop).nonzero()
        chances, pairs = np.array(self.first_hop)[sources, relays], np.arange(len(sources))
        sending, listening = (
            sparse.csr_array((np.ones(len(pairs)), (ends, pairs)), shape=(count, len(pairs)))
            for ends, count in ((sources, self.num_sources), (relays, self.num_relays))
        )
        used = sparse.vstack([sending, listening, listening * chances])
        room = np.concatenate([np.ones(self.num_sources + self.num_relays), self.second_hop])
        return float(-optimize.linprog(-chances, A_ub=used, b_ub=room).fun)

    @property
    def fading(self) -> list[float]:
        """For each number of sources or relays that send at once, the factor on their chances."""
        senders = max(self.num_sources, self.num_relays)
        return [1.0, *((1 - self.interference) ** others for others in range(senders))]

    @property
    def num_choices(self) -> int:
        return self.num_relays + 1  # the last is to wait

    def action_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([self.num_choices] * self.num_sources)

    def source_observation_space(self) -> spaces.Box:
        """The space of one row of `source_observations`."""
        return spaces.Box(0, np.array([*self.buffer_size, *[1] * self.num_sources], np.float32))

    def source_observations(self, queues: np.ndarray) -> np.ndarray:
        """Return a row a source, in a new axis before the last: the queues, then its one-hot number."""
        seen = np.empty(
            (*queues.shape[:-1], self.num_sources, self.num_relays + self.num_sources), np.float32
        )
        seen[..., : self.num_relays] = queues[..., None, :]
        seen[..., self.num_relays :] = np.eye(self.num_sources)
        return seen

    def first_owners(self) -> list[int]:
        """For each relay, the source that owns its packets at a reset: the one with the best first hop."""
        return np.argmax(self.first_hop, axis=0).tolist()

    def new_episode(self) -> SharedEpisode:
        return SharedEpisode(self)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.shared.batch import SharedBatch

        return SharedBatch.of(self, runs, longest_queue)


def has_rows(first_hop: object) -> bool:
    """Whether `first_hop` is a matrix with one row a source, and not one number or one list."""
    if hasattr(first_hop, "ndim"):
        return first_hop.ndim > 1
    return isinstance(first_hop, list | tuple) and any(map(is_list, first_hop))


def checked_rows(first_hop: Any) -> tuple[tuple[float, ...], ...]:
    """Return a matrix of first hops as tuples, with its shape and every entry checked."""
    if not 1 <= len(first_hop) <= MAX_SOURCES:
        raise ValueError(
            f"first_hop has {len(first_hop):,} rows; a network has from 1 to {MAX_SOURCES:,} sources"
        )
    rows = list(getattr(first_hop, "values", first_hop))  # a DataFrame would give its headings
    for source, row in enumerate(rows):
        if not is_list(row):
            raise ValueError(f"first_hop[{source}] must be a row with one entry a relay, got {shown(row)}")
        if len(row) != len(rows[0]):
            raise ValueError(
                f"first_hop is ragged: row 0 has {len(rows[0])} entries and row {source} has {len(row)}. "
                "Every source needs one a relay; write 0 for a relay that is out of range"
            )
    relays = count_relays({"a row of first_hop": rows[0]})
    if len(rows) * relays > MAX_PAIRS:
        raise ValueError(f"{len(rows):,} sources x {relays:,} relays is past the limit of {MAX_PAIRS:,}")
    return tuple(FIRST_HOP.broadcast(row, relays, f"first_hop[{s}]") for s, row in enumerate(rows))


def check_one_a_source(sources: int, **values: object) -> None:
    """Refuse any list among `values` that does not have one entry for each source."""
    for field, value in values.items():
        if is_list(value) and len(value) != sources:
            raise ValueError(f"{field} has {len(value)} entries, but needs one for each of {sources} sources")
