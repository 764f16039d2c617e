"""Reads a trace, which has one row per measurement of a link, as the relays between chosen nodes."""

from typing import Any

import numpy as np

from relay_gym.files.meanings.groups import check_source_count, natural_order, places_of
from relay_gym.files.meanings.schedules import phases_of
from relay_gym.files.options import Options, column_option
from relay_gym.files.steps.columns import is_incidental
from relay_gym.files.steps.table import MISSING, Table, carried_forward, factorized, label_of
from relay_gym.files.steps.times import seconds
from relay_gym.support.limits import check_cells

TRACE_ROLES = ("source", "destination", "pdr", "time", "channel")
_EVERY_CHANNEL, _UNLISTED = -1, -2  # in place of a row's channel
_PAIRS_LISTED = 10
_NODES_SEARCHED = 1000


def trace_settings(table: Table) -> dict[str, Any]:
    """Return the network whose relays are the nodes that hear a source and reach the destination."""
    options = table.options
    options.refuse(["success", "gaps"], "this is a trace of delivery ratios, not a packet log")
    for name, example in (("source", "src"), ("destination", "dst"), ("pdr", "delivery ratio")):
        if name not in table:
            raise ValueError(
                f"a trace of links needs a {name} column, such as {example!r}. "
                f"To name one, give {column_option(name)}"
            )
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
    second = links.long_run[:, destinations].toarray()[:, 0]
    second[sources] = 0
    relays = np.flatnonzero((links.long_run[sources].sum(axis=0) > 0) & (second > 0)).tolist()
    relays.sort(key=lambda node: natural_order(links.nodes[node]))
    check_source_count(len(sources), len(relays))
    first = links.long_run[sources][:, relays].toarray()
    for source, heard in zip(sources, first, strict=True):
        if not heard.any():
            raise ValueError(
                f"no node both hears {links.nodes[source]} and reaches {links.nodes[destination]}. "
                + _best_pairs(links, [source], None)
            )
    links.report(sources, relays, destination)
    _report_one_way(links, sources, relays, destination)
    settings: dict[str, Any] = {"relay_names": [links.nodes[relay] for relay in relays]}
    if options.slot_length:
        return settings | _schedule(links, sources, relays, destination, options)
    settings["second_hop"] = second[relays].tolist()
    if len(sources) == 1:
        return settings | {"first_hop": first[0].tolist()}
    return settings | {
        "first_hop": first.tolist(),
        "source_names": [links.nodes[s] for s in sources],
    }


def _report_one_way(links: "Links", sources: list[int], relays: list[int], destination: int) -> None:
    """Warn of nodes that would be relays if links went both ways, where the trace lists each pair once."""
    heard = links.long_run
    if heard.multiply(heard.T).count_nonzero():
        return
    either = heard + heard.T
    is_between = (either[sources].sum(axis=0) > 0) & (either[[destination]].sum(axis=0) > 0)
    for node in np.setdiff1d(np.flatnonzero(is_between), [*relays, *sources, destination]):
        subject, reading = (
            f"the node {links.nodes[node]}",
            "is no relay, since a link goes only from src to dst",
        )
        links.table.options.record.warn(
            subject, reading, "If links go both ways, add a row for the other way"
        )


def _schedule(
    links: "Links", sources: list[int], relays: list[int], destination: int, options: Options
) -> dict[str, Any]:
    """Return one phase for each bin of time."""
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


def _best_pairs(links: "Links", sources: list[int] | None, destinations: list[int] | None) -> str:
    """List, for an error, the sources and destinations that have the most relays between them."""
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


class Links:
    """The delivery probabilities of a trace's links, in the long run or bin by bin.

    A radio that hops uses all channels alike. So a link's probability is the mean over the channels, and a
    channel on which the link has no row delivers nothing.
    """

    def __init__(self, table: Table) -> None:
        from scipy.sparse import csr_array

        self.table = table
        (senders, sender), (receivers, receiver) = table.labels("source"), table.labels("destination")
        self.nodes, nodes = factorized([*senders, *receivers])
        table.warn_of_twins(self.nodes, "among the nodes")
        sender, receiver = nodes[sender], nodes[len(senders) + receiver]
        link = sender * len(self.nodes) + receiver
        self._channels, channel = _channels(table, link)
        pdr = table.numbers("pdr")
        table.refuse_empty("pdr", np.isnan(pdr) & np.isnan(pdr).all())
        for is_odd, cause, remedy in (
            (np.isnan(pdr), "it has no pdr", "If nothing got through, write 0"),
            (channel == _UNLISTED, "the first line does not list its channel", "To use it, list the channel"),
            (sender == receiver, "it links a node to itself", ""),
        ):
            if (odd := np.flatnonzero(is_odd)).size:
                table.options.record.warn(
                    table.place(odd[0]), f"is left out, since {cause}", remedy, odd.size
                )
        self._rows = np.flatnonzero(~np.isnan(pdr) & (channel != _UNLISTED) & (sender != receiver))
        self._link = link[self._rows]
        self._weights = _weights(table, self._rows)
        self._pdr, self._channel = pdr[self._rows], channel[self._rows]
        links, places = np.unique(self._link, return_inverse=True)
        means = np.nan_to_num(self._means(slice(None), places, len(links))).mean(axis=1).round(12)
        self.long_run = csr_array((means, np.divmod(links, len(self.nodes))), shape=(len(self.nodes),) * 2)

    def report(self, sources: list[int], relays: list[int], destination: int) -> None:
        """Record where the links in use are means of several rows, or lack a channel."""
        table, size = self.table, len(self.nodes)
        used = np.append(
            np.add.outer(size * np.array(sources), relays), size * np.array(relays) + destination
        )
        rows = np.flatnonzero(np.isin(self._link, used))
        links, places = np.unique(self._link[rows], return_inverse=True)

        def record(which: np.ndarray, reading: str, remedy: str) -> None:
            for link in links[which[:1]]:
                subject = f"the link from {self.nodes[link // size]} to {self.nodes[link % size]}"
                table.options.record.warn(subject, reading, remedy, len(which))

        means = self._means(rows, places, len(links))
        differs = abs(self._pdr[rows] - means[places, np.maximum(self._channel[rows], 0)]) > 1e-9
        # Times or counts show that rows repeat one measurement, unless another column tells the rows apart.
        first = self._rows[rows[np.unique(places, return_index=True)[1]]][places]
        apart = [
            column.typed
            for column in table.others
            if not is_incidental(table, column)
            and (column.cells[self._rows[rows]] != column.cells[first]).any()
        ]
        remedy = f"If a column counts the attempts, give {column_option('attempts', *apart[:1])}. "
        remedy += "If the rows are not alike, keep one per link"
        record(
            np.unique(places[differs]),
            "is the mean of its rows, weighted by their attempts"
            if "attempts" in table
            else "is the plain mean of rows that differ",
            remedy if apart or not ("time" in table or "attempts" in table) else "",
        )
        if self._channels > 1:
            table.note("channel", f"has {self._channels} channels, and each link is the mean over them")
            has_several = (~np.isnan(means)).sum(axis=1).max() > 1
            remedy = f"To average only the rows that there are, give {table.stating('channel', 'ignore')}"
            record(
                np.flatnonzero(np.isnan(means).any(axis=1)),
                "has no row on some channels, which count as delivering nothing",
                "" if table.grid.channels and has_several else remedy,  # in k7, that is what no row means
            )

    def binned(self, pairs: list[tuple[int, int]], options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots at which bins meet, and the probabilities as bins x `pairs`."""
        times = seconds(self.table)
        bins, edges = options.bins(times, len(pairs) // 2)
        times, bins, count = times[self._rows], bins[self._rows], len(edges) - 1
        # A testbed sweeps its channels one by one. Until its turn has come a channel is unknown, not down.
        is_swept = ~np.isnan(carried_forward(self._means(slice(None), bins, count)))
        is_counted = is_swept | ~is_swept[-1] | ~is_swept.any(axis=1, keepdims=True)
        order = np.lexsort((times, self._link))
        links = self._link[order]
        values = np.empty((count, len(pairs)))
        for place, (sender, receiver) in enumerate(pairs):
            link = sender * len(self.nodes) + receiver
            rows = order[slice(*np.searchsorted(links, [link, link + 1]))]
            means = self._means(rows, bins[rows], count)
            means = np.where(np.isnan(means), self._last_rows(rows, bins[rows], count), means)
            values[:, place] = np.mean(means, axis=1, where=is_counted)
        return options.slots(edges), values.round(12)

    def _means(self, rows: np.ndarray | slice, groups: np.ndarray, count: int) -> np.ndarray:
        """The mean ratio of `rows` as groups x channels, with NaN where there is no row."""
        check_cells("the trace", links_or_bins=count, channels=self._channels + 1)
        cells, shape = groups * (self._channels + 1) + self._channel[rows] + 1, (count, self._channels + 1)
        sums, sizes = (
            np.bincount(cells, weights, count * shape[1]).reshape(shape)
            for weights in (self._pdr[rows] * self._weights[rows], self._weights[rows])
        )
        sums, sizes = (each[:, 1:] + each[:, :1] for each in (sums, sizes))
        return np.divide(sums, sizes, out=np.full(sums.shape, np.nan), where=sizes > 0)

    def _last_rows(self, rows: np.ndarray, bins: np.ndarray, count: int) -> np.ndarray:
        """The latest ratio among `rows`, which are in order of time, as bins x channels. At first 0."""
        last = np.zeros((count, self._channels + 1), np.int64)
        np.maximum.at(last, (bins, self._channel[rows] + 1), np.arange(1, len(rows) + 1))
        return np.append(0, self._pdr[rows])[np.maximum.accumulate(np.maximum(last[:, 1:], last[:, :1]))]


def _channels(table: Table, link: np.ndarray) -> tuple[int, np.ndarray]:
    """Return the number of channels that the radio hops over, and each row's channel."""
    if "channel" not in table:
        return 1, np.full(len(table), _EVERY_CHANNEL)
    distinct, codes = factorized(table.columns["channel"].cells)
    labels = [label_of(cell) for cell in distinct]
    listed = [label_of(channel) for channel in table.grid.channels] or [x for x in labels if x not in MISSING]
    places = {label: place for place, label in enumerate(dict.fromkeys(listed))} | dict.fromkeys(
        MISSING, _EVERY_CHANNEL
    )
    channel = np.array([places.get(label, _UNLISTED) for label in labels])[codes]
    if (channel == _UNLISTED).all():
        table.refuse(
            0, "channel", f"{labels[0]!r} is not among the first line's channels, {', '.join(listed)}"
        )
    is_own = len(labels) > 1 and not (table.grid.channels or table.columns["channel"].heading.stated)
    # The first rows of a large trace usually settle it.
    if is_own and all(
        len(np.unique((link * len(labels) + codes)[:end])) == len(np.unique(link[:end]))
        for end in (10_000, None)
    ):
        table.note("channel", "gives each link one channel, so no mean is taken over channels")
        return 1, np.full(len(table), _EVERY_CHANNEL)
    return max(1, len(set(listed))), channel


def _weights(table: Table, rows: np.ndarray) -> np.ndarray:
    """The weight of each of `rows` in a mean: its number of attempts, if the trace gives that for all."""
    if not table.use_optional("attempts"):
        return np.ones(len(rows))
    try:
        counts = table.numbers("attempts")[rows]
    except ValueError:
        counts = np.full(len(rows), -1.0)
    given = counts[~np.isnan(counts)]
    if (given == given[:1]).all() and (given > 0).all():
        return np.ones(len(rows))
    if (counts >= 0).all() and counts.any():
        return counts
    table.ignore("attempts")
    return np.ones(len(rows))
