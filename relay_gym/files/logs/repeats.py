"""Tells a packet that was heard twice from two attempts, or two links, that share a slot."""

import numpy as np

from relay_gym.files.logs.links import LinkRows
from relay_gym.files.logs.timing import Timing
from relay_gym.files.numerals import is_number
from relay_gym.files.options import RESHAPING, column_option
from relay_gym.files.steps.table import Table, factorized

_MOST_MERGED = 16  # distinct numbers in a column that may name links, as channels do, and is no measurement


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
