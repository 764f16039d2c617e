"""Reads a trace, which has one row per measurement of a link, as the relays between chosen nodes."""

import re
from typing import Any

import numpy as np

from relay_gym.files.headings import HOPS
from relay_gym.files.meanings.groups import best_pairs, check_source_count, chosen_ends, natural_order
from relay_gym.files.meanings.schedules import phases_of
from relay_gym.files.numerals import MISSING
from relay_gym.files.options import AS_LOST, AS_UNSENT, RESHAPING, Options, column_option
from relay_gym.files.steps.columns import is_incidental
from relay_gym.files.steps.table import Table, carried_forward, factorized, label_of
from relay_gym.files.steps.times import times_in
from relay_gym.support.limits import check_cells

_EVERY_CHANNEL, _UNLISTED = -1, -2  # in place of a row's channel


def trace_settings(table: Table) -> dict[str, Any]:
    """Return the network whose relays are the nodes that hear a source and reach the destination."""
    options = table.options
    options.refuse(["success", "forwarded"], "this is a trace of delivery ratios, not a packet log")
    table.require("a trace of links", "source", "destination", "pdr")
    links = Links(table)
    sources, destinations = chosen_ends(options, links.nodes)
    if not sources or not destinations:
        pairs = best_pairs(links.nodes, links.long_run, sources, destinations)
        raise ValueError(f"this is a trace: choose source and destination (--source, --destination). {pairs}")
    [destination] = destinations
    second = links.long_run[:, destinations].toarray()[:, 0]
    second[sources] = 0
    relays = np.flatnonzero((links.long_run[sources].sum(axis=0) > 0) & (second > 0)).tolist()
    relays.sort(key=lambda node: natural_order(links.nodes[node]))
    check_source_count(len(sources), len(relays))
    first = links.long_run[sources][:, relays].toarray()
    for source, heard in zip(sources, first, strict=True):
        if not heard.any():
            cause = f"no node both hears {links.nodes[source]} and reaches {links.nodes[destination]}"
            raise ValueError(f"{cause}. {best_pairs(links.nodes, links.long_run, [source])}")
    size = len(links.nodes)
    used = np.append(size * np.array(sources)[:, None] + relays, size * np.array(relays) + destination)
    links.report(used)
    _report_one_way(links, sources, relays, destination)
    settings: dict[str, Any] = {"relay_names": [links.nodes[relay] for relay in relays]}
    if options.slot_length:
        if "time" not in table:
            options.refuse(["slot_length"], "the trace has no time column")
        if len(sources) > 1:
            raise ValueError("several sources cannot be mixed with phases: give one, or no slot_length")
        if not options.bin_width:
            raise ValueError("a trace's phases are bins of time: give bin_width (--bin-width), such as 1h")
        bounds, values = links.binned(used, options)
        return settings | {"phases": phases_of(bounds, dict(zip(HOPS, np.hsplit(values, 2), strict=True)))}
    settings["second_hop"] = second[relays].tolist()
    if len(sources) == 1:
        return settings | {"first_hop": first[0].tolist()}
    return settings | {"first_hop": first.tolist(), "source_names": [links.nodes[s] for s in sources]}


def _report_one_way(links: "Links", sources: list[int], relays: list[int], destination: int) -> None:
    """Warn of nodes that would be relays if links went both ways, where the trace lists each pair once."""
    heard = links.long_run
    if heard.multiply(heard.T).count_nonzero():
        return
    either = heard + heard.T
    is_between = (either[sources].sum(axis=0) > 0) & (either[[destination]].sum(axis=0) > 0)
    for node in np.setdiff1d(np.flatnonzero(is_between), [*relays, *sources, destination]):
        reading = "is no relay, since a link goes only from src to dst"
        remedy = "If links go both ways, add a row for the other way"
        links.table.record.warn(f"the node {links.nodes[node]}", reading, remedy)


class Links:
    """The delivery probabilities of a trace's links, in the long run or bin by bin.

    A radio that hops uses all channels alike. So a link's probability is the mean over the channels, and a
    channel on which the link has no row delivers nothing, unless it is known not to have been measured.
    A link is numbered as its sender times the number of nodes, plus its receiver.
    """

    def __init__(self, table: Table) -> None:
        from scipy.sparse import csr_array

        self.table = table
        self.nodes, sender, receiver = table.nodes()
        link = sender * len(self.nodes) + receiver
        self._channels, channel = _channels(table, link)
        pdr = table.numbers("pdr")
        table.refuse_empty("pdr", np.isnan(pdr) & np.isnan(pdr).all())
        for is_odd, cause, remedy in (
            (np.isnan(pdr), "it has no pdr", "If nothing got through, write 0"),
            (channel == _UNLISTED, "the first line does not list its channel", "To use it, list the channel"),
            (sender == receiver, "it links a node to itself", ""),
        ):
            table.warn_of_rows(np.flatnonzero(is_odd), f"is left out, since {cause}", remedy)
        self._rows = np.flatnonzero(~np.isnan(pdr) & (channel != _UNLISTED) & (sender != receiver))
        self._link = link[self._rows]
        is_blank = np.isnan(pdr) & ((channel >= 0) | (self._channels == 1))
        self._blanks = link[is_blank] * self._channels + np.maximum(channel[is_blank], 0)
        self._weights = _weights(table, self._rows)
        if "attempts" in table and not table.is_stated("pdr") and (pdr % 1 == 0).all() and not pdr.all():
            table.warn("pdr", "has only 0 and 1, which are read as ratios", table.as_count("pdr"))
        self._pdr, self._channel = pdr[self._rows], channel[self._rows]
        links, places = np.unique(self._link, return_inverse=True)
        means = self._means(slice(None), places, len(links))
        means[self._is_dead(links, means)] = 0
        means = np.ma.masked_invalid(means).mean(axis=1).filled(0).round(12)
        self.long_run = csr_array((means, np.divmod(links, len(self.nodes))), shape=(len(self.nodes),) * 2)

    def report(self, used: np.ndarray) -> None:
        """Record where the `used` links are means of several rows, or lack a channel."""
        table, rows = self.table, np.flatnonzero(np.isin(self._link, used))
        links, places = np.unique(self._link[rows], return_inverse=True)

        def record(which: np.ndarray, reading: str, remedy: str) -> None:
            for link in links[which[:1]]:
                table.record.warn(self._name(link), reading, remedy, len(which))

        means = self._means(rows, places, len(links))
        differs = abs(self._pdr[rows] - means[places, np.maximum(self._channel[rows], 0)]) > 1e-9
        reading = "is the plain mean of rows that differ"
        remedy = f"If a column counts the attempts, give {column_option('attempts')}"
        if "attempts" in table:
            reading = "is the mean of its rows, weighted by their attempts"
        # Times or counts show that rows repeat one measurement, unless another column tells the rows apart.
        is_repeated = table.having("time", "attempts")
        if is_repeated:
            remedy = ""
        for column in table.others:
            values, codes = factorized(column.cells[self._rows[rows]])
            # Among repeated measurements, a setting of the radio has whole values, unlike a temperature.
            is_incident = is_incidental(column) or (
                is_repeated and re.search(r"\d[-/:.]\d*[1-9]", str(values))
            )
            varies = len(np.unique(places * len(rows) + codes)) > len(links)
            role = column.heading.role
            if varies and (role == "sequence" or (role == "success" and len(values) == 2)):
                advice = f"If each row is one packet, give {column_option(role, column.typed)}"
                table.record.warn(column.subject, "is not used, since the table is read as a trace", advice)
            elif varies and 2 * len(values) <= len(rows) + 1 and not is_incident:
                remedy = f"{column.typed!r} tells them apart. Keep the rows with one value, or if all are "
                remedy += f"alike, give {column_option('ignore', column.typed)}. {RESHAPING}"
        record(np.unique(places[differs]), reading, remedy)
        if self._channels > 1:
            table.note("channel", f"has {self._channels} channels, and each link is the mean over them")
            has_several = (~np.isnan(means)).sum(axis=1).max() > 1
            is_settled = table.options.gaps or (table.grid.channels and has_several)  # k7 defines it so
            remedy = f"To average only the rows that there are, give {table.stating('channel', 'ignore')}"
            reading = "has no row on some channels, which count as delivering nothing"
            dead = np.flatnonzero(self._is_dead(links, means).any(axis=1))
            record(dead, reading, "" if is_settled else remedy)

    def binned(self, links: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots at which bins meet, and the probabilities as bins x `links`."""
        times = times_in(self.table, "time")[1]
        bins, edges = options.bins(times, len(links) // 2)
        times, bins, count = times[self._rows], bins[self._rows], len(edges) - 1
        # A testbed sweeps its channels one by one. Until its turn has come a channel is unknown, not down.
        is_swept = ~np.isnan(carried_forward(self._means(slice(None), bins, count)))
        is_counted = is_swept | ~is_swept[-1] | ~is_swept.any(axis=1, keepdims=True)
        order = np.lexsort((times, self._link))
        owns = [order[slice(*ends)] for ends in np.searchsorted(self._link[order], links[:, None] + [0, 1])]
        # It may take the links in turn too. Then each has times of its own, and about as many rows.
        moments = np.concatenate([np.unique(times[own]) for own in owns])
        is_in_turn = len(np.unique(moments)) == len(moments) and np.ptp([*map(len, owns)]) <= self._channels
        is_settled = options.gaps or self.table.grid.channels  # in k7, a link with no row is down
        values = np.empty((count, len(links)))
        for place, rows in enumerate(owns):
            means = self._means(rows, bins[rows], count)
            means = np.where(np.isnan(means), self._last_rows(rows, bins[rows], count), means)
            is_early = np.isnan(means) & ~np.isnan(means[-1]) & is_counted
            is_dead = self._is_dead(links[[place]], means)
            if is_in_turn and not is_settled:
                is_dead &= ~is_early
            means = np.where(is_dead, 0, carried_forward(means[::-1])[::-1])
            values[:, place] = np.ma.masked_array(means, np.isnan(means) | ~is_counted).mean(axis=1).filled(0)
            reading, remedy = "has its first value", f"If it was down until then, give {AS_LOST}"
            if is_dead[is_early].any():
                reading, remedy = "delivers nothing", f"If it was not measured until then, give {AS_UNSENT}"
            if is_early.any() and not is_settled:
                options.record.warn(self._name(links[place]), f"{reading} before its first row", remedy)
        return options.slots(edges), values.round(12)

    def _name(self, link: int) -> str:
        return "the link from {} to {}".format(*(self.nodes[end] for end in divmod(link, len(self.nodes))))

    def _is_dead(self, links: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Where `means`, as links x channels, lack a value since nothing got through."""
        is_blank = np.isin(links[:, None] * self._channels + np.arange(self._channels), self._blanks)
        return np.isnan(means) & ~is_blank & (self.table.options.gaps != "unsent")

    def _means(self, rows: np.ndarray | slice, groups: np.ndarray, count: int) -> np.ndarray:
        """The mean ratio of `rows` as groups x channels, with NaN where there is no row."""
        check_cells("the trace", links_or_bins=count, channels=self._channels + 1)
        cells, shape = groups * (self._channels + 1) + self._channel[rows] + 1, (count, self._channels + 1)
        sums = np.bincount(cells, self._pdr[rows] * self._weights[rows], count * shape[1]).reshape(shape)
        sizes = np.bincount(cells, self._weights[rows], count * shape[1]).reshape(shape)
        sums, sizes = (each[:, 1:] + each[:, :1] for each in (sums, sizes))
        return np.divide(sums, sizes, out=np.full(sums.shape, np.nan), where=sizes > 0)

    def _last_rows(self, rows: np.ndarray, bins: np.ndarray, count: int) -> np.ndarray:
        """The latest ratio among `rows`, which are in order of time, as bins x channels, or NaN."""
        last = np.zeros((count, self._channels + 1), np.int64)
        np.maximum.at(last, (bins, self._channel[rows] + 1), np.arange(1, len(rows) + 1))
        return np.append(np.nan, self._pdr[rows])[np.maximum.accumulate(np.maximum(last[:, 1:], last[:, :1]))]


def _channels(table: Table, link: np.ndarray) -> tuple[int, np.ndarray]:
    """Return the number of channels that the radio hops over, and each row's channel."""
    if "channel" not in table:
        return 1, np.full(len(table), _EVERY_CHANNEL)
    distinct, codes = factorized(table.columns["channel"].cells)
    labels = [label_of(cell) for cell in distinct]
    listed = [label_of(channel) for channel in table.grid.channels] or [x for x in labels if x not in MISSING]
    places = {label: place for place, label in enumerate(dict.fromkeys(listed))}
    places |= dict.fromkeys(MISSING, _EVERY_CHANNEL)
    channel = np.array([places.get(label, _UNLISTED) for label in labels])[codes]
    if (channel == _UNLISTED).all():
        table.refuse(0, "channel", f"{labels[0]!r} is not among the first line's channels, {listed}")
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
