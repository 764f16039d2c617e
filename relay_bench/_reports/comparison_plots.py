"""The plots of a comparison. Each function returns nothing where its plot does not apply."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import EngFormatter, MaxNLocator

from relay_bench._reports.content import Plot, with_interval
from relay_bench._reports.drawing import (
    literal,
    means_and_errors,
    new_figure,
    styles_for,
    use_log_scale_if_wide,
)
from relay_gym import Schedule
from relay_gym.internal import Network

_MOST_NAMED_RELAYS = 16
_MOST_MARKED_PHASES = 50
_MAPS_A_ROW = 5
_STANDING_OUT: dict[str, dict[str, Any]] = {"whittle": {"lw": 2}, "whittle-frozen": {"lw": 1.5, "ls": "--"}}


def plots(comparison: dict[str, Any], network: Network) -> list[Plot]:
    if not comparison["results"]:
        return []
    drawers = (_cost_over_time, _differences, _decision_maps, _learning_curves, _traffic)
    return [plot for draw in drawers if (plot := draw(comparison, network))]


def _styles(comparison: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return styles_for(row["agent"] for row in comparison["results"])


def _differences(comparison: dict[str, Any], _network: Network) -> Plot | None:
    rows = [
        row for row in comparison["results"] if "difference_from_whittle" in row and row["agent"] != "whittle"
    ]
    if not rows:
        return None
    figure = new_figure(8, 0.9 + 0.3 * len(rows))
    axes, styles = figure.subplots(), _styles(comparison)
    means, errors = means_and_errors(row["difference_from_whittle"] for row in rows)
    for place, row in enumerate(rows):
        axes.errorbar(means[place], place, xerr=errors[:, [place]], capsize=3, **styles[row["agent"]])
        text = with_interval(row["difference_from_whittle"], signed=True)
        axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center")
    axes.axvline(0, color=styles["whittle"]["color"], linewidth=1)
    whittle = next(row for row in comparison["results"] if row["agent"] == "whittle")
    linear_within = 10 ** np.floor(np.log10(abs(whittle["objective"]["mean"]) / 10 or 1))
    is_wide = np.abs(means).max() > 10 * linear_within
    if is_wide:
        axes.set_xscale("symlog", linthresh=linear_within)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.autoscale_view()
    axes.set_yticks(range(len(rows)), [literal(row["agent"]) for row in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="objective minus Whittle's")
    scale = f" The axis is linear within ±{linear_within:g} and logarithmic beyond." if is_wide else ""
    return Plot("Paired difference from Whittle", figure, [f"Left of the line beats Whittle.{scale}"])


def _learning_curves(comparison: dict[str, Any], _network: Network) -> Plot | None:
    learners = [row for row in comparison["results"] if "seeds" in row]
    if not learners:
        return None
    figure = new_figure(8, 3.2)
    axes, styles = figure.subplots(), _styles(comparison)
    values: list[float] = []
    for row in learners:
        for place, seed in enumerate(row["seeds"]):
            steps, objectives = zip(*seed["learning_curve"], strict=True)
            label = None if place else row["agent"]
            axes.plot(steps, objectives, linewidth=1, markersize=4, label=label, **styles[row["agent"]])
            values += objectives
    for row in comparison["results"]:
        if row["agent"] == "whittle":
            axes.axhline(
                row["objective"]["mean"], color=styles["whittle"]["color"], linewidth=1, label="whittle"
            )
    if reference := comparison["reference"]:
        axes.axhline(reference["value"], color="black", linestyle="--", linewidth=1, label=reference["kind"])
    use_log_scale_if_wide(axes, values)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="training steps", ylabel="objective in validation")
    figure.legend(loc="outside right upper")
    note = (
        "One line a training seed. Each seed is scored on short validation runs of its own, so a whole line "
        "can sit a little above or below the long-run levels, even below the optimum. The table does not "
        "use these runs."
    )
    return Plot("Learning curves", figure, [note])


def _traffic(comparison: dict[str, Any], network: Network) -> Plot:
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
        axes.set_xlabel("relay")
        figure.colorbar(image, label="% of slots")
    return Plot(
        "Share of traffic per relay", figure, ["The percentage of slots in which each relay was chosen."]
    )


def _decision_maps(comparison: dict[str, Any], network: Network) -> Plot | None:
    optimal = {"agent": "optimal", **(comparison["reference"] or {})}
    maps = {
        row["agent"]: row["decision_map"]
        for row in (optimal, *comparison["results"])
        if "decision_map" in row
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
        if "decision_map" in optimal:
            _outline(axes, np.array(optimal["decision_map"]))
    figure.supxlabel(f"queue of {first}", fontsize=9)
    figure.supylabel(f"queue of {second}", fontsize=9)
    figure.colorbar(mesh, ax=figure.axes, shrink=0.7).set_ticks([0, 1], labels=[first, second])
    note = "The relay that each agent picks. Pale cells are ties, or training seeds that disagree."
    if "decision_map" in optimal:
        note += " The black line is the optimal boundary. Long queues are rare, so choices there cost little."
    return Plot("Decision maps", figure, [note])


def _outline(axes: Any, choices: np.ndarray) -> None:
    x, y = np.nonzero(np.diff(choices, axis=0))
    axes.vlines(x + 0.5, y - 0.5, y + 0.5, color="black", linewidth=1)
    x, y = np.nonzero(np.diff(choices, axis=1))
    axes.hlines(y + 0.5, x - 0.5, x + 0.5, color="black", linewidth=1)


def _cost_over_time(comparison: dict[str, Any], network: Network) -> Plot | None:
    rows = [row for row in comparison["results"] if "cost_over_time" in row]
    if not rows or not isinstance(network, Schedule):
        return None
    figure = new_figure(8, 3.6)
    axes, styles = figure.subplots(), _styles(comparison)
    for row in rows:
        trace, name = row["cost_over_time"], row["agent"]
        look = _STANDING_OUT.get(name, {})
        axes.stairs(
            trace["cost"],
            trace["edges"],
            baseline=None,
            color=styles[name]["color"],
            label=literal(name),
            **look,
        )
    starts = [start for start in network.start_slots if start < comparison["slots"]]
    reach = 1 if len(starts) <= _MOST_MARKED_PHASES else 0.03
    axes.vlines(starts[1:], 0, reach, transform=axes.get_xaxis_transform(), color="grey", linestyle=":")
    for number, start in enumerate(starts if len(starts) <= 8 else ()):
        axes.text(start, 1.01, f" phase {number}", transform=axes.get_xaxis_transform())
    use_log_scale_if_wide(axes, [row["cost_over_time"]["cost"] for row in rows])
    axes.set(xlabel="slot", ylabel="holding cost a slot", xlim=(0, comparison["slots"]))
    figure.legend(loc="outside right upper")
    return Plot("Cost over time", figure, ["The mean over runs. Dotted lines mark where a phase starts."])
