"""Puts each link's rows into order and into slots: by slot numbers, by sequence numbers or by times."""

from typing import NamedTuple

import numpy as np

from relay_gym.files.logs.links import LinkRows
from relay_gym.files.logs.sequences import clock_starts_again, counted, numbers_of
from relay_gym.files.numerals import is_number
from relay_gym.files.options import AS_UNSENT, RESHAPING, column_option
from relay_gym.files.steps.table import Table, factorized, successive
from relay_gym.files.steps.times import Times, times_in

CLOCKS = ("start_slot", "sequence", "time")
_STEADY = 0.5  # the least length of the mean of times as unit vectors round a slot, if they keep a beat
_MOST_JITTER = 0.4  # of the usual time between two rows
_MOST_MERGED = 16  # distinct numbers in a column that may name links, as channels do, and is no measurement


class Timing(NamedTuple):
    """When the rows of a log happened."""

    role: str | None  # of the column that gives the slots. With None, each link's rows follow each other
    rows: list[np.ndarray]  # each link's, in order
    slots: list[np.ndarray]  # of those rows. They never fall, but may repeat
    slot_length: float = 0.0  # in seconds, if times give the slots
    uneven_wait: float = 0.0  # the usual seconds between rows, if times gave only an order since they vary


def timing_of(table: Table, links: list[LinkRows], is_through: np.ndarray) -> Timing:
    """Choose the column that gives the slots, and apply it."""
    numbers = numbers_of(table, links, is_through)
    role = _clock_of(table, is_through)
    origin, times = _times(table, role) or (0, None)
    clock = "time" if "time" in table else "start_slot"
    is_dated = origin > 1e9  # from 2001. A node with no calendar starts each uptime before that
    if times is not None and numbers is not None and clock_starts_again(links, numbers, times, is_dated):
        remedy = f"If that is right, give {table.stating(clock, 'ignore')}. If not, sort the rows"
        table.warn(clock, "goes back, so the sequence numbers give the order and the slots", remedy)
        role, times = "sequence", None
    if times is not None:
        if any((np.diff(times[link.rows]) < 0).any() for link in links):
            table.note(clock, "is out of order, so the rows are sorted")
        links = [link._replace(rows=link.rows[np.argsort(times[link.rows], kind="stable")]) for link in links]
    if role != "sequence" or numbers is None:
        timing = _by_clock(table, role, [link.rows for link in links], times)
        if numbers is None or not (is_through.all() and _has_false_gaps(table, timing, numbers)):
            return timing
    numbered = counted(table, links, numbers, times)
    rows = [own[np.argsort(counts, kind="stable")] for own, counts in numbered]
    return Timing("sequence", rows, [np.sort(counts) for _, counts in numbered])


def _by_clock(table: Table, role: str | None, rows: list[np.ndarray], times: np.ndarray | None) -> Timing:
    """Put each link's rows, which are in order, into slots by a column of slots or times."""
    length = table.options.slot_length
    if times is None:
        return Timing(None, rows, [np.arange(len(own)) for own in rows])
    if role == "start_slot":
        return Timing(role, rows, [times[own].astype(np.int64) for own in rows])
    if not length:
        waits = np.concatenate([np.diff(times[own]) for own in rows])
        length = float(np.median(waits)) if len(waits) else 0.0
        if not length or (abs(waits - length) > _MOST_JITTER * length).any():
            usual = float(np.quantile(waits[waits > 0], 0.05)) if waits.any() else 0.0
            usual = float(np.median(waits[(waits > 0) & (waits < 1.5 * usual)])) if usual else 0.0
            return Timing(None, rows, [np.arange(len(own)) for own in rows], uneven_wait=usual)
        length = float(waits.mean())
        table.note("time", f"is evenly spaced, so a slot is taken to be {length:.3g} s")
        slots = [_slots_at(times[own[:1]], length) + np.arange(len(own)) for own in rows]
        return Timing(role, rows, slots, length)
    table.options.slots(times)  # refuses too many
    return Timing(role, rows, [_slots_at(times[own], length) for own in rows], length)


def _has_false_gaps(table: Table, timing: Timing, numbers: np.ndarray) -> bool:
    """Whether the times skip slots in which the sequence numbers show that nothing was sent."""
    earlier, later = successive(timing.rows)
    steps, waits = numbers[later] - numbers[earlier], np.concatenate([np.diff(own) for own in timing.slots])
    # A restart or a corrupt number shows nothing, and an outage may outlast a cycle of an 8-bit counter.
    extra = np.fmod(waits - steps, 256)[(steps > 0) & (steps < waits + 16)].sum()
    is_contradicted = extra >= max(2, len(timing.rows)) and np.gcd.reduce(waits) == 1
    if timing.role != "time" or table.options.gaps == "unsent" or not is_contradicted:
        return False
    remedy = f"To go by the times, give {table.stating('sequence', 'ignore')}"
    if not (steps > 1).any():  # the receiver may have numbered the packets
        table.warn(
            "sequence",
            "has no gap, but the times have, which give the slots",
            f"If no packet was lost, give {AS_UNSENT}",
        )
        return False
    table.warn("time", "skips more slots than the sequence numbers do, so those give the slots", remedy)
    return True


def _clock_of(table: Table, is_through: np.ndarray) -> str | None:
    """Return the role of the column that gives the slots. One that the user has stated comes first."""
    preferred = list(CLOCKS)
    if is_through.all():  # only sequence numbers show which packets were sent
        preferred.insert(0, "sequence")
    if table.options.slot_length:
        preferred.insert(0, "time")
    roles = [role for role in preferred if role in table]
    stated = [role for role in roles if table.is_stated(role) and role != "time"]
    if "start_slot" in table and not table.is_stated("time"):
        table.options.refuse(["slot_length"], "the log counts in slots already")
    if "time" not in table:
        table.options.refuse(["slot_length"], "the log has no time column. Name one with columns= (--column)")
    role = next(iter(roles if table.options.slot_length else stated or roles), None)
    if len({*roles}) > 1 and role:
        table.note(role, "gives the slots")
    return role


def _times(table: Table, clock: str | None) -> Times | None:
    """Return what orders the rows besides their sequence numbers: slots, or else seconds."""
    if "start_slot" in table and clock != "time":
        if "time" in table:
            remedy = "To go by it, give slot_length (--slot-length)" if table.is_stated("time") else ""
            table.discard("time", "is not used, since the log has slots", remedy)
        slots = table.numbers("start_slot")
        table.refuse_empty("start_slot", np.isnan(slots))
        return 0.0, slots
    if "time" not in table:
        return None
    column = table.columns["time"]
    if not table.options.slot_length and not column.heading.unit:
        # The unit then changes no number, so there is no doubt about it to warn of.
        table.columns["time"] = column._replace(heading=column.heading._replace(stated="time"))
    try:
        return times_in(table, "time")
    except ValueError as error:
        if table.options.slot_length or column.heading.stated:
            raise
        remedy = f"Mend it ({error}), or give {column_option('ignore', column.typed)}"
        table.discard("time", "cannot be read as times, so the rows are taken in the file's order", remedy)
        return None


def _slots_at(times: np.ndarray, slot_length: float) -> np.ndarray:
    """Round one link's rising times to slots, so that jitter cannot tip an attempt into the next slot.

    A link may be tried at any fixed point of the slot, as a second hop is in the middle. That point is
    taken off before rounding. If it drifts, the waits between attempts are rounded in place of the times.
    """
    places = times / slot_length
    beat = np.exp(2j * np.pi * places).mean()
    is_steady = abs(beat) > _STEADY
    phase = (np.angle(beat) / (2 * np.pi) + 0.25) % 1 - 0.25 if is_steady else 0.0
    slots = np.rint(places - phase)
    waits = np.diff(places)
    if len(waits) and abs(waits - np.rint(waits)).max() < 0.25:
        slots = slots[0] + np.append(0, np.cumsum(np.rint(waits)))
    return slots.astype(np.int64)


def without_repeats(table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray) -> Timing:
    """Count a packet that was heard twice once. Any other two rows in one slot are an error."""
    kept_rows, kept_slots, repeats = [], [], 0
    for link, rows, slots in zip(links, timing.rows, timing.slots, strict=True):
        again = 1 + np.flatnonzero(np.diff(slots) == 0)
        is_copy = is_through[rows[again]] == is_through[rows[again - 1]]
        if timing.role != "sequence" and len(again):
            # Slots that recur far apart in the file are those of a counter that wraps, or of two logs.
            places = np.searchsorted(link.rows, rows)
            is_copy &= is_through[link.rows].all() & (abs(places[again] - places[again - 1]) < 4)
        for at in again[~is_copy][:1]:
            remedy = f"If a row with a bad checksum has a wrong number, drop such rows. {RESHAPING}"
            if timing.role == "time":
                remedy = "Give a shorter slot_length (--slot-length), or if the clock restarts, cut the log"
            elif timing.role == "start_slot":
                remedy = f"If it wraps or restarts, give {table.stating('start_slot', 'sequence')}"
            cause = f"{link.label} has a second attempt in the slot of {table.place(rows[at - 1])}"
            raise ValueError(f"{table.place(rows[at])}: {cause}. {remedy}")
        kept_rows.append(np.delete(rows, again))
        kept_slots.append(np.delete(slots, again))
        repeats += len(again)
    if repeats and timing.role:
        remedy = "If a column tells their links apart, name it with columns= (--column)"
        if timing.role == "time":
            remedy += ". If they are attempts of their own, give a shorter slot_length"
        is_common = 10 * repeats > sum(map(len, timing.rows))
        if is_common:
            _refuse_merged_links(table, timing)
        is_doubtful = is_common or timing.role != "sequence"
        reading = f"repeats in {repeats:,} rows, which are read as packets heard again and count once"
        table.warn(timing.role, reading, remedy if is_doubtful else "")
    return timing._replace(rows=kept_rows, slots=kept_slots)


def _refuse_merged_links(table: Table, timing: Timing) -> None:
    """Raise if the many repeats in a log are no copies: merging them would hide its losses."""
    rows = np.concatenate(timing.rows)
    links = np.repeat(np.arange(len(timing.rows)), [len(own) for own in timing.rows])
    slots = np.concatenate([own - own[0] for own in timing.slots])
    keys = np.unique(links * 2**40 + slots, return_inverse=True)[1]
    repeats = len(rows) - keys.max() - 1
    for column in table.others:
        values, codes = factorized(column.cells[rows])
        is_name = not all(map(is_number, values)) or len(values) <= _MOST_MERGED
        if column.heading.stated or not is_name or 10 * len(values) > len(rows):
            continue
        if 20 * (len(rows) - len(np.unique(keys * len(values) + codes))) < repeats:
            raise ValueError(
                f"{repeats:,} rows repeat a packet under another value in {column.subject}, so they seem "
                "to be of different links. Keep one value's rows, or name the column, as in "
                f"{column_option('destination', column.typed)}. To count a packet as received if any of them "
                f"has it, give {column_option('ignore', column.typed)}"
            )
    if timing.role == "time" and 3 * repeats > len(rows):
        raise ValueError(
            f"{repeats:,} rows share a slot with an earlier one of their link. Give a shorter slot_length "
            "(--slot-length), or name the column that tells their links apart with columns= (--column)"
        )
