"""Checks on the settings that have one entry a source."""

from typing import Any

from relay_gym.networks.fixed.scenario import FIRST_HOP
from relay_gym.networks.settings import count_relays
from relay_gym.support.checks import is_list, shown
from relay_gym.support.limits import MAX_PAIRS, MAX_SOURCES


def has_rows(first_hop: object) -> bool:
    """Whether `first_hop` is a matrix with one row a source, and not one number or one list."""
    if hasattr(first_hop, "ndim"):
        return first_hop.ndim > 1
    return isinstance(first_hop, list | tuple) and any(map(is_list, first_hop))


def checked_rows(first_hop: Any) -> tuple[tuple[float, ...], ...]:
    """Return a matrix of first hops as tuples, with its shape and every entry checked."""
    if not 1 <= len(first_hop) <= MAX_SOURCES:
        raise ValueError(
            f"first_hop has {len(first_hop):,} rows; a network has from 1 to {MAX_SOURCES:,} sources"
        )
    rows = list(getattr(first_hop, "values", first_hop))  # a DataFrame would give its headings
    for source, row in enumerate(rows):
        if not is_list(row):
            raise ValueError(f"first_hop[{source}] must be a row with one entry a relay, got {shown(row)}")
        if len(row) != len(rows[0]):
            raise ValueError(
                f"first_hop is ragged: row 0 has {len(rows[0])} entries and row {source} has {len(row)}. "
                "Every source needs one a relay; write 0 for a relay that is out of range"
            )
    relays = count_relays({"a row of first_hop": rows[0]})
    if len(rows) * relays > MAX_PAIRS:
        raise ValueError(f"{len(rows):,} sources x {relays:,} relays is past the limit of {MAX_PAIRS:,}")
    return tuple(FIRST_HOP.broadcast(row, relays, f"first_hop[{s}]") for s, row in enumerate(rows))


def check_one_a_source(sources: int, **values: object) -> None:
    """Refuse any list among `values` that does not have one entry for each source."""
    for field, value in values.items():
        if is_list(value) and len(value) != sources:
            raise ValueError(f"{field} has {len(value)} entries, but needs one for each of {sources} sources")
