"""How a kind of network declares its settings. Checks, files and flags all follow from the declaration."""

import dataclasses
import enum
from collections.abc import Callable, Mapping
from typing import Any

from relay_gym.support.checks import check_known, is_list, real_number, whole_number
from relay_gym.support.limits import MAX_RELAYS


class Per(enum.Enum):
    """What a setting has one value for."""

    NETWORK = "network"
    RELAY = "relay"
    SOURCE = "source"
    PAIR = "source-relay pair"


@dataclasses.dataclass(frozen=True)
class Setting:
    """One parameter of a kind of network. A network has its value as the attribute of the same name.

    That attribute is a single value, a tuple with one entry per relay or per source, or a tuple of rows
    with one row per source. Wherever there is a tuple, users may give one value for all of its entries.

    Args:
        name: The keyword, which is also its key in documents and its heading in tables.
        per: What it has one value for.
        help: A sentence that says what one value means.
        default: Its value when it is left out. None means that it must be given.
        value_type: `float`, `int`, or `str` for one of `choices`.
        low: The least number allowed.
        high: The greatest number allowed.
        choices: The words allowed.
        objection: Given a number in range, says what is wrong with it, or returns None. Its text follows the
            setting's name in the error.
        varies_by_phase: Whether each phase of a schedule has a value of its own.
    """

    name: str
    per: Per
    help: str
    default: float | str | None = None
    value_type: type[float] | type[int] | type[str] = float
    low: float = 0
    high: float = 1
    choices: tuple[str, ...] = ()
    objection: Callable[[float], str | None] | None = None
    varies_by_phase: bool = False

    def checked(self, value: object, label: str | None = None) -> Any:
        """Return one value as a `value_type`, or raise a `ValueError` that calls it `label`."""
        label = label or self.name
        if self.value_type is str:
            check_known(label, [value], self.choices)
            return str(value)
        if self.value_type is int:
            number: float = whole_number(label, value, int(self.low), self.high)
        else:
            number = real_number(label, value, self.low, self.high)
        if self.objection and self.objection(number):
            raise ValueError(f"{label} {self.objection(number)}")
        return number

    def broadcast(self, value: object, count: int, label: str | None = None) -> tuple[Any, ...]:
        """Return a list of values checked, or one value checked and repeated `count` times."""
        if not is_list(value):
            return (self.checked(value, label),) * count
        return tuple(self.checked(entry, f"{label or self.name}[{i}]") for i, entry in enumerate(value))


def count_relays(values: Mapping[str, object]) -> int:
    """Return the length that all the lists among per-relay `values` must share, or 1 if none is a list."""
    lengths = {name: len(value) for name, value in values.items() if is_list(value)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"every list needs one entry a relay, but {found}")
    name, count = next(iter(lengths.items()), ("", 1))
    if not 1 <= count <= MAX_RELAYS:
        raise ValueError(f"{name} has {count:,} entries; a network has from 1 to {MAX_RELAYS:,} relays")
    return count


def compact(values: tuple[Any, ...]) -> Any:
    """Undo `Setting.broadcast`: return one value if all are equal, and otherwise a list."""
    return values[0] if len(set(values)) == 1 else list(values)
