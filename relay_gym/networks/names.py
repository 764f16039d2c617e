"""Checks on the names that users give to networks, relays and sources."""

import unicodedata
from collections import Counter

from relay_gym.support.checks import is_list, shown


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
