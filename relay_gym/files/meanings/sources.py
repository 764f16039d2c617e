"""A table with one row a source and relay, as a network that the sources share."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from relay_gym.files.meanings.groups import check_once, one_for_each, relays_in
from relay_gym.files.options import Options
from relay_gym.files.steps.table import Table, label_of
from relay_gym.files.vocabulary import PER_RELAY
from relay_gym.support.checks import shown
from relay_gym.support.limits import check_cells


def source_settings(table: Table, options: Options) -> dict[str, Any]:
    source_names, sources = table.labels("source", fill_down=True)
    relay_names, relays = relays_in(table, sources, "source")
    count = int(relays.max()) + 1
    check_cells("the table", sources=len(source_names), relays=count)
    if relay_names:
        check_once(table, sources * count + relays, " for this source")
    if count == len(table) and len(source_names) > 1 and "interference" not in table:
        warnings.warn(
            f"the column {table.columns['source'].typed!r} is read as {len(source_names)} senders, "
            "which share no relay. If it says where the figures came from, put 'note' in its heading",
            stacklevel=2,
        )
    chosen = (
        list(range(len(source_names)))
        if options.source is None
        else places_of("source", options.source, source_names)
    )
    settings: dict[str, Any] = {
        name: one_for_each(table, name, relays) for name in PER_RELAY[1:] if name in table
    }
    settings |= {"source_names": [source_names[source] for source in chosen], "relay_names": relay_names}
    if "first_hop" in table:
        first_hop = np.zeros((len(source_names), count))
        first_hop[sources, relays] = one_for_each(table, "first_hop", np.arange(len(table)))
        settings["first_hop"] = first_hop[chosen].tolist()
    if "throughput_weight" in table and (table.columns["throughput_weight"].cells != "").any():
        weights = one_for_each(table, "throughput_weight", sources, "a source")
        settings["throughput_weight"] = [weights[source] for source in chosen]
    return settings


def places_of(option: str, wanted: Any, names: list[str]) -> list[int]:
    """Where the nodes that an option names stand in `names`."""
    places = {name: place for place, name in enumerate(names)}
    if isinstance(wanted, str) and wanted not in places:
        wanted = [part.strip() for part in wanted.split(",")]
    nodes = wanted if _is_several(wanted) else [wanted]
    labels = [label_of(node, keep_text=str(node) in places) for node in nodes]
    for label in labels:
        if label not in places:
            known = ", ".join(sorted(names, key=natural_order)[:60]) + (", ..." if len(names) > 60 else "")
            raise ValueError(f"{option} {label!r} is not in the file, which has: {known}")
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{option} must name each node once, got {shown(labels)}")
    return [places[label] for label in labels]


def natural_order(name: str) -> tuple[int, str]:
    return len(name), name


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
