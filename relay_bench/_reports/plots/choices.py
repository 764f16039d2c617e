"""Which relays the agents choose."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from relay_bench._reports.content import Plot
from relay_bench._reports.drawing import (
    literal,
    new_figure,
)
from relay_gym.internal import Network

_MOST_NAMED_RELAYS = 16
_MAPS_A_ROW = 5


def traffic(comparison: dict[str, Any], network: Network) -> Plot:
    rows = comparison["results"]
    shares = 100 * np.array([row["traffic_share"] for row in rows])
    figure = new_figure(8, 1.3 + 0.3 * len(rows))
    axes = figure.subplots()
    image = axes.imshow(shares, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
    axes.set_yticks(range(len(rows)), [literal(row["agent"]) for row in rows])
    if network.num_relays <= _MOST_NAMED_RELAYS:
        names = [literal(name, 20) for name in network.relay_names]
        is_crowded = len(names) * max(map(len, names)) > 70
        axes.set_xticks(
            range(len(names)), names, rotation=30 * is_crowded, ha="right" if is_crowded else "center"
        )
        for (row, relay), share in np.ndenumerate(shares):
            colour = "white" if share > 0.6 * shares.max() else "black"
            axes.text(relay, row, f"{share:.1f}", ha="center", va="center", color=colour)
    else:
        figure.colorbar(image, label="% of slots")
    axes.set_xlabel("relay")
    return Plot(
        "Share of traffic per relay",
        figure,
        ["The percentage of a source's slots in which each relay was chosen."],
    )


def decision_maps(comparison: dict[str, Any], network: Network) -> Plot | None:
    optimal = {"agent": "optimal", **(comparison["reference"] or {})}
    maps = {
        row["agent"]: row["decision_map"]
        for row in (optimal, *comparison["results"])
        if row.get("decision_map")
    }
    if not maps:
        return None
    columns, rows = min(len(maps), _MAPS_A_ROW), -(-len(maps) // _MAPS_A_ROW)
    figure = new_figure(1.9 * columns + 1.4, 1.9 * rows + 0.5)
    first, second = (literal(name) for name in network.relay_names)
    colours = LinearSegmentedColormap.from_list("relays", ["#56b4e9", "white", "#e69f00"])
    for place, (name, choices) in enumerate(maps.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=literal(name, 22))
        mesh = axes.imshow(
            np.transpose(choices),
            origin="lower",
            cmap=colours,
            vmin=0,
            vmax=1,
            aspect="auto",
            interpolation="none",
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True))
        if optimal.get("decision_map"):
            _outline(axes, np.array(optimal["decision_map"]))
    figure.supxlabel(f"queue of {first}", fontsize=9)
    figure.supylabel(f"queue of {second}", fontsize=9)
    figure.colorbar(mesh, ax=figure.axes, shrink=0.7).set_ticks([0, 1], labels=[first, second])
    note = "The relay that each agent picks. Pale cells are ties, or training seeds that disagree."
    if optimal.get("decision_map"):
        note += " The black line is the optimal boundary. Long queues are rare, so choices there cost little."
    return Plot("Decision maps", figure, [note])


def _outline(axes: Any, choices: np.ndarray) -> None:
    x, y = np.nonzero(np.diff(choices, axis=0))
    axes.vlines(x + 0.5, y - 0.5, y + 0.5, color="black", linewidth=1)
    x, y = np.nonzero(np.diff(choices, axis=1))
    axes.hlines(y + 0.5, x - 0.5, x + 0.5, color="black", linewidth=1)
