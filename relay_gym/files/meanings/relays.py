"""Tables with one row a relay, or one row a relay and source, or one row a relay and time."""

import warnings
from typing import Any

import numpy as np

from relay_gym.files.meanings.groups import check_once, one_for_each
from relay_gym.files.meanings.phases import phase_settings
from relay_gym.files.meanings.sources import source_settings
from relay_gym.files.numerals import is_number
from relay_gym.files.options import Options
from relay_gym.files.steps.table import Table, factorized
from relay_gym.files.steps.values import numbers
from relay_gym.files.vocabulary import BURSTINESS, PER_NETWORK, PER_RELAY
from relay_gym.networks.values import checked_value
from relay_gym.support.limits import MAX_RELAYS

COLUMNS = ("relay", "source", "start_slot", "time", *PER_RELAY, "burstiness", *PER_NETWORK)


def settings_of(table: Table, options: Options) -> dict[str, Any]:
    options.refuse(["destination"], "this is a table of relays, not a trace with src, dst and pdr")
    if "burstiness" in table:
        for name in BURSTINESS:
            table.columns.setdefault(name, table.columns["burstiness"])
    # One source is an ordinary network, unless the table is that of a shared one.
    sources = table.labels("source", fill_down=True)[0] if _names_sources(table) else []
    is_shared = len(sources) > 1 or (
        bool(sources) and ("interference" in table or options.source is not None)
    )
    if not is_shared:
        options.refuse(["source"], "the table has no source column")
    settings = _network_settings(table, skip="throughput_weight" if is_shared else "")
    if _changes_over_time(table):
        if is_shared:
            raise ValueError(
                "several sources cannot be mixed with phases: drop the source or the time column"
            )
        return settings | phase_settings(table, options)
    if "time" not in table:
        options.refuse(["slot_length"], "the table has no time column")
    if is_shared:
        settings |= source_settings(table, options)
    else:
        settings |= _relay_settings(table)
    if "second_hop" in table:
        values = numbers(table, "second_hop")
        with table.at(np.nanargmin(values), "second_hop"):
            checked_value("second_hop", np.nanmin(values))
    return settings


def _names_sources(table: Table) -> bool:
    """A column that starts with a gap can only say where the figures came from."""
    return "source" in table and table.columns["source"].cells[0] != ""


def _changes_over_time(table: Table) -> bool:
    if "time" not in table:
        return "start_slot" in table
    cells = table.columns["time"].cells
    if ((filled := cells[cells != ""]) == filled[:1]).all():
        if any(map(is_number, filled[:1])):
            warnings.warn(
                f"the column {table.columns['time'].typed!r} is read as one time, and ignored", stacklevel=2
            )
        return False
    keys = [factorized(table.columns[key].cells)[1] for key in ("source", "relay") if key in table]
    if "relay" not in table or len(np.unique(keys[0] * len(table) + keys[-1])) < len(table):
        return True
    warnings.warn(
        f"each relay has one row, so the column {table.columns['time'].typed!r} is ignored", stacklevel=2
    )
    return False


def _network_settings(table: Table, skip: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name in PER_NETWORK:
        if name == skip or name not in table or (table.columns[name].cells == "").all():
            continue
        if name == "link_knowledge":
            cells = table.columns[name].cells
            if len(kinds := sorted({str(cell).lower() for cell in cells[cells != ""]})) > 1:
                raise ValueError(
                    f"link_knowledge is both {kinds[0]!r} and {kinds[1]!r}; the whole network has one"
                )
            settings[name] = kinds[0]
        else:
            [settings[name]] = one_for_each(table, name, np.zeros(len(table), np.int64), "the whole network")
    return settings


def _relay_settings(table: Table) -> dict[str, Any]:
    if len(table) > MAX_RELAYS:
        raise ValueError(f"the table has {len(table):,} relays; the limit is {MAX_RELAYS:,}")
    rows = np.arange(len(table))
    settings: dict[str, Any] = {name: one_for_each(table, name, rows) for name in PER_RELAY if name in table}
    if "relay" in table:
        settings["relay_names"], relays = table.labels("relay")
        check_once(table, relays)
    return settings
