"""The delivery probabilities of a trace's links, in the long run or bin by bin."""

import warnings

import numpy as np

from relay_gym.files.meanings.groups import carried_forward
from relay_gym.files.options import Options
from relay_gym.files.steps.table import Table, factorized, label_of
from relay_gym.files.steps.times import seconds
from relay_gym.files.steps.values import MISSING, numbers
from relay_gym.support.limits import check_cells

_EVERY_CHANNEL, _UNLISTED = -1, -2


class Links:
    """A link's probability is the mean over the channels, where one with no row delivers nothing."""

    def __init__(self, table: Table) -> None:
        from scipy.sparse import csr_array

        self.table = table
        (senders, sender), (receivers, receiver) = table.labels("source"), table.labels("destination")
        self.nodes, nodes = factorized([*senders, *receivers])
        sender, receiver = nodes[sender], nodes[len(senders) + receiver]
        self._channels, channel = _channels(table)
        pdr = numbers(table, "pdr")
        table.refuse_empty("pdr", np.isnan(pdr) & np.isnan(pdr).all())
        for is_odd, what in (
            (np.isnan(pdr), "no pdr"),
            (channel == _UNLISTED, "a channel that the first line does not list"),
        ):
            if (odd := np.flatnonzero(is_odd)).size:
                warnings.warn(
                    f"rows with {what} are left out: {odd.size:,}, from {table.place(odd[0])}", stacklevel=2
                )
        self._rows = np.flatnonzero(~np.isnan(pdr) & (channel != _UNLISTED) & (sender != receiver))
        self._link = (sender * len(self.nodes) + receiver)[self._rows]
        self._pdr, self._channel = pdr[self._rows], channel[self._rows]
        links, places = np.unique(self._link, return_inverse=True)
        means = np.nan_to_num(self._means(slice(None), places, len(links))).mean(axis=1).round(12)
        self.long_run = csr_array((means, np.divmod(links, len(self.nodes))), shape=(len(self.nodes),) * 2)

    def binned(self, pairs: list[tuple[int, int]], options: Options) -> tuple[np.ndarray, np.ndarray]:
        """The slots at which bins meet, and the probabilities as bins x `pairs`."""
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
        """Groups x channels, with NaN where there is no row."""
        check_cells("the trace", links_or_bins=count, channels=self._channels + 1)
        cells, shape = groups * (self._channels + 1) + self._channel[rows] + 1, (count, self._channels + 1)
        sums, sizes = (
            np.bincount(cells, weights, count * shape[1]).reshape(shape)
            for weights in (self._pdr[rows], None)
        )
        sums, sizes = (each[:, 1:] + each[:, :1] for each in (sums, sizes))
        return np.divide(sums, sizes, out=np.full(sums.shape, np.nan), where=sizes > 0)

    def _last_rows(self, rows: np.ndarray, bins: np.ndarray, count: int) -> np.ndarray:
        """Bins x channels: the last of `rows`, which are in order of time, so far. Before the first, 0."""
        last = np.zeros((count, self._channels + 1), np.int64)
        np.maximum.at(last, (bins, self._channel[rows] + 1), np.arange(1, len(rows) + 1))
        return np.append(0, self._pdr[rows])[np.maximum.accumulate(np.maximum(last[:, 1:], last[:, :1]))]


def _channels(table: Table) -> tuple[int, np.ndarray]:
    """How many channels there are, and each row's."""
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
    return max(1, len(set(listed))), channel
