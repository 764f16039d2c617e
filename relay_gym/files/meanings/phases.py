"""A table whose rows hold from a slot or a time until the relay's next row, as a schedule."""

from typing import Any

import numpy as np

from relay_gym.files.meanings.groups import carried_forward, check_once, one_for_each, relays_in
from relay_gym.files.options import Options
from relay_gym.files.steps.table import Table
from relay_gym.files.steps.times import seconds
from relay_gym.files.steps.values import numbers
from relay_gym.files.vocabulary import BURSTINESS
from relay_gym.networks.fixed.scenario import DEFAULT_HORIZON, LINK_FIELDS
from relay_gym.networks.scheduled.settings import check_phase_count

_BIN_HINT = ". To average the rows over stretches of time, give bin_width (--bin-width)"


def phase_settings(table: Table, options: Options) -> dict[str, Any]:
    if any(name in table for name in BURSTINESS):
        raise ValueError(
            "burstiness cannot be mixed with phases: drop its columns, or the one of slots or times"
        )
    key = "start_slot" if "start_slot" in table else "time"
    times = _times(table, key, options)
    names, relays = relays_in(table, times, key)
    # Relays are numbered as the earliest rows list them, wherever those stand in the file.
    by_time = relays[np.argsort(times, kind="stable")]
    order = np.argsort(np.unique(by_time, return_index=True)[1])
    relays = np.argsort(order)[relays]
    if options.bin_width:
        bounds, links = _binned(
            table, relays, times * (options.slot_length if key == "start_slot" else 1), options
        )
    else:
        slots = times.astype(np.int64) if key == "start_slot" else options.slots(times)
        bounds, links = _stepped(table, relays, slots, _BIN_HINT if key == "time" else "")
    settings: dict[str, Any] = {"phases": phases_of(bounds, links)}
    if names:
        settings["relay_names"] = [names[relay] for relay in order]
    if "buffer_size" in table:
        settings["buffer_size"] = one_for_each(table, "buffer_size", relays)
    return settings


def phases_of(bounds: np.ndarray, links: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """From the slots at which phases meet, and for each setting an array of phases x relays."""
    return [
        {"slots": slots, **{name: values[phase].tolist() for name, values in links.items()}}
        for phase, slots in enumerate(np.diff(bounds).tolist())
    ]


def _times(table: Table, key: str, options: Options) -> np.ndarray:
    if key == "start_slot":
        if not options.bin_width:
            options.refuse(["slot_length"], "the table counts in slots already")
        slots = carried_forward(numbers(table, key))
        table.refuse_empty(key, np.isnan(slots))
        return slots - slots.min()
    if not options.slot_length:
        raise ValueError(
            f"the column {table.columns[key].typed!r} holds times, so a slot length is needed: give "
            "slot_length (--slot-length), such as 10ms. If it counts slots, head it 'start_slot'"
            + ("" if "relay" in table else ". If each row is a relay of its own, add a column of names")
        )
    return seconds(table)


def _stepped(
    table: Table, relays: np.ndarray, slots: np.ndarray, hint: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    starts, phases = np.unique(slots, return_inverse=True)
    count = int(relays.max()) + 1
    try:
        check_phase_count(len(starts), count)
    except ValueError as error:
        raise ValueError(f"{error}{_BIN_HINT}") from None
    if "relay" in table:
        check_once(table, phases * count + relays, hint)
    first = "the first time" if hint else "start_slot 0"
    _check_first_phase(table, relays, phases, f"{first}, where every relay needs one{hint}")
    links = {}
    for name in (name for name in LINK_FIELDS if name in table):
        values = np.full((len(starts), count), np.nan)
        values[phases, relays] = given = numbers(table, name)
        table.refuse_empty(name, np.isnan(given) & (phases == 0))
        links[name] = carried_forward(values)
    # The table cannot say where its last phase ends; `horizon` replaces this mean length.
    end = starts[-1] + starts[-1] // (len(starts) - 1) if len(starts) > 1 else DEFAULT_HORIZON
    return np.append(starts, end), links


def _binned(
    table: Table, relays: np.ndarray, times: np.ndarray, options: Options
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    bins, edges = options.bins(times, int(relays.max()) + 1)
    _check_first_phase(table, relays, bins, "the start, where every relay needs one within the first bin")
    last_gap = times.max() / max(1, len(np.unique(times)) - 1) or options.bin_width
    ends = np.minimum(edges, times.max() + last_gap)
    order = np.lexsort((times, relays))
    links = {}
    for name in (name for name in LINK_FIELDS if name in table):
        values, means = numbers(table, name), []
        for rows in np.split(order, np.flatnonzero(np.diff(relays[order])) + 1):
            if np.isnan(values[rows[0]]):
                table.refuse_empty(name, np.arange(len(table)) == rows[0])
            means.append(_held_means(times[rows], carried_forward(values[rows]), ends))
        links[name] = np.transpose(means)
    return options.slots(edges), links


def _held_means(times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean between each two edges of a value that holds from each time to the next."""
    cuts = np.union1d(times, edges[edges >= times[0]])
    lengths, held = np.diff(cuts), values[np.searchsorted(times, cuts[:-1], side="right") - 1]
    bins = np.searchsorted(edges, cuts[:-1], side="right") - 1
    return np.round(np.bincount(bins, held * lengths) / np.bincount(bins, lengths), 12)


def _check_first_phase(table: Table, relays: np.ndarray, phases: np.ndarray, when: str) -> None:
    for row in np.flatnonzero(~np.isin(relays, relays[phases == 0]))[:1]:
        table.refuse(row, "relay", f"{str(table.columns['relay'].cells[row])!r} has no row at {when}")
