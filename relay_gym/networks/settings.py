"""How a kind of network declares its settings. Checks, files and flags all follow from the declaration."""

import dataclasses
import enum
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from relay_gym.support.checks import check_known, is_list, real_number, shown, whole_number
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
    """

    name: str  # the keyword, which is also its key in documents and its heading in tables
    per: Per
    help: str  # a sentence that says what one value means
    default: float | str | None = None  # None means that it must be given
    value_type: type[float] | type[int] | type[str] = float
    low: float = 0  # the least number allowed
    high: float = 1  # the greatest
    choices: tuple[str, ...] = ()  # the words allowed, if its type is `str`
    # Says what is wrong with a number in range, or returns None. Its text follows the name in the error.
    objection: Callable[[float], str | None] | None = None
    varies_by_phase: bool = False  # whether each phase of a schedule has a value of its own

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


def default_names(noun: str, count: int) -> tuple[str, ...]:
    return tuple(f"{noun} {i}" for i in range(count))


def checked_names(noun: str, names: object, count: int) -> tuple[str, ...]:
    """Return distinct, printable names for the relays or the sources. None gives numbered ones."""
    if names is None:
        return default_names(noun, count)
    field = f"{noun}_names"
    if not is_list(names) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"{field} must be a list of non-empty texts, got {shown(names)}")
    normalized = [unicodedata.normalize("NFC", name) for name in names]  # one spelling for each accent
    for name in normalized:
        check_printable(field, name)
    [(name, uses)] = Counter(normalized).most_common(1)
    if uses > 1:
        raise ValueError(f"{field} has {name!r} {uses} times")
    return tuple(str(name) for name in normalized)


def check_printable(field: str, text: str) -> None:
    """Refuse control characters, which would act on a terminal and cannot be stored in a workbook."""
    if any(character < " " or "\x7f" <= character <= "\x9f" for character in text):
        raise ValueError(f"{field} must not contain control characters, got {shown(text)}")
