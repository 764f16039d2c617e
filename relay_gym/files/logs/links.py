"""Tells which link each row of a log is of, and which links are the two hops of a relay."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from relay_gym.files.headings import HOPS, heading_of
from relay_gym.files.meanings.groups import natural_order, places_of
from relay_gym.files.options import column_option
from relay_gym.files.steps.table import Table, factorized

LAYOUT = (
    "A log has one row per attempt, with the columns relay, hop (1 or 2), success (1 or 0) and maybe slot, "
    "or with src and dst in place of relay and hop"
)
_HOP_WORDS = {"1st": 0, "first": 0, "2nd": 1, "second": 1}
_GATEWAY = re.compile(r"(gateway|gw)[ _-]?(id|eui|name)?", re.IGNORECASE)
_MOST_LOOSE_LINKS = 200  # that belong to no relay. Past that, the user has to choose
_FEW_LINKS = 20
_PAIRS_LISTED = 5


class Link(NamedTuple):
    """The attempts on one link."""

    label: str
    slots: np.ndarray  # rising
    outcomes: np.ndarray  # 1 where the attempt got through, else 0


class LinkRows(NamedTuple):
    """The rows of a table that are of one link."""

    label: str
    sender: str  # links with the same sender have the same counter of packets
    rows: np.ndarray


class Topology(NamedTuple):
    """The links of a log. If they make a network, each relay's first hop is followed by its second."""

    links: list[LinkRows]
    relays: list[str]
    why_no_network: str = ""


def topology_of(table: Table) -> Topology:
    """Find the links by relay and hop, by source and destination, or by whichever one column there is."""
    if "hop" in table and "relay" in table:
        return _by_hops(table)
    for column in [] if "destination" in table or "relay" in table else table.others[:]:
        if _GATEWAY.fullmatch(column.typed) and not column.heading.stated:  # in a LoRaWAN log, the receiver
            table.use("destination", column)
            break
    if "source" in table and "destination" in table:
        return _by_nodes(table)
    table.options.refuse(["source", "destination"], "the log lacks a column for one of them")
    is_guessed = "relay" in table and not table.columns["relay"].heading.stated
    if is_guessed and 2 * len(set(table.cells("relay"))) > max(len(table), _FEW_LINKS):
        table.ignore("relay")  # it is an id of each packet
    role = next((role for role in ("relay", "hop", "source", "destination") if role in table), None)
    labels, codes = table.labels(role) if role else (["the link"], np.zeros(len(table), np.int64))
    missing = {"relay": "hop", "hop": "relay", "source": "destination", "destination": "source"}.get(
        role or ""
    )
    why = f"there is no column for {missing}. To name one, give {column_option(missing)}" if missing else ""
    why = why if len(labels) > 1 else "the log has a single link, and a relay needs two hops"
    if len(labels) > _MOST_LOOSE_LINKS:
        raise ValueError(f"{why}. {LAYOUT}")
    if role == "hop":
        labels = [f"hop {label}" if label.isdigit() else label for label in labels]
    senders = [label if role == "source" else "" for label in labels]
    return Topology(list(map(LinkRows, labels, senders, _rows_by_code(codes, len(labels)))), [], why)


def hop_named(label: str) -> int | None:
    """Return 0 for a label that names the first hop, and 1 for the second."""
    with contextlib.suppress(ValueError):
        return {1.0: 0, 2.0: 1}.get(float(label))
    role = heading_of(label).role
    return HOPS.index(role) if role in HOPS else _HOP_WORDS.get(label.lower())


def _rows_by_code(codes: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], range(1, count)))


def _by_hops(table: Table) -> Topology:
    table.options.refuse(["source", "destination"], "the log names its links by relay and hop")
    names, relays = table.labels("relay")
    labels, codes = table.labels("hop")
    meanings = [hop_named(label) for label in labels]
    if None in meanings:
        odd = meanings.index(None)
        table.refuse(
            np.argmax(codes == odd), "hop", f"expected 1 or 2, or first or second, got {labels[odd]!r}"
        )
    hops = np.array(meanings)[codes]
    if len(names) > _FEW_LINKS and len(table) <= 4 * len(names) and not table.columns["relay"].heading.stated:
        raise ValueError(
            f"{table.columns['relay'].subject} has {len(names):,} names in {len(table):,} rows, so it seems "
            f"to count packets. To say which column names the relays, give {column_option('relay')}"
        )
    if "source" in table and len(set(table.cells("source")[hops == 0]) - {""}) > 1:
        raise ValueError("the first hops have several sources, and bursty links have one: fit each by itself")
    links = [
        LinkRows(f"{names[key // 2]}, {HOPS[key % 2].replace('_', ' ')}", names[key // 2] * (key % 2), rows)
        for key, rows in enumerate(_rows_by_code(2 * relays + hops, 2 * len(names)))
    ]
    for place, link in [(place, link) for place, link in enumerate(links) if not len(link.rows)][:1]:
        why = f"there is no attempt on {link.label}: a relay needs both of its hops"
        if len(names) > 1:
            row = np.argmax(relays == place // 2)
            raise ValueError(f"{why}. This one is first named in {table.place(row)}")
        return Topology([link for link in links if len(link.rows)], [], why)
    return Topology(links, names)


def _by_nodes(table: Table) -> Topology:
    """The relays are the nodes that have a link from the source and one to the destination."""
    options = table.options
    (senders, sender), (receivers, receiver) = table.labels("source"), table.labels("destination")
    nodes, codes = factorized([*senders, *receivers])
    keys, places = np.unique(codes[sender] * len(nodes) + codes[len(senders) + receiver], return_inverse=True)
    pairs = [(nodes[key // len(nodes)], nodes[key % len(nodes)]) for key in keys.tolist()]
    rows = dict(zip(pairs, _rows_by_code(places, len(keys)), strict=True))
    source, destination = (
        _one_node(name, getattr(options, name), nodes) for name in ("source", "destination")
    )
    if source is not None and source == destination:
        raise ValueError("destination must be one node, and not the source")
    relays = [node for node in nodes if (source, node) in rows and (node, destination) in rows]
    relays = sorted({*relays} - {source, destination}, key=natural_order)
    chosen = [pair for relay in relays for pair in ((str(source), relay), (relay, str(destination)))]
    why = ""
    if not relays:
        chosen = [pair for pair in pairs if source in (None, pair[0]) and destination in (None, pair[1])]
        if source is None or destination is None:
            why = "this log names nodes: choose source and destination (--source, --destination)"
        else:
            why = f"no node both hears {source} and reaches {destination}"
        why = f"{why}. {_best_pairs(pairs)}"
        if not 0 < len(chosen) <= _MOST_LOOSE_LINKS:
            raise ValueError(why)
    links = [LinkRows(f"{pair[0]} to {pair[1]}", pair[0], rows[pair]) for pair in chosen]
    others = sorted(set(pairs) - set(chosen))
    halves = [(start, end) for start, end in others if relays and (start == source) != (end == destination)]
    for left_out, cause, remedy in (
        (halves, "the log lacks that relay's other hop", "If it has it, spell the node alike in both"),
        (sorted(set(others) - set(halves)), "it is no hop of a relay", ""),
    ):
        for start, end in left_out[:1]:
            subject = f"the link from {start} to {end}"
            options.record.warn(subject, f"is left out, since {cause}", remedy, len(left_out))
    return Topology(links, relays, why)


def _one_node(option: str, wanted: str | None, nodes: list[str]) -> str | None:
    if wanted is None:
        return None
    first, *others = places_of(option, wanted, nodes)
    if others:
        raise ValueError(f"{option} must be one node, since bursty links have one: read each by itself")
    return nodes[first]


def _best_pairs(pairs: list[tuple[str, str]]) -> str:
    """List, for an error, the sources and destinations that have the most relays between them."""
    from scipy.sparse import coo_array

    nodes, codes = factorized([node for pair in pairs[:5000] if pair[0] != pair[1] for node in pair])
    heard = coo_array(
        (np.ones(len(codes) // 2, int), (codes[::2], codes[1::2])), (len(nodes) + 1,) * 2
    ).tocsr()
    paths = (heard @ heard).tocoo()
    best = [at for at in np.argsort(-paths.data, kind="stable")[:1000] if paths.row[at] != paths.col[at]]
    lines = [
        f"  --source {nodes[paths.row[at]]} --destination {nodes[paths.col[at]]}: "
        f"{paths.data[at]} relay{'s' * int(paths.data[at] > 1)}"
        for at in best[:_PAIRS_LISTED]
    ]
    return "\n".join(["These pairs have most relays:", *lines]) if lines else "No pair has a relay between"
