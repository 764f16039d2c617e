"""A log with one row an attempt, as a series of outcomes for each link."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relay_gym.internal.tables import (
    NoHeaderError,
    Options,
    Table,
    heading_of,
    numbers,
    read_grid,
    seconds,
    table_of,
)

HOPS = ("first_hop", "second_hop")
_COLUMNS = ("relay", "hop", "success", "start_slot", "time", "source")
_LAYOUT = (
    "A log has one row an attempt, with the columns relay, hop (1 or 2), success (1 or 0) and maybe slot"
)
_HOP_WORDS = {"1": 0, "1st": 0, "first": 0, "2": 1, "2nd": 1, "second": 1}
_ANSWERS = dict.fromkeys(("1", "true", "t", "yes", "y"), 1) | dict.fromkeys(("0", "false", "f", "no", "n"), 0)
_OUTCOMES = {
    **dict.fromkeys(("ok", "success", "ack", "acked", "delivered", "received", "on"), 1),
    **dict.fromkeys(("fail", "failed", "failure", "lost", "loss", "dropped", "nack", "timeout", "off"), 0),
}


class Link(NamedTuple):
    relay: str
    hop: str
    slots: np.ndarray  # rising
    outcomes: np.ndarray  # 1 where the attempt got through, else 0

    @property
    def label(self) -> str:
        return f"{self.relay}, {self.hop.replace('_', ' ')}"


class Log(NamedTuple):
    links: list[Link]  # each relay's first hop, then its second
    has_slots: bool


def read_log(path: Path, slot_length: Any = None) -> Log:
    options = Options(slot_length=slot_length)
    try:
        return _log_of(table_of(read_grid(path), lambda _known: _COLUMNS), options)
    except NoHeaderError:
        raise ValueError(f"{path}: there is no header. {_LAYOUT}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _log_of(table: Table, options: Options) -> Log:
    if missing := [name for name in _COLUMNS[:3] if name not in table]:
        raise ValueError(f"there is no column for {' or '.join(missing)}. {_LAYOUT}")
    names, relays = table.labels("relay")
    hops = _decoded(table, "hop", _hop, "1 or 2, or first or second")
    flip = int(table.columns["success"].heading.is_loss)
    words = _OUTCOMES | {word: answer ^ flip for word, answer in _ANSWERS.items()}
    outcomes = _decoded(table, "success", words.get, "1 or 0, true or false, or ok or lost")
    if "source" in table and len(set(table.columns["source"].cells[hops == 0]) - {""}) > 1:
        raise ValueError("the first hops have several sources, and bursty links have one: fit each by itself")
    slots = _slots(table, options)
    keys = 2 * relays + hops
    order = np.argsort(keys, kind="stable") if slots is None else np.lexsort((slots, keys))
    links = []
    for key, rows in enumerate(np.split(order, np.searchsorted(keys[order], range(1, 2 * len(names))))):
        times = np.arange(len(rows)) if slots is None else slots[rows]
        link = Link(names[key // 2], HOPS[key % 2], times, outcomes[rows])
        if not len(rows):
            raise ValueError(f"there is no attempt on {link.label}: a relay needs both of its hops")
        for place in np.flatnonzero(np.diff(times) == 0)[:1]:
            raise ValueError(
                f"{table.place(rows[place + 1])}: {link.label} has a second attempt in the slot of "
                f"{table.place(rows[place])}"
            )
        links.append(link)
    return Log(links, slots is not None)


def _hop(label: str) -> int | None:
    column = heading_of(label).column
    return HOPS.index(column) if column in HOPS else _HOP_WORDS.get(label)


def _decoded(table: Table, name: str, meaning: Callable[[str], int | None], expected: str) -> np.ndarray:
    labels, codes = table.labels(name)
    values = [meaning(label.lower()) for label in labels]
    if None in values:
        odd = values.index(None)
        table.refuse(np.argmax(codes == odd), name, f"expected {expected}, got {labels[odd]!r}")
    return np.array(values)[codes]


def _slots(table: Table, options: Options) -> np.ndarray | None:
    if "start_slot" in table:
        options.refuse(["slot_length"], "the log counts in slots already")
        slots = numbers(table, "start_slot")
        table.refuse_empty("start_slot", np.isnan(slots))
        return slots.astype(np.int64)
    if "time" not in table:
        options.refuse(["slot_length"], "the log has no time column")
    elif options.slot_length:
        return options.slots(seconds(table))
    else:
        warnings.warn(
            f"the column {table.columns['time'].typed!r} is ignored, and the rows are taken in order. "
            "To use it, give --slot-length",
            stacklevel=2,
        )
    return None
