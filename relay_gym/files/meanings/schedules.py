"""Reads a table with one row per relay each time its links change, as a schedule of phases.

A row holds from its start until the relay's next row. Times here are in slots if the table counts slots,
and otherwise in seconds, from the earliest row.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from relay_gym.files.headings import words_of
from relay_gym.files.meanings.groups import check_once, one_for_each, relays_in
from relay_gym.files.numerals import is_number
from relay_gym.files.steps.table import Table, carried_forward, rows_by_code
from relay_gym.files.steps.times import lengths_in, times_in
from relay_gym.networks.fixed.scenario import DEFAULT_HORIZON
from relay_gym.networks.kinds import registered_kinds
from relay_gym.networks.scheduled.schedule import check_phase_count

PhaseValues = dict[str, np.ndarray]  # for each setting, phases x relays

_BIN_HINT = ". To average the rows over stretches of time, give bin_width (--bin-width)"
_SAYS_START = re.compile("start|first|asn|stamp|date|unix|epoch|elapsed", re.IGNORECASE)


class _Timeline(NamedTuple):
    """When each row starts, and whose it is."""

    starts: np.ndarray
    end: float | None  # of the last phase, if the table says
    counts_slots: bool
    names: list[str] | None
    relays: np.ndarray


def is_schedule(table: Table) -> bool:
    """Whether the table follows its relays over time. A date beside each relay's one row does not."""
    if "start_slot" in table:
        return True
    recurs = "relay" in table and table.groups(table.having("source", "relay")).max() + 1 < len(table)
    if "time" not in table:
        is_stated = not table.roles(stated=True).isdisjoint(("duration", "end"))
        is_plausible = recurs and "source" not in table
        return (is_stated or is_plausible) and (table.use_optional("duration") or table.use_optional("end"))
    cells = table.columns["time"].cells
    filled = cells[cells != ""]
    # A date can be nothing else, but a number under "T" may be meant as a setting.
    is_meant = table.is_stated("time") or any(map(is_number, filled[:1]))
    remedy = f"If that is right, give {table.stating('time', 'ignore')}" if is_meant else ""
    if (filled == filled[:1]).all():
        table.warn("time", "is read as one time, and ignored", remedy)
        return False
    if "relay" in table and not recurs:
        table.warn("time", "is ignored, since each relay has one row", remedy)
        return False
    return True


def schedule_settings(table: Table, per_relay: list[str]) -> dict[str, Any]:
    """Return the phases, and those of the `per_relay` settings that cannot change."""
    kinds = [kind for kind in registered_kinds() if "phases" in kind.keywords()]
    declared = {setting.name: setting for kind in kinds for setting in kind.settings}
    for role in per_relay:
        if role not in declared:
            ignoring = table.stating(role, "ignore")
            raise ValueError(f"{role} cannot be mixed with phases: leave out the times, or give {ignoring}")
    varying = [role for role in per_relay if declared[role].varies_by_phase]
    has_starts = "start_slot" in table or "time" in table
    timeline = _from_starts(table) if has_starts else _from_lengths(table)
    # Relays are numbered as the earliest rows list them, wherever those stand in the file.
    by_time = timeline.relays[np.argsort(timeline.starts, kind="stable")]
    order = np.argsort(np.unique(by_time, return_index=True)[1])
    timeline = timeline._replace(relays=np.argsort(order)[timeline.relays])
    bounds, links = (_binned if table.options.bin_width else _stepped)(table, timeline, varying)
    settings: dict[str, Any] = {"phases": phases_of(bounds, links)}
    if timeline.names:
        settings["relay_names"] = [timeline.names[relay] for relay in order]
    constant = [role for role in per_relay if role not in varying]
    return settings | {role: one_for_each(table, role, timeline.relays) for role in constant}


def phases_of(bounds: np.ndarray, links: PhaseValues) -> list[dict[str, Any]]:
    """Return the settings of each phase, given the slots at which phases meet."""
    return [
        {"slots": slots, **{name: values[phase].tolist() for name, values in links.items()}}
        for phase, slots in enumerate(np.diff(bounds).tolist())
    ]


def _from_starts(table: Table) -> _Timeline:
    """Read a column of starts, with one of ends or durations beside it if that agrees."""
    key = "start_slot" if "start_slot" in table else "time"
    _check_slot_length(table, key, counts_slots=key == "start_slot")
    origin, starts = times_in(table, key, are_slots=key == "start_slot")
    timeline = _Timeline(starts, None, key == "start_slot", *relays_in(table, starts, key))
    role = next(filter(table.use_optional, ("end", "duration")), None)
    if role:
        end = _agreed_end(table, timeline, key, role, origin)
        if end:
            return timeline._replace(end=end)
        cause = "does not give the start of each relay's next row"
        if table.is_stated(role):
            raise ValueError(f"{table.columns[role].subject} {cause}. Give each gap a row of its own")
        remedy = f"Give each gap a row of its own, or give {table.stating(role, 'ignore')}"
        table.discard(role, f"{cause}, so it is ignored, and each row holds until the next", remedy)
    _check_not_lengths(table, timeline, key, origin)
    return timeline


def _from_lengths(table: Table) -> _Timeline:
    """Read a column of durations or of ends, with each relay's rows in the order of their phases."""
    role = "duration" if "duration" in table else "end"
    column = table.columns[role]
    says_slots = "slot" in f"{column.typed} {column.heading.stated}".lower() and not column.heading.unit
    counts_slots = says_slots or not (column.heading.unit or table.options.slot_length)
    _check_slot_length(table, role, counts_slots)
    values = table.numbers(role) if counts_slots else lengths_in(table, role)
    table.refuse_empty(role, np.isnan(values))
    table.require(f"a table with {column.subject}", "relay")
    names, relays = relays_in(table, values, role)
    starts, finals = np.zeros(len(table)), set()
    for rows in rows_by_code(relays):
        ends = np.round(np.cumsum(values[rows]) if role == "duration" else values[rows], 9)
        starts[rows[1:]] = ends[:-1]
        finals.add(ends[-1])
        for row in rows[(ends <= starts[rows]) | ((ends % 1 > 0) & counts_slots)][:1]:
            table.refuse(row, role, "a phase must last for a whole number of slots, and at least one")
    if len(finals) > 1:
        raise ValueError(
            f"by {column.subject}, one relay's rows end at {min(finals):g} and another's at {max(finals):g}: "
            "give every relay a row in every phase"
        )
    unit = "slots" if counts_slots else column.heading.unit or "s"
    is_clear = says_slots or column.heading.unit or column.heading.stated
    remedy = f"State the unit, as in {table.stating(role, f'{role}_s')}, or head it '{role} (slots)'"
    reading = f"is counted in {unit}, with the phases in the order of the rows"
    table.warn(role, reading, "" if is_clear else remedy)
    return _Timeline(starts, finals.pop(), counts_slots, names, relays)


def _check_slot_length(table: Table, role: str, counts_slots: bool) -> None:
    if counts_slots and not table.options.bin_width:
        table.options.refuse(["slot_length"], "the table counts in slots already")
    if not counts_slots and not table.options.slot_length:
        raise ValueError(
            f"{table.columns[role].subject} holds times, so a slot length is needed: give slot_length "
            f"(--slot-length), such as 10ms. If it counts slots, give {table.stating(role, 'start_slot')}"
            + ("" if "relay" in table else ". If each row is a relay of its own, add a column of names")
        )


def _agreed_end(table: Table, timeline: _Timeline, key: str, role: str, origin: float) -> float | None:
    """The end of the last phase, if by the column of ends or durations each row ends as the next starts."""
    column, unit = table.columns[role], table.columns[key].heading.unit
    if column.heading.unit if timeline.counts_slots else "slot" in column.typed.lower():
        return None
    table.columns[role] = column._replace(heading=column.heading._replace(unit=column.heading.unit or unit))
    try:
        if role == "duration":
            ends = timeline.starts + lengths_in(table, role)
        else:
            earliest, after = times_in(table, role, timeline.counts_slots)
            ends = earliest - origin + after
    except ValueError:
        return None
    order = np.lexsort((timeline.starts, timeline.relays))
    is_followed = np.diff(timeline.relays[order]) == 0
    gaps = (timeline.starts[order[1:]] - ends[order[:-1]])[is_followed]
    finals = ends[order[np.append(~is_followed, True)]]
    # An end may be the last slot or second of its phase, and so lie one before the next start.
    for gap in (0, 1) if role == "end" else (0,):
        if np.allclose(gaps, gap, rtol=0, atol=1e-5) and np.allclose(finals, finals[0], rtol=0, atol=1e-5):
            return finals[0] + gap if finals[0] + gap > timeline.starts.max() else None
    return None


def _check_not_lengths(table: Table, timeline: _Timeline, key: str, origin: float) -> None:
    """Warn or raise if numbers under a heading such as "time slots" may be the lengths of the phases."""
    column = table.columns[key]
    if origin == 0 or not is_number(column.cells[0]):
        return
    table.note(key, "is counted from its earliest row")
    if column.heading.stated or _SAYS_START.search(column.typed) or origin > 100 * timeline.starts.max():
        return
    goes_back = any((np.diff(timeline.starts[rows]) < 0).any() for rows in rows_by_code(timeline.relays))
    unit = f"_{column.heading.unit}" if column.heading.unit else ""
    starts, lengths = table.stating(key, key + unit), table.stating(key, "duration")
    remedy = f"For starts give {starts}, and for lengths {lengths}"
    if goes_back and origin > 1 and "slots" in words_of(column.typed):
        raise ValueError(f"{column.subject} could hold the starts of the phases or their lengths. {remedy}")
    if goes_back or origin > timeline.counts_slots:
        table.warn(key, "is read as the starts of the phases, though it does not begin at 0", remedy)


def _stepped(table: Table, timeline: _Timeline, roles: list[str]) -> tuple[np.ndarray, PhaseValues]:
    """Start a phase at each distinct time. Return the slots at which phases meet, and the links."""
    times, relays = np.append(timeline.starts, timeline.end or 0), timeline.relays
    slots = times.astype(np.int64) if timeline.counts_slots else table.options.slots(times)
    starts, phases = np.unique(slots[:-1], return_inverse=True)
    count = int(relays.max()) + 1
    try:
        check_phase_count(len(starts), count)
    except ValueError as error:
        raise ValueError(f"{error}{_BIN_HINT}") from None
    first, hint = ("start_slot 0", "") if timeline.counts_slots else ("the first time", _BIN_HINT)
    if "relay" in table:
        check_once(table, phases * count + relays, hint)
    _check_first_phase(table, relays, phases, f"{first}, where every relay needs one{hint}")
    links = {}
    for role in roles:
        values = np.full((len(starts), count), np.nan)
        values[phases, relays] = given = table.numbers(role)
        table.refuse_empty(role, np.isnan(given) & (phases == 0))
        links[role] = carried_forward(values)
    if timeline.end:
        return np.append(starts, max(slots[-1], starts[-1] + 1)), links
    length = starts[-1] // (len(starts) - 1) if len(starts) > 1 else DEFAULT_HORIZON
    if "horizon" not in table:
        reading = f"has no end, so unless horizon is given it lasts for {length:,} slots"
        if len(starts) > 1:
            reading += ", the mean of the others"
        table.record.note("the last phase", reading)
    return np.append(starts, starts[-1] + length), links


def _binned(table: Table, timeline: _Timeline, roles: list[str]) -> tuple[np.ndarray, PhaseValues]:
    """Make phases of one length, in which each value counts for as long as it held."""
    options, relays = table.options, timeline.relays
    scale = options.slot_length if timeline.counts_slots else 1
    times = timeline.starts * scale
    if timeline.end:
        end = timeline.end * scale
        bins, edges = options.bins(np.append(times, max(0, end - options.slot_length)), int(relays.max()) + 1)
        bins, edges = bins[:-1], np.minimum(edges, end)
    else:
        end = times.max() + (times.max() / max(1, len(np.unique(times)) - 1) or options.bin_width)
        bins, edges = options.bins(times, int(relays.max()) + 1)
    _check_first_phase(table, relays, bins, "the start, where every relay needs one within the first bin")
    table.record.note("the rows", f"are averaged over bins of {options.bin_width:g} s, by how long each held")
    order = np.lexsort((times, relays))
    links = {}
    for role in roles:
        values, means = table.numbers(role), []
        for rows in np.split(order, np.flatnonzero(np.diff(relays[order])) + 1):
            if np.isnan(values[rows[0]]):
                table.refuse_empty(role, np.arange(len(table)) == rows[0])
            means.append(_held_means(times[rows], carried_forward(values[rows]), np.minimum(edges, end)))
        links[role] = np.transpose(means)
    return options.slots(edges), links


def _held_means(times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean between each two edges of a value that holds from each time to the next."""
    cuts = np.union1d(times, edges[edges >= times[0]])
    lengths, held = np.diff(cuts), values[np.searchsorted(times, cuts[:-1], side="right") - 1]
    bins = np.searchsorted(edges, cuts[:-1], side="right") - 1
    return np.round(np.bincount(bins, held * lengths) / np.bincount(bins, lengths), 12)


def _check_first_phase(table: Table, relays: np.ndarray, phases: np.ndarray, when: str) -> None:
    """Refuse a relay that has no row in the first phase."""
    for row in np.flatnonzero(~np.isin(relays, relays[phases == 0]))[:1]:
        name = str(table.cells("relay", fill_down=True)[row])
        table.refuse(row, "relay", f"{name!r} has no row at {when}")
