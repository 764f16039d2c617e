"""Checks on the settings that the kinds of network share."""

import unicodedata
from collections import Counter
from typing import Any

from relay_gym.support.checks import real_number, shown, whole_number
from relay_gym.support.limits import MAX_BUFFER, MAX_COST, MAX_RELAYS, MAX_SLOTS

LEAST_SECOND_HOP = 1e-12


def checked_value(field: str, value: Any, label: str | None = None) -> Any:
    """One number of a scenario, validated. `label` is what an error calls it."""
    label = label or field
    if field == "buffer_size":
        return whole_number(label, value, 1, MAX_BUFFER)
    if field == "horizon":
        return whole_number(label, value, 1, MAX_SLOTS)
    if field.endswith(("burstiness", "interference")):
        if (number := real_number(label, value, 0, 1)) == 1:
            why = "no two could send at once" if field == "interference" else "the link would never change"
            raise ValueError(f"{label} must be from 0 to below 1, got {shown(value)}: {why}")
        return number
    number = real_number(label, value, 0, 1 if field.endswith("_hop") else MAX_COST)
    if field == "second_hop" and number < LEAST_SECOND_HOP:
        raise ValueError(
            f"{label} must be above 0 (at least 1e-12), got {shown(value)}: the relay would never "
            "deliver. Leave it out, or give a small value such as 0.001"
        )
    return number


def is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | bytes | dict | set)
        and (getattr(value, "ndim", 1) > 0)
    )


def count_relays(values: dict[str, Any]) -> int:
    lengths = {field: len(value) for field, value in values.items() if is_list(value)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{field} has {length}" for field, length in lengths.items())
        raise ValueError(f"every list needs one entry a relay, but {found}")
    field, count = next(iter(lengths.items()), ("", 1))
    if not 1 <= count <= MAX_RELAYS:
        raise ValueError(f"{field} has {count:,} entries; a network has from 1 to {MAX_RELAYS:,} relays")
    return count


def broadcast(field: str, value: Any, count: int, label: str | None = None) -> tuple[Any, ...]:
    """One number or a list, as `count` validated numbers."""
    if not is_list(value):
        return (checked_value(field, value, label),) * count
    return tuple(checked_value(field, entry, f"{label or field}[{i}]") for i, entry in enumerate(value))


def compact(values: tuple[Any, ...]) -> Any:
    """The opposite of `broadcast`."""
    return values[0] if len(set(values)) == 1 else list(values)


def default_names(noun: str, count: int) -> tuple[str, ...]:
    return tuple(f"{noun} {i}" for i in range(count))


def checked_names(noun: str, names: Any, count: int) -> tuple[str, ...]:
    if names is None:
        return default_names(noun, count)
    field = f"{noun}_names"
    if not is_list(names) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"{field} must be a list of non-empty texts, got {shown(names)}")
    names = [unicodedata.normalize("NFC", name) for name in names]  # one spelling for each accent
    for name in names:
        check_printable(field, name)
    [(name, uses)] = Counter(names).most_common(1)
    if uses > 1:
        raise ValueError(f"{field} has {name!r} {uses} times")
    return tuple(str(name) for name in names)


def check_printable(field: str, text: str) -> None:
    # Control characters would act on a terminal and cannot be stored in a workbook.
    if any(character < " " or "\x7f" <= character <= "\x9f" for character in text):
        raise ValueError(f"{field} must not contain control characters, got {shown(text)}")
