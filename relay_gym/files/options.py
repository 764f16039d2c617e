"""What a reader is told besides the file: which nodes of a trace, and how to turn time into slots."""

import dataclasses
import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from relay_gym.files.vocabulary import SECONDS
from relay_gym.networks.scheduled.settings import check_phase_count
from relay_gym.support.checks import real_number, shown
from relay_gym.support.limits import MAX_SLOTS

_DURATION = re.compile(r"(\d*\.?\d+(?:e[+-]?\d+)?) *(\S*)")


@dataclasses.dataclass
class Options:
    source: Any = None
    destination: Any = None
    slot_length: Any = None  # in seconds, like the next
    bin_width: Any = None

    def __post_init__(self) -> None:
        self.slot_length = _seconds("slot_length", self.slot_length)
        self.bin_width = _seconds("bin_width", self.bin_width)
        if self.bin_width and not self.slot_length:
            raise ValueError("bin_width needs slot_length (--slot-length), such as 10ms")
        if self.bin_width and self.bin_width < self.slot_length:
            raise ValueError(
                f"bin_width ({self.bin_width:g} s) is shorter than a slot ({self.slot_length:g} s)"
            )

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} does not apply: {reason}")

    def slots(self, seconds: np.ndarray) -> np.ndarray:
        if (most := seconds.max() / self.slot_length) > MAX_SLOTS:
            raise ValueError(
                f"{seconds.max():,.0f} s in slots of {self.slot_length:g} s is {most:,.0f} slots; "
                f"the limit is {MAX_SLOTS:,}. Give a longer slot_length"
            )
        return np.rint(seconds / self.slot_length).astype(np.int64)

    def bins(self, seconds: np.ndarray, relays: int) -> tuple[np.ndarray, np.ndarray]:
        """The bin of each time, and the edges of the bins."""
        places = np.floor(seconds / self.bin_width + 1e-9)
        try:
            check_phase_count(int(places.max()) + 1, relays)
        except ValueError as error:
            raise ValueError(f"{error}. Give a larger bin_width (--bin-width)") from None
        return places.astype(np.int64), self.bin_width * np.arange(places.max() + 2)


READER_OPTIONS = tuple(field.name for field in dataclasses.fields(Options))


def _seconds(name: str, value: Any) -> float | None:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = value / np.timedelta64(1, "s")
    elif isinstance(value, str):
        value = seconds_in(name, value)
    return None if value is None else real_number(name, value, 1e-9, 1e9)


def seconds_in(name: str, text: str) -> float:
    match = _DURATION.fullmatch(text.strip().lower().replace("\u00b5", "\u03bc"))
    if not match or (match[2] or "s") not in SECONDS:
        raise ValueError(f"{name} must be seconds, or a time such as 10ms, 15min or 1h, got {shown(text)}")
    return float(match[1]) * SECONDS[match[2] or "s"]
