"""Turns sequence numbers into a count of the packets that were sent, which only rises.

Real counters wrap round at 8, 16 or 32 bits and restart when a node reboots. A packet may also arrive late or
twice, and now and then a number is corrupt.
"""

import collections
import re
from typing import NamedTuple

import numpy as np

from relay_gym.files.logs.links import LinkRows
from relay_gym.files.numerals import is_number
from relay_gym.files.steps.table import Table

_MODULI = (2**8, 2**16, 2**32, 2**53 + 1)  # the last is for a counter that never wraps
_HEXADECIMAL = re.compile(r"0x[\da-f]{1,13}", re.IGNORECASE)
_NEAR = 16  # a packet that is this few numbers out of place is only late
_ROWS_AHEAD = 8  # within which the numbers pass their old height again after a late packet


class _Uptime(NamedTuple):
    """A link's rows between two restarts of its counter, and their numbers with the wraps undone."""

    rows: np.ndarray
    numbers: np.ndarray


def why_no_counter(table: Table, links: list[LinkRows], is_through: np.ndarray) -> str:
    """Say why a column headed like sequence numbers does not count each link's attempts, if it does not."""
    try:
        numbers = _numbers(table)
    except ValueError:
        if is_through.all() and is_number(table.columns["sequence"].cells[0]):
            raise  # nothing else shows the losses, so the odd cell needs mending
        return "it holds other things than whole numbers"
    lists_losses = not is_through.all()
    if lists_losses and np.isnan(numbers).any():
        return "some rows have no number"
    steps = np.concatenate([np.diff(numbers[link.rows]) for link in links])
    is_through = np.concatenate([is_through[link.rows[:-1]] for link in links])
    if ((steps == 0) & ~is_through).any():
        return "a lost packet is sent again under the same number"
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if falls > 2 and 3 * min(rises, falls) >= max(rises, falls):  # shuffled rows, or random ids
        owns = [np.unique(numbers[link.rows]) for link in links]
        is_scattered = np.median(np.concatenate([np.diff(own) for own in owns])) > _NEAR
        if is_scattered or (lists_losses and sum(map(len, owns)) < len(steps) + len(links)):
            return "its numbers are in no order"
    used = numbers[np.concatenate([link.rows for link in links])]
    ends = np.array([(numbers[link.rows].min(), numbers[link.rows].max()) for link in links])
    is_shared = len(links) > 1 and ends[:, 0].max() < ends[:, 1].min() and len(np.unique(used)) == len(used)
    # Where links take strict turns, the numbers still show each one's losses.
    if is_shared and (lists_losses or (len(used) > 100 and np.gcd.reduce(steps.astype(np.int64)) == 1)):
        return "it numbers the packets of all links together"
    return ""


def counted(
    table: Table, links: list[LinkRows], times: np.ndarray | None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each link's rows and their counts. Links with the same sender stay in step with each other.

    Args:
        links: Their rows are in order of `times`, if the log has any.
    """
    numbers = _numbers(table)
    table.refuse_empty("sequence", np.isnan(numbers))
    numbers = numbers.astype(np.int64)
    modulus = next(modulus for modulus in _MODULI if numbers.max() < modulus)
    uptimes = [_uptimes(table, link, numbers, times, modulus) for link in links]
    # A link that missed a whole uptime cannot be matched to the others, so it is counted by itself.
    alike = collections.defaultdict(list)
    for place, link in enumerate(links):
        alike[link.sender, len(uptimes[place])].append(place)
    found: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for places in alike.values():
        joined = _joined([uptimes[place] for place in places], modulus, int(numbers.min() == 1))
        found.update(zip(places, joined, strict=True))
    return [found[place] for place in range(len(links))]


def _numbers(table: Table) -> np.ndarray:
    """The column's numbers, which a sniffer may write in hexadecimal."""
    cells = table.cells("sequence")
    if all(_HEXADECIMAL.fullmatch(str(cell)) for cell in cells):
        return np.array([int(cell, 16) for cell in cells], float)
    return table.numbers("sequence")


def _uptimes(
    table: Table, link: LinkRows, numbers: np.ndarray, times: np.ndarray | None, modulus: int
) -> list[_Uptime]:
    """Undo a link's wraps, leave out its corrupt numbers, and split it where its counter restarts."""
    record, rows = table.options.record, _in_order(table, link, numbers)
    steps = _unwrapped_steps(table, rows, numbers, times, modulus)
    counts = numbers[rows[0]] + np.append(0, np.cumsum(steps))
    across = steps[:-1] + steps[1:]
    corrupt = 1 + np.flatnonzero((abs(steps[:-1]) > 4 * _NEAR) & (across >= 0) & (across <= _NEAR))
    if len(corrupt):
        reading = "is left out, since its sequence number is far from those around it"
        record.warn(table.place(rows[corrupt[0]]), reading, "If it is right, move it", len(corrupt))
        rows, counts = np.delete(rows, corrupt), np.delete(counts, corrupt)
    drops = np.flatnonzero(np.diff(counts) < 0)
    ahead = np.minimum(drops[:, None] + np.arange(1, _ROWS_AHEAD + 1), len(rows) - 1)
    is_slight = (counts[drops] - counts[drops + 1] <= _NEAR) & (numbers[rows[drops + 1]] > 1)
    restarts = 1 + drops[~is_slight & (counts[ahead].max(axis=1) <= counts[drops])]
    if len(restarts):
        record.warn(
            table.place(rows[restarts[0]]),
            "is read as a restart of the sequence numbers, with nothing sent while the node was down",
            "To count that time as losses, give the log's times and slot_length (--slot-length)",
            len(restarts),
        )
    return [
        _Uptime(own_rows, own - own[0] + numbers[own_rows[0]])
        for own_rows, own in zip(np.split(rows, restarts), np.split(counts, restarts), strict=True)
    ]


def _in_order(table: Table, link: LinkRows, numbers: np.ndarray) -> np.ndarray:
    """Return a link's rows from the oldest on, even if the file has the newest first or is shuffled."""
    own = numbers[link.rows]
    falls, rises = (np.diff(own) < 0).sum(), (np.diff(own) > 0).sum()
    if falls < 3 or 3 * falls < rises:
        return link.rows
    if 3 * rises < falls:
        table.note("sequence", "falls, so the rows are read from the last to the first")
        return link.rows[::-1]
    if len(np.unique(own)) < 0.9 * len(own):
        raise ValueError(
            f"{table.columns['sequence'].subject} goes up and down on {link.label}, and repeats, so it gives "
            "no order. If the rows are of several links, name the columns that tell them apart with "
            f"columns= (--column). If it is no sequence number, give {table.stating('sequence', 'ignore')}"
        )
    table.note("sequence", "is out of order, so the rows are sorted by it")
    return link.rows[np.argsort(own, kind="stable")]


def _unwrapped_steps(
    table: Table, rows: np.ndarray, numbers: np.ndarray, times: np.ndarray | None, modulus: int
) -> np.ndarray:
    """Return the step from each number to the next, as it would be if the counter never wrapped."""
    steps = np.diff(numbers[rows])
    if not (steps < -_NEAR).any():
        return steps
    steps[steps > modulus - _NEAR] -= modulus  # a late packet from just before a wrap
    longest = steps[np.append(steps[1:] >= 0, True)].max(initial=1)
    # A fall is a wrap if that takes no longer an outage than the link is apt to have, and else a restart.
    wraps = ((steps < -_NEAR) & (steps + modulus <= max(modulus // 16, 2 * longest))).astype(np.int64)
    is_doubtful = (wraps > 0) & (steps + modulus > max(longest, _NEAR))
    if wraps.any() and times is not None and (sent := _packets_between(times[rows], steps)) is not None:
        # A steady sender's times settle it, and also show an outage that is longer than a whole cycle.
        by_time = np.rint((sent - steps) / modulus).astype(np.int64)
        agrees = abs(steps + by_time * modulus - sent) < 2 + sent / 50
        wraps, is_doubtful = np.where(agrees, by_time, wraps), is_doubtful & ~agrees
    if wraps.any():
        table.note("sequence", f"wraps round after {modulus - 1:,}")
    if (doubtful := np.flatnonzero(is_doubtful)).size:
        table.options.record.warn(
            table.place(rows[doubtful[0] + 1]),
            "is read as a wrap of the sequence numbers after a long outage, but may be a restart",
            "To go by the clock instead, give the log's times and slot_length (--slot-length)",
            len(doubtful),
        )
    return steps + wraps * modulus


def _packets_between(times: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
    """The packets sent from each row to the next as the times tell it, if the sender keeps a steady pace."""
    waits = np.diff(times)
    is_plain = (steps > 0) & (steps <= _NEAR)
    if not is_plain.any() or not (period := np.median(waits[is_plain] / steps[is_plain])) > 0:
        return None
    is_on_time = is_plain & (abs(waits / period - steps) < 0.5)
    if is_on_time.sum() <= 0.9 * is_plain.sum():
        return None
    return waits * steps[is_on_time].sum() / waits[is_on_time].sum()  # jitter cancels in a sum of waits


def _joined(
    links: list[list[_Uptime]], modulus: int, first_number: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Put the uptimes of one sender end to end. Each lasts as long as any of its links shows."""
    counts: list[list[np.ndarray]] = [[] for _ in links]
    end = None
    for uptimes in zip(*links, strict=True):
        numbers = [uptime.numbers for uptime in uptimes]
        if any(own.max() >= modulus for own in numbers):  # one link may first hear just after a wrap
            latest = max(own[0] for own in numbers)
            numbers = [own + modulus * (latest - own[0] > modulus // 2) for own in numbers]
        start = min(own.min() for own in numbers)
        if end is not None and start <= _NEAR:  # the first packets after a restart were sent too
            start = min(start, first_number)
        shift = 0 if end is None else end + 1 - start
        end = max(own.max() for own in numbers) + shift
        for own, parts in zip(numbers, counts, strict=True):
            parts.append(own + shift)
    return [
        (np.concatenate([uptime.rows for uptime in uptimes]), np.concatenate(parts))
        for uptimes, parts in zip(links, counts, strict=True)
    ]
