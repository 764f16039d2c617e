"""Tells a table of relays from a trace of links, and reads it as what it is."""

from collections.abc import Collection
from typing import Any

from relay_gym.files.cells.grid import Grid
from relay_gym.files.meanings import relays, traces
from relay_gym.files.options import Options
from relay_gym.files.steps.pipeline import table_of
from relay_gym.files.vocabulary import HOPS


def settings_of(grid: Grid, options: Options, given: Collection[str]) -> dict[str, Any]:
    """`given` are the settings that keywords, or the rest of a document, supply."""
    table = table_of(grid, _wanted, given)
    is_trace = "pdr" in table or "destination" in table
    settings = traces.settings_of(table, options) if is_trace else relays.settings_of(table, options)
    found = {*settings, *given, *settings.get("phases", [{}])[0]}
    if missing := [name for name in (*HOPS, "holding_cost") if name not in found]:
        unknown = ", ".join(repr(column.typed) for column in table.others[:10] if column.typed)
        raise ValueError(
            f"a scenario needs {' and '.join(missing)}, as a column or a keyword "
            f"(--{missing[0].replace('_', '-')} in a command)"
            + (f". These columns were not recognised: {unknown}" if unknown and not is_trace else "")
        )
    return settings


def _wanted(known: set[str]) -> Collection[str]:
    if known.isdisjoint(HOPS) and len(known & {"source", "destination", "pdr"}) > 1:
        return traces.COLUMNS
    return [name for name in relays.COLUMNS if name != "time" or "start_slot" not in known]
