"""A network of relays whose parameters never change."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.dynamics.slot import OneSourceEpisode, OneSourceParameters
from relay_gym.networks.network import Network
from relay_gym.networks.settings import (
    Per,
    Setting,
    check_printable,
    checked_names,
    compact,
    count_relays,
    default_names,
)
from relay_gym.support.checks import check_known, shown
from relay_gym.support.limits import MAX_BUFFER, MAX_COST, MAX_SLOTS

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

DEFAULT_BUFFER_SIZE = 100
DEFAULT_HORIZON = 20_000
LEAST_SECOND_HOP = 1e-12


def _never_delivers(second_hop: float) -> str | None:
    if second_hop >= LEAST_SECOND_HOP:
        return None
    return (
        f"must be above 0 (at least {LEAST_SECOND_HOP:g}), got {second_hop:g}: the relay would never "
        "deliver. Leave it out, or give a small value such as 0.001"
    )


FIRST_HOP = Setting("first_hop", Per.RELAY, "Chance of reaching a relay.")
SECOND_HOP = Setting("second_hop", Per.RELAY, "Chance that a relay delivers.", objection=_never_delivers)
HOLDING_COST = Setting("holding_cost", Per.RELAY, "Cost of holding a packet for a slot.", high=MAX_COST)
BUFFER_SIZE = Setting(
    "buffer_size",
    Per.RELAY,
    "Most packets that a relay holds.",
    DEFAULT_BUFFER_SIZE,
    int,
    low=1,
    high=MAX_BUFFER,
)
THROUGHPUT_WEIGHT = Setting("throughput_weight", Per.NETWORK, "Reward for a delivery.", 0.0, high=MAX_COST)
HORIZON = Setting(
    "horizon", Per.NETWORK, "Length of a run or schedule.", DEFAULT_HORIZON, int, low=1, high=MAX_SLOTS
)

# The paper's f, l and C, in the order that observations have them.
LINK_FIELDS = (FIRST_HOP.name, SECOND_HOP.name, HOLDING_COST.name)


class OverloadWarning(UserWarning):
    """No policy can keep the network's queues away from their buffer limits."""


_warns_of_overload = ContextVar("warns_of_overload", default=True)


@contextlib.contextmanager
def suppress_overload_warning() -> Iterator[None]:
    """Silence `OverloadWarning` while building scenarios that are only a part or a moment of a network."""
    token = _warns_of_overload.set(False)
    try:
        yield
    finally:
        _warns_of_overload.reset(token)


@dataclasses.dataclass(frozen=True, init=False)
class Scenario(OneSourceParameters, Network):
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
    settings = (FIRST_HOP, SECOND_HOP, HOLDING_COST, BUFFER_SIZE, THROUGHPUT_WEIGHT, HORIZON)
    phases_are_exact = True

    horizon: int
    relay_names: tuple[str, ...]
    name: str = dataclasses.field(compare=False)

    def __init__(
        self,
        first_hop: ArrayLike | None = None,
        second_hop: ArrayLike | None = None,
        holding_cost: ArrayLike | None = None,
        buffer_size: ArrayLike = DEFAULT_BUFFER_SIZE,
        throughput_weight: float = 0.0,
        horizon: int = DEFAULT_HORIZON,
        relay_names: Sequence[str] | None = None,
        name: str = "custom",
        **misspelt: Any,
    ) -> None:
        check_known("setting", misspelt, self.keywords())
        per_relay = {
            FIRST_HOP: first_hop,
            SECOND_HOP: second_hop,
            HOLDING_COST: holding_cost,
            BUFFER_SIZE: buffer_size,
        }
        given = {setting.name: value for setting, value in per_relay.items()}
        missing = [field for field, value in given.items() if value is None]
        if missing:
            raise ValueError(f"a scenario needs {' and '.join(missing)}")
        if not isinstance(name, str):
            raise ValueError(f"name must be text, got {shown(name)}")
        check_printable("name", name)
        count = count_relays({**given, "relay_names": relay_names})
        vars(self).update(
            {setting.name: setting.broadcast(value, count) for setting, value in per_relay.items()},
            throughput_weight=THROUGHPUT_WEIGHT.checked(throughput_weight),
            horizon=HORIZON.checked(horizon),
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
        """Whether unbounded queues would grow under every policy. A perfect second hop never has a queue."""
        return self.load >= 1 and max(self.second_hop) < 1

    @property
    def load(self) -> float:
        """The offered load, 1 / sum(l / f). Below 1, some policy keeps unbounded queues stable."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(1 / np.sum(np.divide(self.second_hop, self.first_hop)))

    @property
    def capacity(self) -> float:
        offers = [(first, 1.0, relay) for relay, first in enumerate(self.first_hop)]
        return most_throughput(offers, self.second_hop)

    def as_phases(self) -> tuple["Scenario", ...]:
        return (self,)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, that `load_scenario` takes back."""
        data: dict[str, Any] = {"name": self.name}
        if self.relay_names != default_names("relay", self.num_relays):
            data["relay_names"] = list(self.relay_names)
        data.update({field: list(getattr(self, field)) for field in LINK_FIELDS})
        data["buffer_size"] = compact(self.buffer_size)
        return {**data, "throughput_weight": self.throughput_weight, "horizon": self.horizon}

    def new_episode(self) -> OneSourceEpisode:
        return OneSourceEpisode(self)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.fixed.batch import FixedBatch

        return FixedBatch.of(self, runs)


def most_throughput(offers: list[tuple[float, float, int]], second_hop: tuple[float, ...]) -> float:
    """Take the best `offers` while their second hops have room. Each is a chance, its slots and a relay."""
    room, slots_left, throughput = list(second_hop), 1.0, 0.0
    for chance, slots, relay in sorted(offers, reverse=True):
        share = min(slots_left, slots, room[relay] / chance) if chance else 0.0
        room[relay] -= share * chance
        throughput, slots_left = throughput + share * chance, slots_left - share
    return float(throughput)
