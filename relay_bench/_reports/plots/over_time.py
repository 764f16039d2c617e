"""What happens in the course of a run."""

import numpy as np
from matplotlib.ticker import EngFormatter

from relay_bench._reports.content import Plot
from relay_bench._reports.drawing import literal, new_figure, plot_with_band, styles_of, use_log_scale_if_wide
from relay_bench._reports.notes import INFORMED_AGENTS
from relay_bench._support.documents import Comparison, Json
from relay_gym.internal import Network

_MOST_MARKED_PHASES = 50
_STANDING_OUT: dict[str, Json] = {"whittle": {"lw": 2}, "whittle-frozen": {"lw": 1.5, "ls": "--"}}


def cost_over_time(comparison: Comparison, network: Network) -> Plot | None:
    """Plot each agent's cost through the phases of a schedule."""
    rows = [row for row in comparison["results"] if "cost_over_time" in row]
    if not rows:
        return None
    figure = new_figure(8, 3.6)
    axes, styles = figure.subplots(), styles_of(comparison)
    for row in rows:
        trace, name = row["cost_over_time"], row["agent"]
        look = {"color": styles[name]["color"], **_STANDING_OUT.get(name, {})}
        axes.stairs(trace["cost"], trace["edges"], baseline=None, label=literal(name), **look)
    starts = [start for start in network.start_slots if start < comparison["slots"]]
    reach = 1 if len(starts) <= _MOST_MARKED_PHASES else 0.03
    axes.vlines(starts[1:], 0, reach, transform=axes.get_xaxis_transform(), color="grey", linestyle=":")
    for number, start in enumerate(starts if len(starts) <= 8 else ()):
        axes.text(start, 1.01, f" phase {number}", transform=axes.get_xaxis_transform())
    use_log_scale_if_wide(axes, [row["cost_over_time"]["cost"] for row in rows])
    axes.set(xlabel="slot", ylabel="holding cost a slot", xlim=(0, comparison["slots"]))
    figure.legend(loc="outside right upper")
    return Plot("Cost over time", figure, ["The mean over runs. Dotted lines mark where a phase starts."])


def cumulative_regret(comparison: Comparison, network: Network) -> Plot | None:
    """Plot the regret of each agent that learns while playing."""
    rows = [row for row in comparison["results"] if "regret" in row]
    if not rows:
        return None
    figure, styles = new_figure(8, 3.6), styles_of(comparison)
    axes, informed = figure.subplots(), rows[0]["regret"]["to"]
    for row in rows:
        look = {"label": literal(row["agent"]), "linewidth": 1.2, "markersize": 4, **styles[row["agent"]]}
        plot_with_band(axes, row["regret"]["curve"], markevery=10, **look)
    axes.axhline(0, color="black", linewidth=0.5)
    totals, scale = [abs(row["regret"]["total"]["mean"]) for row in rows], ""
    if 0 < 20 * min(totals) < max(totals):
        linear_within = 10 ** np.floor(np.log10(min(totals)))
        axes.set_yscale("symlog", linthresh=linear_within)
        axes.autoscale_view()
        scale = f" The axis is linear within ±{linear_within:,g} and logarithmic beyond."
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="slot", ylabel=f"regret to {informed}", xlim=(0, comparison["slots"]))
    figure.legend(loc="outside right upper")
    note = (
        f"The objective summed up to each slot, minus {INFORMED_AGENTS[informed]} on the same "
        f"channels. Bands are 95% intervals. A line levels off once its agent plays as well.{scale}"
    )
    return Plot(f"Cumulative regret on {network.name}", figure, [note])
