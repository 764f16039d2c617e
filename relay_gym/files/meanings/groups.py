"""Matches the rows of a table to relays and sources, and checks that rows which belong together agree."""

from collections.abc import Iterable

import numpy as np

from relay_gym.files.headings import holds_numbers, setting_of
from relay_gym.files.options import Labels, column_option
from relay_gym.files.steps.table import Table, factorized, label_of
from relay_gym.support.checks import shown
from relay_gym.support.limits import MAX_PAIRS, MAX_SOURCES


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
        return words[int(value)] if words else int(value) if value.is_integer() else value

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
            example = column_option("source", table.others[0].typed)
            cause += f". If a column holds the source, start_slot or duration, say so, as in {example}"
        table.refuse(row, "relay", cause)


def check_source_count(sources: int, relays: int) -> None:
    """Refuse too many sources before the array of their first hops is made."""
    if sources > MAX_SOURCES:
        raise ValueError(
            f"there are {sources:,} sources; the limit is {MAX_SOURCES:,}. Choose some with --source"
        )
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
    table.options.record.note("the rows", f"are matched to relays by their order in each {group}")
    relays = np.empty(len(groups), np.int64)
    relays[order] = np.arange(len(groups)) % sizes[0]
    return None, relays


def places_of(option: str, wanted: Labels, names: list[str]) -> list[int]:
    """Find in `names` the nodes that an option gives, as a list or with commas between."""
    places = {name: place for place, name in enumerate(names)}
    if isinstance(wanted, str) and wanted not in places:
        wanted = [part.strip() for part in wanted.split(",")]
    nodes = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    labels = [label_of(node, keep_text=str(node) in places) for node in nodes]
    for label in labels:
        if label not in places:
            known = ", ".join(sorted(names, key=natural_order)[:60]) + (", ..." if len(names) > 60 else "")
            raise ValueError(f"{option} {label!r} is not in the file, which has: {known}")
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{option} must name each node once, got {shown(labels)}")
    return [places[label] for label in labels]


def natural_order(name: str) -> tuple[int, str]:
    """A sorting key that puts "2" before "10"."""
    return len(name), name
