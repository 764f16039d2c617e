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
from relay_gym.files.options import RESHAPING
from relay_gym.files.steps.table import Table, successive

_MODULI = (2**8, 2**16, 2**32, 2**53 + 1)  # the last is for a counter that never wraps
_HEXADECIMAL = re.compile(r"0x[\da-f]{1,13}", re.IGNORECASE)
_NAMED_IN_TEXT = re.compile(r".*?(?:seq|cnt|count)\D{0,12}(\d+).*", re.IGNORECASE)  # as in "node3 seq 7"
_ALONE_IN_TEXT = re.compile(r"\D*(\d+)\D*")
_SKIPS_TOO = "lost packets have no numbers of their own, and yet some numbers are skipped"
_BY_THE_CLOCK = "To go by the clock instead, give the log's times and slot_length (--slot-length)"
_NEAR = 16  # a packet that is this few numbers out of place is only late
_ROWS_AHEAD = 8  # within which the numbers pass their old height again after a late packet

Clock = np.ndarray | None  # each row's time or slot, if the log has any


class _Uptime(NamedTuple):
    """A link's rows between two restarts of its counter, and their numbers with the wraps undone."""

    rows: np.ndarray
    numbers: np.ndarray


def numbers_of(table: Table, links: list[LinkRows], is_through: np.ndarray) -> np.ndarray | None:
    """Return the sequence numbers, if the log has any that count each link's attempts. Some may be NaN."""
    if "sequence" not in table:
        return None
    column, cells = table.columns["sequence"], table.cells("sequence").tolist()
    if all(_HEXADECIMAL.fullmatch(str(cell)) for cell in cells):
        cells = [int(cell, 16) for cell in cells]
    elif column.heading.stated and not any(map(is_number, cells[:100])):
        pattern = _NAMED_IN_TEXT if any(map(_NAMED_IN_TEXT.match, map(str, cells[:100]))) else _ALONE_IN_TEXT
        found = [match[1] if match else "" for match in map(pattern.fullmatch, map(str, cells))]
        cells = found if 2 * found.count("") < len(found) else cells
    table.columns["sequence"] = column._replace(cells=np.array(cells, object))
    try:
        numbers = table.numbers("sequence")
        objection = "" if column.heading.stated else _why_no_counter(links, numbers, is_through)
    except ValueError as error:
        # A log of arrivals has no other sign of its losses.
        if column.heading.stated or (is_through.all() and any(map(is_number, cells[:2]))):
            raise ValueError(f"{error}. {RESHAPING}") from None
        objection = "it holds other things than whole numbers"
    if not objection:
        return numbers
    remedy = "If the losses are bad checksums, drop their rows. If they are only a flag, ignore its column"
    table.discard("sequence", f"is not used, since {objection}", remedy if objection == _SKIPS_TOO else "")
    return None


def _why_no_counter(links: list[LinkRows], numbers: np.ndarray, is_through: np.ndarray) -> str:
    """Say why a column headed like sequence numbers does not count each link's attempts, if it does not."""
    lists_losses = not is_through.all()
    earlier, later = successive([link.rows for link in links])
    steps = numbers[later] - numbers[earlier]
    if ((steps == 0) & ~is_through[earlier]).any() or (lists_losses and np.isnan(numbers).any()):
        return _SKIPS_TOO if (steps > 1).any() else "lost packets have no numbers of their own"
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
    takes_turns = np.gcd.reduce(np.nan_to_num(steps).astype(np.int64)) != 1
    if is_shared and (lists_losses or (len(used) > 100 and not takes_turns)):
        return "it numbers the packets of all links together"
    return ""


def clock_starts_again(links: list[LinkRows], numbers: np.ndarray, times: np.ndarray, is_dated: bool) -> bool:
    """Whether the times go back although the file is in order, as a node's uptime does when it reboots."""
    earlier, later = successive([link.rows for link in links])
    if (times[later] < times[earlier]).mean() > 0.75:  # the newest row is the first
        earlier, later = later, earlier
    goes_back, steps = times[later] < times[earlier], numbers[later] - numbers[earlier]
    # Exports that overlap start again too, but they have dates, and agree on which packets arrived.
    counts = (np.unique(numbers[link.rows], return_counts=True)[1] for link in links)
    differ = goes_back.any() and any((np.diff(own) > 0).any() for own in counts)
    restarts = (steps < 0) & (numbers[later] <= _NEAR) & (differ or not is_dated)
    if not (goes_back & ((steps > 0) | restarts)).any() or goes_back.mean() > 0.25:
        return False
    # Sorting mends a file whose parts are out of order, but it makes a reboot's numbers repeat or leap.
    earlier, later = successive([link.rows[np.argsort(times[link.rows], kind="stable")] for link in links])
    longest, if_sorted = np.nanmax(steps[~goes_back]), numbers[later] - numbers[earlier]
    faults = [(each <= 0).sum() + 2 * (each > longest).sum() for each in (steps, if_sorted)]
    return faults[0] < faults[1]


def counted(table: Table, links: list[LinkRows], numbers: np.ndarray, times: Clock) -> list[_Uptime]:
    """Return each link's rows and their counts. Links with the same sender stay in step with each other."""
    is_blank, (earlier, later) = np.isnan(numbers), successive([link.rows for link in links])
    if np.nanmin(numbers) > 0:  # some formats leave out a 0, which then stands before a link's lowest numbers
        begins = (numbers[later] <= _NEAR) & ~np.isin(earlier, later[numbers[earlier] <= _NEAR])
        zeros = earlier[is_blank[earlier] & begins]
        table.warn_of_rows(zeros, "has no sequence number, and is read as having 0", "")
        numbers[zeros], is_blank[zeros] = 0, False
    reading = "has no sequence number, so is left out"
    table.warn_of_rows(np.flatnonzero(is_blank), reading, "If it is a packet, fill that in")
    links = [link._replace(rows=link.rows[~is_blank[link.rows]]) for link in links]
    if not all(len(link.rows) for link in links):
        table.refuse_empty("sequence", is_blank)
    numbers = np.where(is_blank, np.nanmin(numbers), numbers).astype(np.int64)
    modulus = next(modulus for modulus in _MODULI if numbers.max() < modulus)
    uptimes = [_uptimes(table, link, numbers, times, modulus) for link in links]
    # A link that missed a whole uptime cannot be matched to the others, so it is counted by itself.
    alike = collections.defaultdict(list)
    for place, link in enumerate(links):
        # A relay that forwards the source's packets goes by its counter, and so restarts with it.
        pairs = zip(uptimes[place], uptimes[place - 1], strict=False)
        follows = link.is_second_hop and all(np.isin(own.numbers, its.numbers).all() for own, its in pairs)
        has_gaps = any(np.ptp(its.numbers) >= len(its.numbers) for its in uptimes[place - 1])
        sender = links[place - 1].sender if follows and has_gaps else link.sender
        alike[sender, len(uptimes[place])].append(place)
    found: dict[int, _Uptime] = {}
    for places in alike.values():
        joined = _joined([uptimes[place] for place in places], modulus, int(numbers.min() == 1))
        found.update(zip(places, joined, strict=True))
    return [found[place] for place in range(len(links))]


def _uptimes(table: Table, link: LinkRows, numbers: np.ndarray, times: Clock, modulus: int) -> list[_Uptime]:
    """Undo a link's wraps, leave out its corrupt numbers, and split it where its counter restarts."""
    rows = _in_order(table, link, numbers)
    steps = np.diff(numbers[rows])
    sent = None if times is None else _packets_between(times[rows], steps)
    steps = _unwrapped(table, rows, steps, sent, modulus)
    counts = numbers[rows[0]] + np.append(0, np.cumsum(steps))
    across = steps[:-1] + steps[1:]
    corrupt = 1 + np.flatnonzero((abs(steps[:-1]) > 4 * _NEAR) & (across >= 0) & (across <= _NEAR))
    if sent is not None:
        leaps = np.setdiff1d(np.flatnonzero(steps > 2 * sent + _NEAR), [corrupt - 1, corrupt])
        table.warn_of_rows(rows[leaps + 1], "skips more numbers than its time allows for", _BY_THE_CLOCK)
    reading = "is left out, since its sequence number is far from those around it"
    table.warn_of_rows(rows[corrupt], reading, "If it is right, move it")
    rows, counts = np.delete(rows, corrupt), np.delete(counts, corrupt)
    drops = np.flatnonzero(np.diff(counts) < 0)
    ahead = np.minimum(drops[:, None] + np.arange(1, _ROWS_AHEAD + 1), len(rows) - 1)
    is_slight = (counts[drops] - counts[drops + 1] <= _NEAR) & (numbers[rows[drops + 1]] > 1)
    restarts = 1 + drops[~is_slight & (counts[ahead].max(axis=1) <= counts[drops])]
    reading = "is read as a restart of the sequence numbers, with nothing sent while the node was down"
    remedy = "To count that time as losses, give slot_length (--slot-length), and times that run on"
    table.warn_of_rows(rows[restarts], reading, remedy)
    parts = zip(np.split(rows, restarts), np.split(counts, restarts), strict=True)
    return [_Uptime(own_rows, own - own[0] + numbers[own_rows[0]]) for own_rows, own in parts]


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


def _unwrapped(table: Table, rows: np.ndarray, steps: np.ndarray, sent: Clock, modulus: int) -> np.ndarray:
    """Return the `steps` from each number to the next as they would be if the counter never wrapped."""
    if not (steps < -_NEAR).any():
        return steps
    steps[steps > modulus - _NEAR] -= modulus  # a late packet from just before a wrap
    longest = steps[np.append(steps[1:] >= 0, True)].max(initial=1)
    # A fall is a wrap if that takes no longer an outage than the link is apt to have, and else a restart.
    wraps = ((steps < -_NEAR) & (steps + modulus <= max(modulus // 16, 2 * longest))).astype(np.int64)
    is_doubtful = (wraps > 0) & (steps + modulus > max(longest, _NEAR))
    if wraps.any() and sent is not None:
        # A steady sender's times settle it, and also show an outage that is longer than a whole cycle.
        by_time = np.rint((sent - steps) / modulus).astype(np.int64)
        agrees = abs(steps + by_time * modulus - sent) < 2 + sent / 50
        wraps, is_doubtful = np.where(agrees, by_time, wraps), is_doubtful & ~agrees
    if wraps.any():
        table.note("sequence", f"wraps round after {modulus - 1:,}")
    reading = "is read as a wrap of the sequence numbers after a long outage, but may be a restart"
    table.warn_of_rows(rows[1:][is_doubtful], reading, _BY_THE_CLOCK)
    return steps + wraps * modulus


def _packets_between(times: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
    """The packets sent from each row to the next as the times tell it, if the sender keeps a steady pace."""
    waits = np.diff(times)
    is_plain = (steps > 0) & (steps <= _NEAR)
    period = np.median(waits[is_plain] / steps[is_plain]) if is_plain.any() else 0
    if period <= 0:
        return None
    is_on_time = is_plain & (abs(waits / period - steps) < 0.5)
    if is_on_time.sum() <= 0.9 * is_plain.sum():
        return None
    return waits * steps[is_on_time].sum() / waits[is_on_time].sum()  # jitter cancels in a sum of waits


def _joined(links: list[list[_Uptime]], modulus: int, first_number: int) -> list[_Uptime]:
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
    rows = [np.concatenate([uptime.rows for uptime in uptimes]) for uptimes in links]
    return list(map(_Uptime, rows, map(np.concatenate, counts)))
