"""Matches the rows of a table to relays and sources, and checks that rows which belong together agree."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from relay_gym.files.headings import BURSTINESS, HOPS, heading_of, holds_numbers, setting_of
from relay_gym.files.options import RESHAPING, Labels, Options, column_option
from relay_gym.files.steps.table import Table, as_seen, factorized, label_of
from relay_gym.support.checks import shown
from relay_gym.support.limits import MAX_PAIRS, MAX_SOURCES

_HOP_WORDS = {"1": 0, "2": 1, "1st": 0, "first": 0, "2nd": 1, "second": 1}
_PAIRS_LISTED = 10
_NODES_SEARCHED = 1000


def one_for_each(table: Table, role: str, groups: np.ndarray, owner: str = "a relay") -> list[float | str]:
    """Return the value that each group's rows agree on. One row of the group is enough to give it."""
    words: list[str] = []
    if setting_of(role) and not holds_numbers(role):
        words, codes = factorized([str(cell).lower() for cell in table.cells(role)])
        values = np.where(table.cells(role) == "", np.nan, codes)
    else:
        values = table.numbers(role)

    def value_in(row: int) -> float | str:
        value = float(values[row])
        if words:
            return words[int(value)]
        return int(value) if value.is_integer() else value

    given = np.flatnonzero(~np.isnan(values))
    found, first = np.unique(groups[given], return_index=True)
    table.refuse_empty(role, ~np.isin(groups, found))
    rows = given[first]
    for row in given[values[given] != values[rows][groups[given]]][:1]:
        earlier = rows[groups[row]]
        cause = f"{value_in(row)!r} differs from {value_in(earlier)!r} in {table.place(earlier)}"
        raise ValueError(f"{table.place(row)}, {table.grid.axes[1]} {role!r}: {cause}; {owner} has one")
    return list(map(value_in, rows))


def check_once(table: Table, keys: np.ndarray, hint: str = "") -> None:
    """Refuse two rows with one key, which stands for a relay and whatever else tells its rows apart."""
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[places] != np.arange(len(keys)))[:1]:
        name = label_of(table.cells("relay", fill_down=True)[row], keep_text=True)
        cause = f"{name!r} is already in {table.place(first[places[row]])}{hint}"
        if table.others:
            cause += ". If a column holds the source, start_slot, duration or success, say so with --column"
        table.refuse(row, "relay", f"{cause}. {RESHAPING}")


def check_source_count(sources: int, relays: int) -> None:
    """Refuse too many sources before the array of their first hops is made."""
    if sources > MAX_SOURCES:
        raise ValueError(f"there are {sources:,} sources; the limit is {MAX_SOURCES:,}. Choose with --source")
    if sources * relays > MAX_PAIRS:
        raise ValueError(f"{sources:,} sources x {relays:,} relays is past the limit of {MAX_PAIRS:,}")


def relays_in(table: Table, groups: np.ndarray, key: str) -> tuple[list[str] | None, np.ndarray]:
    """Return the relays' names and each row's relay. Without names, rows match by their order in a group."""
    if "relay" in table:
        # If no name is written twice, the rows are grouped by relay, and each group is named in its first.
        cells = table.columns["relay"].cells
        names = cells[cells != ""]
        return table.labels("relay", fill_down=len(names) < len(cells) and len({*names}) == len(names))
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    group = "source" if key == "source" else "phase"
    for odd in np.flatnonzero(sizes != sizes[0])[:1]:
        cause = f"without a relay column, each {group} needs {sizes[0]} rows, got {sizes[odd]}"
        table.refuse(order[starts[odd]], key, f"{cause}. To name one, give {column_option('relay')}")
    table.record.note("the rows", f"are matched to relays by their order in each {group}")
    relays = np.empty(len(groups), np.int64)
    relays[order] = np.arange(len(groups)) % sizes[0]
    return None, relays


def places_of(option: str, wanted: Labels | None, names: list[str]) -> list[int]:
    """Find in `names` the nodes that an option gives, as a list or with commas between."""
    if wanted is None:
        return []
    places = {as_seen(name): place for place, name in enumerate(names)}
    if isinstance(wanted, str) and as_seen(wanted) not in places:
        wanted = [part.strip() for part in wanted.split(",")]
    nodes = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    labels = [as_seen(label_of(node, keep_text=str(node) in places)) for node in nodes]
    for label in labels:
        if label not in places:
            known = ", ".join(sorted(names, key=natural_order)[:60]) + (", ..." if len(names) > 60 else "")
            raise ValueError(f"{option} {label!r} is not in the file, which has: {known}")
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{option} must name each node once, got {shown(labels)}")
    return [places[label] for label in labels]


def chosen_ends(options: Options, nodes: list[str]) -> tuple[list[int], list[int]]:
    """Return the places among `nodes` of the sources and of the destination, if the user has chosen any."""
    sources = places_of("source", options.source, nodes)
    destinations = places_of("destination", options.destination, nodes)
    if len(destinations) > 1 or {*destinations} & {*sources}:
        raise ValueError("destination must be one node, and not a source")
    return sources, destinations


def hop_named(label: str) -> int | None:
    """Return 0 for a label that names the first hop, and 1 for the second."""
    role = heading_of(label).role
    return HOPS.index(role) if role in HOPS else _HOP_WORDS.get(label_of(label).lower().lstrip("0+"))


def hops_in(table: Table) -> np.ndarray:
    """Return 0 for each row of a first hop, and 1 for each row of a second."""
    labels, codes = table.labels("hop")
    meanings = [hop_named(label) for label in labels]
    for row in np.flatnonzero(np.array([hop is None for hop in meanings])[codes])[:1]:
        table.refuse(row, "hop", f"expected 1 or 2, or first or second, got {labels[codes[row]]!r}")
    return np.array(meanings)[codes]


def with_hops_side_by_side(table: Table) -> Table:
    """Join the two rows of each relay, in a table that has one row for each relay and hop."""
    table.require("a table with a row for each hop", "relay")
    table.use_optional("attempts")  # a single row needs no weight
    hops = hops_in(table)
    groups = factorized(table.groups(table.having("relay", "source", "start_slot", "time")))[1]
    check_once(table, 2 * groups + hops, " for this hop")
    relays = table.groups(table.having("relay"))
    for row in np.flatnonzero(~np.isin(2 * relays + 1 - hops, 2 * relays + hops))[:1]:
        table.refuse(row, "hop", "this relay has no row for its other hop")
    wide = table.keeping(np.unique(groups, return_index=True)[1])
    for role, column in table.columns.items():
        if role in ("pdr", "burstiness"):
            values = np.full((2, len(wide)), np.nan)
            values[hops, groups] = table.numbers(role)
            del wide.columns[role]
            for name, own in zip(HOPS if role == "pdr" else BURSTINESS, values, strict=True):
                wide.columns[name] = column.holding(name, own)
        elif holds_numbers(role):
            wide.columns[role] = column.holding(role, np.array(one_for_each(table, role, groups), float))
    return wide


def best_pairs(nodes: list[str], links: Any, sources: Sequence[int] = (), ends: Sequence[int] = ()) -> str:
    """List, for an error, the nodes that have the most relays between them. `links` is a sparse array."""
    heard = (links > 0).astype(np.int32)
    rows = np.array(sources or np.argsort(-heard.sum(axis=1), kind="stable")[:_NODES_SEARCHED])
    columns = np.array(ends or np.argsort(-heard.sum(axis=0), kind="stable")[:_NODES_SEARCHED])
    counts = (heard[rows] @ heard[:, columns]).toarray() * (rows[:, None] != columns)
    lines = ["These pairs have most relays:"]
    for place in np.argsort(-counts, axis=None, kind="stable")[: np.count_nonzero(counts)][:_PAIRS_LISTED]:
        row, column = divmod(place, len(columns))
        relays = "1 relay" if counts[row, column] == 1 else f"{counts[row, column]} relays"
        lines.append(f"  --source {nodes[rows[row]]} --destination {nodes[columns[column]]}: {relays}")
    return "\n".join(lines) if counts.any() else "No such pair has a relay"


def natural_order(name: str) -> tuple[int, str]:
    """A sorting key that puts "2" before "10"."""
    return len(name), name
