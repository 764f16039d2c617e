"""Checks on rows that belong together."""

from typing import Any

import numpy as np

from relay_gym.files.steps.table import Table, label_of
from relay_gym.files.steps.values import numbers


def one_for_each(table: Table, name: str, groups: np.ndarray, owner: str = "a relay") -> list[Any]:
    """The value that each group's rows agree on. One row of the group is enough to give it."""
    values = numbers(table, name)
    given = np.flatnonzero(~np.isnan(values))
    found, first = np.unique(groups[given], return_index=True)
    table.refuse_empty(name, ~np.isin(groups, found))
    rows = given[first]
    for row in given[values[given] != values[rows][groups[given]]][:1]:
        earlier = rows[groups[row]]
        cause = f"{values[row]:.15g} differs from {values[earlier]:.15g} in {table.place(earlier)}"
        raise ValueError(f"{table.place(row)}, {table.grid.axes[1]} {name!r}: {cause}; {owner} has one")
    return [int(value) if value.is_integer() else value for value in values[rows].tolist()]


def check_once(table: Table, keys: np.ndarray, hint: str = "") -> None:
    """Refuse two rows with one key, which stands for a relay and what else tells its rows apart."""
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[places] != np.arange(len(keys)))[:1]:
        name = label_of(table.columns["relay"].cells[row], keep_text=True)
        table.refuse(row, "relay", f"{name!r} is already in {table.place(first[places[row]])}{hint}")


def relays_in(table: Table, groups: np.ndarray, key: str) -> tuple[list[str] | None, np.ndarray]:
    """The relays' names, and each row's relay. Without names, rows are matched by their order in a group."""
    if "relay" in table:
        return table.labels("relay")
    order = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    for odd in np.flatnonzero(sizes != sizes[0])[:1]:
        group = "source" if key == "source" else "phase"
        cause = f"without a relay column, each {group} needs {sizes[0]} rows, got {sizes[odd]}"
        table.refuse(order[starts[odd]], key, cause)
    relays = np.empty(len(groups), np.int64)
    relays[order] = np.arange(len(groups)) % sizes[0]
    return None, relays


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Each NaN replaced by the last number before it, along the first axis."""
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.take_along_axis(values, np.maximum.accumulate(np.where(np.isnan(values), 0, rows), axis=0), 0)
