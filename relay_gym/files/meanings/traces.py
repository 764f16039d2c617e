"""A trace with one row a measurement of a link, as the relays between chosen nodes."""

from typing import Any

import numpy as np

from relay_gym.files.meanings.links import Links
from relay_gym.files.meanings.phases import phases_of
from relay_gym.files.meanings.sources import natural_order, places_of
from relay_gym.files.options import Options
from relay_gym.files.steps.table import Table

COLUMNS = ("source", "destination", "pdr", "time", "channel")
_PAIRS_LISTED = 10
_NODES_SEARCHED = 1000


def settings_of(table: Table, options: Options) -> dict[str, Any]:
    for name, example in (("source", "src"), ("destination", "dst"), ("pdr", "delivery ratio")):
        if name not in table:
            raise ValueError(f"a trace of links needs a {name} column, such as {example!r}")
    links = Links(table)
    sources, destinations = (
        None if (wanted := getattr(options, name)) is None else places_of(name, wanted, links.nodes)
        for name in ("source", "destination")
    )
    if sources is None or destinations is None:
        raise ValueError(
            "this is a trace of links: choose source and destination (--source, --destination). "
            + _best_pairs(links, sources, destinations)
        )
    if len(destinations) > 1 or destinations[0] in sources:
        raise ValueError("destination must be one node, and not a source")
    [destination] = destinations
    first, second = links.long_run[sources].toarray(), links.long_run[:, destinations].toarray()[:, 0]
    second[sources] = 0
    relays = np.flatnonzero(first.any(axis=0) & (second > 0)).tolist()
    relays.sort(key=lambda node: natural_order(links.nodes[node]))
    for source, heard in zip(sources, first[:, relays], strict=True):
        if not heard.any():
            raise ValueError(
                f"no node both hears {links.nodes[source]} and reaches {links.nodes[destination]}. "
                + _best_pairs(links, [source], None)
            )
    settings: dict[str, Any] = {"relay_names": [links.nodes[relay] for relay in relays]}
    if options.slot_length:
        return settings | _schedule(links, sources, relays, destination, options)
    settings["second_hop"] = second[relays].tolist()
    if len(sources) == 1:
        return settings | {"first_hop": first[0, relays].tolist()}
    return settings | {
        "first_hop": first[:, relays].tolist(),
        "source_names": [links.nodes[s] for s in sources],
    }


def _schedule(
    links: Links, sources: list[int], relays: list[int], destination: int, options: Options
) -> dict[str, Any]:
    if "time" not in links.table:
        options.refuse(["slot_length"], "the trace has no time column")
    if len(sources) > 1:
        raise ValueError(
            "several sources cannot be mixed with phases: leave out slot_length, or give one source"
        )
    if not options.bin_width:
        raise ValueError(
            "a trace becomes a schedule in bins of time: give bin_width (--bin-width) too, such as 1h"
        )
    pairs = [(sources[0], relay) for relay in relays] + [(relay, destination) for relay in relays]
    bounds, values = links.binned(pairs, options)
    first, second = np.hsplit(values, 2)
    return {"phases": phases_of(bounds, {"first_hop": first, "second_hop": second})}


def _best_pairs(links: Links, sources: list[int] | None, destinations: list[int] | None) -> str:
    heard = (links.long_run > 0).astype(np.int32)
    starts, ends = (
        np.array(given) if given else np.argsort(-heard.sum(axis=axis), kind="stable")[:_NODES_SEARCHED]
        for given, axis in ((sources, 1), (destinations, 0))
    )
    counts = (heard[starts] @ heard[:, ends]).toarray() * (starts[:, None] != ends)
    best = np.argsort(-counts, axis=None, kind="stable")[:_PAIRS_LISTED]
    lines = [
        f"  --source {links.nodes[starts[row]]} --destination {links.nodes[ends[column]]}: "
        f"{counts[row, column]} relay{'s' * int(counts[row, column] > 1)}"
        for row, column in zip(*np.unravel_index(best, counts.shape), strict=True)
        if counts[row, column]
    ]
    return "\n".join(["These pairs have most relays:", *lines]) if lines else "No such pair has a relay"
