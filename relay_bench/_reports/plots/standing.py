"""How the agents stand against each other."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relay_bench._analysis.leaderboard import EXACT, ordering_aggregate, standings
from relay_bench._reports import drawing
from relay_bench._reports.content import Plot, with_interval
from relay_bench._support.documents import Comparison, Interval, Json
from relay_gym.internal import Network

_CLOSE_UP_WITHIN = 3  # times the best agent's cost


def cost_against_throughput(comparison: Comparison, network: Network) -> Plot:
    """Plot what each agent pays against what it delivers. Agents that crowd together get a close-up."""
    rows, styles = comparison["results"], drawing.styles_of(comparison)
    near = [row for row in rows if row["cost"]["mean"] <= _CLOSE_UP_WITHIN * rows[0]["cost"]["mean"]]
    panels = {"every agent": rows, "close to the best": near} if 1 < len(near) < len(rows) else {"": rows}
    figure = drawing.new_figure(4 + 3 * len(panels), 3.4)
    for place, (title, shown) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), place, title=title)
        for row in shown:
            # Hollow markers, since good agents often land on the same spot.
            look = {"linestyle": "none", "fillstyle": "none", "markersize": 8, **styles[row["agent"]]}
            label = drawing.literal(row["agent"]) if place == 1 else None
            drawing.plot_against(axes, [row], "throughput", "cost", elinewidth=0.8, label=label, **look)
        drawing.use_log_scale_if_wide(axes, [row["cost"]["mean"] for row in shown])
        axes.margins(0.1)
        axes.locator_params("x", nbins=5)
        axes.set(xlabel="throughput (packets a slot)", ylabel="holding cost a slot")
        axes.grid(True)
    figure.legend(loc="outside right upper")
    ranking = "weighs one against the other" if any(network.source_weights) else "looks only at the cost"
    note = (
        f"Lower is cheaper, and further right delivers more. The ranking {ranking}. Bars are 95% intervals."
    )
    return Plot("Cost against throughput", figure, [note])


def differences(comparison: Comparison) -> Plot | None:
    """Plot each agent's objective minus Whittle's."""
    whittle = drawing.whittle_row(comparison)
    if not whittle or len(comparison["results"]) == 1:
        return None
    others = {
        row["agent"]: row["difference_from_whittle"] for row in comparison["results"] if row is not whittle
    }
    styles = drawing.styles_of(comparison)
    figure, axes = _intervals(others, styles)
    axes.axvline(0, color=styles[whittle["agent"]]["color"], linewidth=1)
    axes.set_xlabel("objective minus Whittle's")
    scale = _log_scale_beyond(axes, 10 ** np.floor(np.log10(abs(whittle["objective"]["mean"]) / 10 or 1)))
    return Plot("Paired difference from Whittle", figure, [f"Left of the line beats Whittle.{scale}"])


def aggregate_gaps(board: Json, comparisons: list[Comparison]) -> Plot | None:
    """Plot each agent's aggregate gap over a suite."""
    key = ordering_aggregate(board, comparisons)
    gaps = {row["agent"]: row[key] for row in standings(board, comparisons) if row.get(key)}
    if not gaps:
        return None
    figure, axes = _intervals(gaps, drawing.styles_for(gaps), "%")
    axes.axvline(0, color="black", linestyle="--", linewidth=1)
    axes.set_xlabel(
        f"interquartile mean of the {'exact' if key == EXACT else 'sampled'} gaps to the optimum (%)"
    )
    return Plot("Aggregate gap", figure, ["Bars are 95% intervals." + _log_scale_beyond(axes, 1)])


def _intervals(
    estimates: dict[str, Interval], styles: dict[str, drawing.Style], unit: str = ""
) -> tuple[Figure, Axes]:
    """Draw one interval a line, each with its figures to the right."""
    figure = drawing.new_figure(8, 0.9 + 0.3 * len(estimates))
    axes = figure.subplots()
    means, errors = drawing.means_and_errors(estimates.values())
    for place, (name, estimate) in enumerate(estimates.items()):
        axes.errorbar(means[place], place, xerr=errors[:, [place]], capsize=3, **styles[name])
        text = with_interval(estimate, unit, signed=True)
        axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center")
    axes.set_yticks(range(len(estimates)), [drawing.literal(name) for name in estimates])
    axes.set_ylim(len(estimates) - 0.5, -0.5)
    return figure, axes


def _log_scale_beyond(axes: Axes, linear_within: float) -> str:
    """Make the x axis logarithmic if the values are far apart, and return the note that says so."""
    if np.abs(axes.dataLim.intervalx).max() <= 10 * linear_within:
        return ""
    axes.set_xscale("symlog", linthresh=linear_within)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.autoscale_view(scaley=False)
    return f" The axis is linear within ±{linear_within:g} and logarithmic beyond."
