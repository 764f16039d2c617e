"""Reads a table with one row per relay, or per source and relay, as the settings that the kinds declare."""

from typing import Any

import numpy as np

from relay_gym.files.headings import BURSTINESS
from relay_gym.files.meanings.groups import check_once, check_source_count, one_for_each, places_of, relays_in
from relay_gym.files.meanings.schedules import is_schedule, schedule_settings
from relay_gym.files.steps.table import Table
from relay_gym.networks.kinds import declared_settings, registered_kinds
from relay_gym.networks.settings import Per
from relay_gym.support.limits import MAX_RELAYS


def relay_settings(table: Table) -> dict[str, Any]:
    """Return the settings in a table of relays. A column of sources or of times changes its kind."""
    options = table.options
    options.refuse(["destination", "success", "gaps"], "this is a table of relays, not a trace or a log")
    if "burstiness" in table:
        both = table.columns["burstiness"]
        table.ignore("burstiness")
        for role in (role for role in BURSTINESS if role not in table):
            table.use(role, both)
    is_shared = _is_shared(table)
    scopes = _scopes(table, is_shared)
    settings: dict[str, Any] = {
        role: one_for_each(table, role, np.zeros(len(table), np.int64), "the whole network")[0]
        for role, per in scopes.items()
        if per is Per.NETWORK
    }
    per_relay = [role for role, per in scopes.items() if per is Per.RELAY]
    if is_schedule(table):
        if is_shared:
            ignoring = table.stating("source", "ignore")
            raise ValueError(f"several sources cannot be mixed with phases: leave one out, as in {ignoring}")
        return settings | schedule_settings(table, per_relay)
    if not any(column.heading.role == "time" for column in table.others) and "time" not in table:
        options.refuse(["slot_length"], "the table has no time column")
    settings |= _shared_settings(table, scopes) if is_shared else _plain_settings(table, per_relay)
    if "second_hop" in table:  # only in a phase may it be 0
        values = table.numbers("second_hop")
        try:
            declared_settings()["second_hop"].checked(np.nanmin(values))
        except ValueError as error:
            table.refuse(np.nanargmin(values), "second_hop", error)
    return settings


def _is_shared(table: Table) -> bool:
    """Whether several sources share the relays. One source alone makes an ordinary network."""
    # A column that starts with a gap can only say where the figures came from.
    if "source" in table and table.columns["source"].cells[0] == "":
        table.ignore("source")
    if "source" not in table:
        table.options.refuse(["source"], "the table has no source column")
        return False
    sources, _ = table.labels("source", fill_down=True)
    return len(sources) > 1 or "interference" in table or table.options.source is not None


def _scopes(table: Table, is_shared: bool) -> dict[str, Per]:
    """For each setting in the table, what it has one value for."""
    scopes = {name: setting.per for name, setting in declared_settings().items()} | {"format": Per.NETWORK}
    for kind in registered_kinds() if is_shared else ():
        scopes |= {setting.name: setting.per for setting in kind.settings if kind.has_contention}
    narrowed = {} if is_shared else {Per.SOURCE: Per.NETWORK, Per.PAIR: Per.RELAY}
    return {
        role: narrowed.get(per, per)
        for role, per in scopes.items()
        if role in table and (per in (Per.RELAY, Per.PAIR) or (table.columns[role].cells != "").any())
    }


def _plain_settings(table: Table, per_relay: list[str]) -> dict[str, Any]:
    if len(table) > MAX_RELAYS:
        raise ValueError(f"the table has {len(table):,} relays; the limit is {MAX_RELAYS:,}")
    settings: dict[str, Any] = {role: one_for_each(table, role, np.arange(len(table))) for role in per_relay}
    if "relay" in table:
        settings["relay_names"], relays = table.labels("relay")
        check_once(table, relays)
    return settings


def _shared_settings(table: Table, scopes: dict[str, Per]) -> dict[str, Any]:
    """Read one row per source and relay. A pair that has no row is out of range."""
    names, sources = table.labels("source", fill_down=True)
    chosen = places_of("source", table.options.source, names) or list(range(len(names)))
    relay_names, relays = relays_in(table, sources, "source")
    count = int(relays.max()) + 1
    check_source_count(len(chosen), count)
    if relay_names:
        check_once(table, sources * count + relays, " for this source")
    if count == len(table) and len(names) > 1 and "interference" not in table:
        remedy = f"If it says where the figures came from, give {table.stating('source', 'ignore')}"
        reading = f"is read as {len(names)} senders, which share no relay"
        table.warn("source", reading, "" if table.is_stated("source") else remedy)
    absent = len(names) * count - len(table)
    if absent:
        table.record.note("a pair of a source and a relay with no row", "is out of range", absent)
    row_of = np.full(len(names), -1)  # each source's row in the network, if it is chosen
    row_of[chosen] = range(len(chosen))
    is_chosen = row_of[sources] >= 0
    settings: dict[str, Any] = {"source_names": [names[each] for each in chosen], "relay_names": relay_names}
    for role, per in scopes.items():
        if per is Per.RELAY:
            settings[role] = one_for_each(table, role, relays)
        elif per is Per.SOURCE:
            each_source = one_for_each(table, role, sources, "a source")
            settings[role] = [each_source[source] for source in chosen]
        elif per is Per.PAIR:
            pairs = np.full((len(chosen), count), declared_settings()[role].default or 0, object)
            each_row = np.array(one_for_each(table, role, np.arange(len(table))), object)
            pairs[row_of[sources[is_chosen]], relays[is_chosen]] = each_row[is_chosen]
            settings[role] = pairs.tolist()
    return settings
