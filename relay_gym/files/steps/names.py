"""Finds the column of relays' names when its heading does not say so."""

import re
import warnings

import numpy as np

from relay_gym.files.steps.table import Column, Table, factorized, label_of

_NOTES = re.compile(r"note|comment|remark|descri", re.IGNORECASE)
_INDEX = re.compile(r"(unnamed.*|x|x\.\d|\.\.\.1|var1|_?row(names?|id)?|index|level_0)?", re.IGNORECASE)
_NUMBERING = re.compile(r"[imn]|parameters?|(.*[\W_])?(#|id|no\.?|nr\.?|number)", re.IGNORECASE)
_MEASUREMENT = re.compile(
    r"[-+$€£]?(\d*[.,]?\d+(e[+-]?\d+)?( \S+|%|ms|dbm?)?|\d+[-/]\d+[-/]\d.*)", re.IGNORECASE
)


def is_notes(column: Column) -> bool:
    return bool(_NOTES.search(column.typed))


def is_index(column: Column) -> bool:
    """Whether it only numbers the rows."""
    is_headed_so = _INDEX.fullmatch(column.typed) or _NUMBERING.fullmatch(column.typed)
    labels = [label_of(cell) for cell in column.cells[:1000]]
    return bool(is_headed_so) and all(label.isdigit() for label in labels) and len(set(labels)) == len(labels)


def has_measurements(column: Column) -> bool:
    return any(_MEASUREMENT.fullmatch(str(cell)) for cell in column.cells[column.cells != ""][:1000])


def with_names(table: Table) -> Table:
    if "relay" in table:
        return table
    groups = _groups(table)
    candidates = [column for column in table.others if _identifies(table, column, groups)]
    texts = [column for column in candidates if not has_measurements(column)]
    if not (candidates := texts or candidates):
        unfit = [column for column in table.others if not (is_notes(column) or has_measurements(column))]
        if unfit and groups.any():
            warnings.warn(
                f"rows are matched to relays by their order, since the column {unfit[0].typed!r} has gaps or "
                "repeats. If it names the relays, head it 'relay'",
                stacklevel=2,
            )
        return table
    best = candidates[0]
    codes = factorized(best.cells)[1]
    has_rival = False
    for rival in candidates[1:] if groups.any() else ():
        if (factorized(rival.cells)[1] != codes).any():
            has_rival = True
            if not _follows_order(codes, groups):
                raise ValueError(
                    f"either {best.typed!r} or {rival.typed!r} names the relays: head one 'relay'"
                )
    is_evident = _INDEX.fullmatch(best.typed) or _NUMBERING.fullmatch(best.typed)
    is_on_the_right = best.place > max(column.place for column in table.columns.values())
    if not is_evident and (has_rival or not texts or (groups.any() and is_on_the_right)):
        warnings.warn(f"the column {best.typed!r} is read as the relays' names", stacklevel=2)
    others = [column for column in table.others if column is not best]
    return Table(table.grid, {**table.columns, "relay": best}, others)


def _groups(table: Table) -> np.ndarray:
    """A number for each row, shared by the rows of one time and source. A relay is in a group once."""
    groups = np.zeros(len(table), np.int64)
    for key in ("start_slot", "time", "source", "hop"):
        if key in table:
            groups = groups * len(table) + factorized(table.filled_down(key))[1]
            groups = np.unique(groups, return_inverse=True)[1]
    return groups


def _identifies(table: Table, column: Column, groups: np.ndarray) -> bool:
    if is_notes(column) or (column.cells == "").any():
        return False
    distinct, codes = factorized(column.cells)
    if all(str(cell).lower() in ("true", "false", "yes", "no") for cell in distinct):
        return False
    is_log = "success" in table
    if not is_log and len(np.unique(groups * len(distinct) + codes)) < len(table):
        return False
    if not has_measurements(column):
        return True
    labels = [label_of(cell) for cell in distinct[:1000]]
    if not all(label.isdigit() for label in labels):
        return sum(bool(_MEASUREMENT.fullmatch(label)) for label in labels) < len(labels) / 2
    # Whole numbers name relays only if they recur from group to group, or stand before the settings.
    if groups.any():
        return 2 < 2 * len(distinct) <= len(table) or (
            len(distinct) < len(table) and _is_leftmost(table, column)
        )
    is_counter = labels in ([str(first + row) for row in range(len(labels))] for first in (0, 1))
    return _is_leftmost(table, column) and not (is_counter and _INDEX.fullmatch(column.typed))


def _is_leftmost(table: Table, column: Column) -> bool:
    keys = ("start_slot", "time", "source")
    return all(column.place < other.place for name, other in table.columns.items() if name not in keys)


def _follows_order(codes: np.ndarray, groups: np.ndarray) -> bool:
    in_order = codes[np.argsort(groups, kind="stable")]
    return bool((in_order == np.arange(len(codes)) % (codes.max() + 1)).all())
