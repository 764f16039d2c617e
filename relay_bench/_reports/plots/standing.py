"""How the agents stand against each other."""

from typing import Any

import numpy as np

from relay_bench._reports.content import Interval, Plot, with_interval
from relay_bench._reports.drawing import (
    literal,
    means_and_errors,
    new_figure,
    styles_for,
    styles_of,
    whittle_row,
)
from relay_gym.internal import Network


def differences(comparison: dict[str, Any], _network: Network) -> Plot | None:
    whittle = whittle_row(comparison)
    others = {
        row["agent"]: row.get("difference_from_whittle")
        for row in comparison["results"]
        if row is not whittle
    }
    if not (whittle and others):
        return None
    styles = styles_of(comparison)
    axes = _intervals(others, styles)
    axes.axvline(0, color=styles[whittle["agent"]]["color"], linewidth=1)
    axes.set_xlabel("objective minus Whittle's")
    scale = _log_scale_beyond(axes, 10 ** np.floor(np.log10(abs(whittle["objective"]["mean"]) / 10 or 1)))
    return Plot("Paired difference from Whittle", axes.figure, [f"Left of the line beats Whittle.{scale}"])


def aggregate_gaps(board: dict[str, Any]) -> Plot | None:
    rows = [row for row in board["agents"] if row["interquartile_mean_gap"]]
    if not rows:
        return None
    axes = _intervals(
        {row["agent"]: row["interquartile_mean_gap"] for row in rows},
        styles_for(row["agent"] for row in rows),
        "%",
    )
    axes.axvline(0, color="black", linestyle="--", linewidth=1)
    axes.set_xlabel("interquartile mean of the gaps to the optimum (%)")
    return Plot("Aggregate gap", axes.figure, ["Bars are 95% intervals." + _log_scale_beyond(axes, 1)])


def _intervals(estimates: dict[str, Interval], styles: dict[str, Any], unit: str = "") -> Any:
    axes = new_figure(8, 0.9 + 0.3 * len(estimates)).subplots()
    means, errors = means_and_errors(estimates.values())
    for place, (name, estimate) in enumerate(estimates.items()):
        axes.errorbar(means[place], place, xerr=errors[:, [place]], capsize=3, **styles[name])
        text = with_interval(estimate, unit, signed=True)
        axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center")
    axes.set_yticks(range(len(estimates)), [literal(name) for name in estimates])
    axes.set_ylim(len(estimates) - 0.5, -0.5)
    return axes


def _log_scale_beyond(axes: Any, linear_within: float) -> str:
    """Switches to it if the values are far apart, and returns the note that says so."""
    if np.abs(axes.dataLim.intervalx).max() <= 10 * linear_within:
        return ""
    axes.set_xscale("symlog", linthresh=linear_within)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.autoscale_view(scaley=False)
    return f" The axis is linear within ±{linear_within:g} and logarithmic beyond."
