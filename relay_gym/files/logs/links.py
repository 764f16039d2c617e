"""Tells which link each row of a log is of, and which links are the two hops of a relay."""

from typing import NamedTuple

import numpy as np

from relay_gym.files.headings import HOPS
from relay_gym.files.meanings.groups import best_pairs, chosen_ends, hops_in, natural_order
from relay_gym.files.options import column_option
from relay_gym.files.steps.table import Table, rows_by_code

LAYOUT = (
    "A log has one row per attempt, with the columns relay, hop (1 or 2), success (1 or 0) and maybe slot, "
    "or with src and dst in place of relay and hop"
)
_MOST_LOOSE_LINKS = 200  # that belong to no relay. Past that, the user has to choose
_FEW_LINKS = 20

PerLink = list[np.ndarray]


class Link(NamedTuple):
    """The attempts on one link."""

    label: str
    slots: np.ndarray  # rising
    outcomes: np.ndarray  # 1 where the attempt got through, else 0
    is_in_step: bool = True  # whether its slots are those of the log's clock


class LinkRows(NamedTuple):
    """The rows of a table that are of one link."""

    label: str
    sender: str  # links with the same sender have the same counter of packets
    rows: np.ndarray
    is_second_hop: bool = False  # of a relay, whose first hop is the link before it


# The links, the relays, and why there are none. Each relay's first hop is followed by its second.
Topology = tuple[list[LinkRows], list[str], str]


def topology_of(table: Table) -> Topology:
    """Find the links by relay and hop, by source and destination, or by whichever one column there is."""
    if "hop" in table and "relay" in table:
        return _by_hops(table)
    if table.options.source is not None or table.options.destination is not None:
        table.require("a log whose nodes are chosen", "source", "destination")
    if "source" in table and "destination" in table:
        return _by_nodes(table)
    is_guessed = "relay" in table and not table.columns["relay"].heading.stated
    if is_guessed and 2 * len(set(table.cells("relay"))) > max(len(table), _FEW_LINKS):
        table.ignore("relay")  # it is an id of each packet
    role = next((role for role in ("relay", "hop", "source", "destination") if role in table), None)
    labels, codes = table.labels(role) if role else (["the link"], np.zeros(len(table), np.int64))
    why = "the log has a single link, and a relay needs two hops"
    if role and len(labels) > 1:
        missing = {"relay": "hop", "hop": "relay", "source": "destination", "destination": "source"}[role]
        why = f"there is no column for {missing}. To name one, give {column_option(missing)}"
    if len(labels) > _MOST_LOOSE_LINKS:
        raise ValueError(f"{why}. {LAYOUT}")
    if role == "hop":
        labels = [f"hop {label}" if label.isdigit() else label for label in labels]
    senders = [label if role == "source" else "" for label in labels]
    return list(map(LinkRows, labels, senders, rows_by_code(codes, len(labels)))), [], why


def _by_hops(table: Table) -> Topology:
    table.options.refuse(["source", "destination"], "the log names its links by relay and hop")
    names, relays = table.labels("relay")
    hops = hops_in(table)
    if len(names) > _FEW_LINKS and len(table) <= 4 * len(names) and not table.columns["relay"].heading.stated:
        raise ValueError(
            f"{table.columns['relay'].subject} has {len(names):,} names in {len(table):,} rows, so it seems "
            f"to count packets. To say which column names the relays, give {column_option('relay')}"
        )
    if "source" in table and len(set(table.cells("source")[hops == 0]) - {""}) > 1:
        raise ValueError("the first hops have several sources, and bursty links have one: fit each by itself")
    links = []
    for key, rows in enumerate(rows_by_code(2 * relays + hops, 2 * len(names))):
        name, hop = names[key // 2], key % 2
        links.append(LinkRows(f"{name}, {HOPS[hop].replace('_', ' ')}", name if hop else "", rows, hop == 1))
    for place, link in [(place, link) for place, link in enumerate(links) if not len(link.rows)][:1]:
        why = f"there is no attempt on {link.label}: a relay needs both of its hops"
        if len(names) > 1:
            row = np.argmax(relays == place // 2)
            raise ValueError(f"{why}. This one is first named in {table.place(row)}")
        return [link._replace(is_second_hop=False) for link in links if len(link.rows)], [], why
    return links, names, ""


def _by_nodes(table: Table) -> Topology:
    """The relays are the nodes that have a link from the source and one to the destination."""
    from scipy.sparse import csr_array

    options = table.options
    nodes, sender, receiver = table.nodes()
    keys, places = np.unique(sender * len(nodes) + receiver, return_inverse=True)
    pairs = [(nodes[key // len(nodes)], nodes[key % len(nodes)]) for key in keys.tolist()]
    rows = dict(zip(pairs, rows_by_code(places, len(keys)), strict=True))
    sources, destinations = chosen_ends(options, nodes)
    if len(sources) > 1:
        raise ValueError("source must be one node, since bursty links have one: read each by itself")
    source, destination = (nodes[own[0]] if own else None for own in (sources, destinations))
    relays = [node for node in nodes if (source, node) in rows and (node, destination) in rows]
    relays = sorted({*relays} - {source, destination}, key=natural_order)
    chosen = [pair for relay in relays for pair in ((str(source), relay), (relay, str(destination)))]
    why = ""
    if not relays:
        chosen = [pair for pair in pairs if source in (None, pair[0]) and destination in (None, pair[1])]
        why = f"no node both hears {source} and reaches {destination}"
        if source is None or destination is None:
            why = "this log names nodes: choose source and destination (--source, --destination)"
        is_link = np.not_equal(*np.divmod(keys, len(nodes)))
        why += ". " + best_pairs(nodes, csr_array((is_link, np.divmod(keys, len(nodes))), (len(nodes),) * 2))
        if not 0 < len(chosen) <= _MOST_LOOSE_LINKS:
            raise ValueError(why)
    links = [
        LinkRows(f"{start} to {end}", start, rows[start, end], bool(relays) and end == destination)
        for start, end in chosen
    ]
    others = sorted(set(pairs) - set(chosen))
    halves = [(start, end) for start, end in others if relays and (start == source) != (end == destination)]
    for left_out, cause, remedy in (
        (halves, "the log lacks that relay's other hop", "If it has it, spell the node alike in both"),
        (sorted(set(others) - set(halves)), "it is no hop of a relay", ""),
    ):
        for start, end in left_out[:1]:
            subject = f"the link from {start} to {end}"
            options.record.warn(subject, f"is left out, since {cause}", remedy, len(left_out))
    return links, relays, why
