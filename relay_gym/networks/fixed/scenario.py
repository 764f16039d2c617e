"""A network of relays whose parameters never change."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.networks.fixed.episode import FixedEpisode
from relay_gym.networks.network import Network
from relay_gym.networks.values import (
    broadcast,
    check_printable,
    checked_names,
    checked_value,
    compact,
    count_relays,
    default_names,
)
from relay_gym.support.checks import check_known, shown

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

DEFAULT_HORIZON = 20_000
LINK_FIELDS = ("first_hop", "second_hop", "holding_cost")
RELAY_FIELDS = (*LINK_FIELDS, "buffer_size")
FIELDS = (*RELAY_FIELDS, "throughput_weight", "horizon", "relay_names", "name")


class OverloadWarning(UserWarning):
    """No policy can keep the network's queues away from their buffer limits."""


_warns_of_overload = ContextVar("warns_of_overload", default=True)


@contextlib.contextmanager
def suppress_overload_warning() -> Iterator[None]:
    """For scenarios that are only a part or a moment of a network, and say little of its whole."""
    token = _warns_of_overload.set(False)
    try:
        yield
    finally:
        _warns_of_overload.reset(token)


@dataclasses.dataclass(frozen=True, init=False)
class Scenario(Network):
    """An immutable, validated network. Per-relay values are tuples; scalars are broadcast.

    Args:
        first_hop: Probability that a packet sent to a relay reaches it (the paper's f).
        second_hop: Probability that a non-empty relay delivers a packet in a slot (l).
        holding_cost: Cost of holding one packet for one slot (C).
        buffer_size: Most packets that a relay can hold (K).
        throughput_weight: Reward for each delivered packet.
        horizon: Slots in an evaluation run.
        relay_names: Labels for renders and reports.
        name: A label for the network. Equality ignores it.
    """

    kind = "fixed"
    feature = "fixed links"
    env_id = "RelaySelection-v0"
    default_preset = "fig2a"
    settings = FIELDS

    first_hop: tuple[float, ...]
    second_hop: tuple[float, ...]
    holding_cost: tuple[float, ...]
    buffer_size: tuple[int, ...]
    throughput_weight: float
    horizon: int
    relay_names: tuple[str, ...]
    name: str = dataclasses.field(compare=False)

    def __init__(
        self,
        first_hop: ArrayLike | None = None,
        second_hop: ArrayLike | None = None,
        holding_cost: ArrayLike | None = None,
        buffer_size: ArrayLike = 100,
        throughput_weight: float = 0.0,
        horizon: int = DEFAULT_HORIZON,
        relay_names: Sequence[str] | None = None,
        name: str = "custom",
        **misspelt: Any,
    ) -> None:
        check_known("setting", misspelt, FIELDS)
        given = dict(zip(RELAY_FIELDS, (first_hop, second_hop, holding_cost, buffer_size), strict=True))
        if missing := [field for field, value in given.items() if value is None]:
            raise ValueError(f"a scenario needs {' and '.join(missing)}")
        if not isinstance(name, str):
            raise ValueError(f"name must be text, got {shown(name)}")
        check_printable("name", name)
        count = count_relays({**given, "relay_names": relay_names})
        vars(self).update(
            {field: broadcast(field, value, count) for field, value in given.items()},
            throughput_weight=checked_value("throughput_weight", throughput_weight),
            horizon=checked_value("horizon", horizon),
            relay_names=checked_names("relay", relay_names, count),
            name=name,
        )
        if _warns_of_overload.get() and self.is_overloaded:
            warnings.warn(
                f"the network is overloaded: sum(second_hop / first_hop) = {1 / self.load:.4g} is not above "
                "1, so every policy fills a buffer. Read blocking and throughput beside cost",
                OverloadWarning,
                stacklevel=2,
            )

    @classmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        return False  # it is what settings describe when no other kind is meant

    @property
    def is_overloaded(self) -> bool:
        return self.load >= 1 and max(self.second_hop) < 1

    @property
    def load(self) -> float:
        """1 / sum(l / f). Below 1, some policy keeps unbounded queues stable."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(1 / np.sum(np.divide(self.second_hop, self.first_hop)))

    @property
    def capacity(self) -> float:
        # The best first hops take all that their second hops can carry.
        throughput, slots_left = 0.0, 1.0
        for first, second in sorted(zip(self.first_hop, self.second_hop, strict=True), reverse=True):
            share = min(slots_left, second / first) if first else 0.0
            throughput, slots_left = throughput + share * first, slots_left - share
        return throughput

    def as_phases(self) -> tuple["Scenario", ...]:
        return (self,)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, that `load_scenario` takes back."""
        data: dict[str, Any] = {"name": self.name}
        if self.relay_names != default_names("relay", self.num_relays):
            data["relay_names"] = list(self.relay_names)
        data.update({field: list(getattr(self, field)) for field in RELAY_FIELDS})
        data["buffer_size"] = compact(self.buffer_size)
        return {**data, "throughput_weight": self.throughput_weight, "horizon": self.horizon}

    def new_episode(self) -> FixedEpisode:
        return FixedEpisode(self)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.fixed.batch import FixedBatch

        return FixedBatch.of(self, runs)
