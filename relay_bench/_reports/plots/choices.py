"""Which relays the agents choose."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from relay_bench._reports.content import Plot
from relay_bench._reports.drawing import Style, literal, new_figure
from relay_bench._support.documents import Comparison, Json
from relay_gym.internal import Network

_MOST_NAMED_RELAYS = 16
_MAPS_A_ROW = 5
_RELAY_COLOURS = LinearSegmentedColormap.from_list("relays", ["#9fd4f2", "white", "#f5d48a"])
_LOSS_COLOURS = LinearSegmentedColormap.from_list("losses", ["#e8a0b4", "#b2182b", "#200008"])
_RANGE_OF_LOSSES = 1e4  # smaller ones than the largest over this are not shaded


def traffic(comparison: Comparison, network: Network) -> Plot:
    """Plot how each agent divides its slots between the relays."""
    rows = comparison["results"]
    shares = 100 * np.array([row["traffic_share"] for row in rows])
    figure = new_figure(8, 1.3 + 0.3 * len(rows))
    axes = figure.subplots()
    image = axes.imshow(shares, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
    axes.set_yticks(range(len(rows)), [literal(row["agent"]) for row in rows])
    if network.num_relays <= _MOST_NAMED_RELAYS:
        names = [literal(name, 20) for name in network.relay_names]
        axes.set_xticks(range(len(names)), names)
        if len(names) * max(map(len, names)) > 70:
            axes.set_xticklabels(names, rotation=30, ha="right")
        for (row, relay), share in np.ndenumerate(shares):
            colour = "white" if share > 0.6 * shares.max() else "black"
            axes.text(relay, row, f"{share:.1f}", ha="center", va="center", color=colour)
    else:
        figure.colorbar(image, label="% of slots")
    axes.set_xlabel("relay")
    note = "The percentage of a source's slots in which each relay was chosen."
    return Plot("Share of traffic per relay", figure, [note])


def decision_maps(comparison: Comparison, network: Network) -> Plot | None:
    """Plot which of two relays each agent picks for each pair of queues, and what that choice loses."""
    optimal: Json = {"agent": "optimal", **(comparison["reference"] or {})}
    every: list[Json] = [optimal, *map(dict, comparison["results"])]
    maps = {row["agent"]: row for row in every if row.get("decision_map")}
    if not maps:
        return None
    columns, rows = min(len(maps), _MAPS_A_ROW), -(-len(maps) // _MAPS_A_ROW)
    figure = new_figure(1.9 * columns + 2.2, 1.9 * rows + 0.5)
    first, second = (literal(name) for name in network.relay_names)
    largest_loss = max(np.max(row.get("loss_map", 0)) for row in maps.values())
    cells: Style = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    shading = None
    for place, (name, row) in enumerate(maps.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=literal(name, 22))
        mesh = axes.imshow(np.transpose(row["decision_map"]), cmap=_RELAY_COLOURS, vmin=0, vmax=1, **cells)
        if largest_loss > 0 and "loss_map" in row:
            scale = LogNorm(largest_loss / _RANGE_OF_LOSSES, largest_loss)
            losses = np.ma.masked_less(np.transpose(row["loss_map"]), largest_loss / _RANGE_OF_LOSSES)
            shading = axes.imshow(losses, cmap=_LOSS_COLOURS, norm=scale, **cells)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True))
        if optimal.get("decision_map"):
            _outline(axes, np.array(optimal["decision_map"]))
    figure.supxlabel(f"queue of {first}", fontsize=9)
    figure.supylabel(f"queue of {second}", fontsize=9)
    panels = figure.axes
    if shading:
        figure.colorbar(shading, ax=panels, shrink=0.7, label="loss a slot")
    figure.colorbar(mesh, ax=panels, shrink=0.7).set_ticks([0, 1], labels=[first, second])
    note = "The relay that each agent picks. White cells are ties, or training seeds that disagree."
    if optimal.get("decision_map"):
        note += " The black line is the optimal boundary. Choices cost little in states that are rare."
    if shading:
        note += (
            " Red cells are mistakes, shaded by their part of the agent's gap: how often the queues are in "
            "that state, times what the choice costs there beyond the best one. An agent without an exact "
            "gap is not shaded."
        )
    return Plot("Decision maps", figure, [note])


def _outline(axes: Axes, choices: np.ndarray) -> None:
    """Draw a line between neighbouring cells whose choices differ."""
    x, y = np.nonzero(np.diff(choices, axis=0))
    axes.vlines(x + 0.5, y - 0.5, y + 0.5, color="black", linewidth=1)
    x, y = np.nonzero(np.diff(choices, axis=1))
    axes.hlines(y + 0.5, x - 0.5, x + 0.5, color="black", linewidth=1)
