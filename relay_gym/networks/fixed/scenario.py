"""A network of relays whose parameters never change."""

import dataclasses
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.networks.network import Network
from relay_gym.support.checks import check_known, real_number, shown, whole_number
from relay_gym.support.limits import MAX_BUFFER, MAX_COST, MAX_RELAYS, MAX_SLOTS

DEFAULT_HORIZON = 20_000
LINK_FIELDS = ("first_hop", "second_hop", "holding_cost")
RELAY_FIELDS = (*LINK_FIELDS, "buffer_size")
FIELDS = (*RELAY_FIELDS, "throughput_weight", "horizon", "relay_names", "name")


class OverloadWarning(UserWarning):
    """No policy can keep the network's queues away from their buffer limits."""


def checked_value(field: str, value: Any, label: str | None = None) -> Any:
    """One number of a scenario, validated. `label` is what an error calls it."""
    label = label or field
    if field == "buffer_size":
        return whole_number(label, value, 1, MAX_BUFFER)
    if field == "horizon":
        return whole_number(label, value, 1, MAX_SLOTS)
    number = real_number(label, value, 0, 1 if field.endswith("_hop") else MAX_COST)
    if field == "second_hop" and number < 1e-12:
        raise ValueError(
            f"{label} must be above 0 (at least 1e-12), got {shown(value)}: the relay would never "
            "deliver. For a link that is down, use a small value such as 0.001"
        )
    return number


def _is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | bytes | dict | set)
        and (getattr(value, "ndim", 1) > 0)
    )


def _count_relays(values: dict[str, Any]) -> int:
    lengths = {field: len(value) for field, value in values.items() if _is_list(value)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{field} has {length}" for field, length in lengths.items())
        raise ValueError(f"every list needs one entry a relay, but {found}")
    field, count = next(iter(lengths.items()), ("", 1))
    if not 1 <= count <= MAX_RELAYS:
        raise ValueError(f"{field} has {count:,} entries; a network has from 1 to {MAX_RELAYS:,} relays")
    return count


def _per_relay(field: str, value: Any, count: int) -> tuple[Any, ...]:
    if not _is_list(value):
        return (checked_value(field, value),) * count
    return tuple(checked_value(field, entry, f"{field}[{i}]") for i, entry in enumerate(value))


def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"relay {i}" for i in range(count))


def _checked_names(names: Any, count: int) -> tuple[str, ...]:
    if names is None:
        return _default_names(count)
    if not _is_list(names) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"relay_names must be a list of non-empty texts, got {shown(names)}")
    names = [unicodedata.normalize("NFC", name) for name in names]  # one spelling for each accent
    for name in names:
        _check_printable("relay_names", name)
    [(name, uses)] = Counter(names).most_common(1)
    if uses > 1:
        raise ValueError(f"relay_names has {name!r} {uses} times")
    return tuple(str(name) for name in names)


def _check_printable(field: str, text: str) -> None:
    # Control characters would act on a terminal and cannot be stored in a workbook.
    if any(character < " " or "\x7f" <= character <= "\x9f" for character in text):
        raise ValueError(f"{field} must not contain control characters, got {shown(text)}")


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
    env_id = "RelaySelection-v0"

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
        _check_printable("name", name)
        count = _count_relays({**given, "relay_names": relay_names})
        vars(self).update(
            {field: _per_relay(field, value, count) for field, value in given.items()},
            throughput_weight=checked_value("throughput_weight", throughput_weight),
            horizon=checked_value("horizon", horizon),
            relay_names=_checked_names(relay_names, count),
            name=name,
        )
        if self.load >= 1 and max(self.second_hop) < 1:
            warnings.warn(
                f"the network is overloaded: sum(second_hop / first_hop) = {1 / self.load:.4g} is not above "
                "1, so every policy fills a buffer. Read blocking and throughput beside cost",
                OverloadWarning,
                stacklevel=2,
            )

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
        if self.relay_names != _default_names(self.num_relays):
            data["relay_names"] = list(self.relay_names)
        data.update({field: list(getattr(self, field)) for field in RELAY_FIELDS})
        if len(set(self.buffer_size)) == 1:
            data["buffer_size"] = self.buffer_size[0]
        return {**data, "throughput_weight": self.throughput_weight, "horizon": self.horizon}
