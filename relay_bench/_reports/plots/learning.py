"""How the learners improve with training."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from relay_bench._reports.content import Plot
from relay_bench._reports.drawing import (
    literal,
    new_figure,
    styles_of,
    use_log_scale_if_wide,
    whittle_row,
)
from relay_bench._support.documents import Json
from relay_gym.internal import Network

_CLOSE_UP_AFTER = 0.25  # of the training


def learning_curves(comparison: Json, _network: Network) -> Plot | None:
    """Plot each training seed's validation scores: all of them, and close to the end result."""
    curves = [
        (row["agent"], np.array(seed["learning_curve"], dtype=float))
        for row in comparison["results"]
        for seed in row.get("seeds", ())
        if seed["learning_curve"]
    ]
    if not curves:
        return None
    figure, styles = new_figure(9, 3.2), styles_of(comparison)
    whole, close = figure.subplots(1, 2, sharex=True)
    levels = []
    if whittle := whittle_row(comparison):
        levels.append(
            (whittle["objective"]["mean"], {"label": "whittle", "color": styles[whittle["agent"]]["color"]})
        )
    if reference := comparison["reference"]:
        levels.append((reference["value"], {"label": reference["kind"], "color": "black", "linestyle": "--"}))
    for axes in (whole, close):
        for name, curve in curves:
            axes.plot(*curve.T, linewidth=1, markersize=4, label=literal(name), **styles[name])
        for level, look in levels:
            axes.axhline(level, linewidth=1, **look)
        axes.set_xlabel("training steps")
    whole.set(title="all of the training", ylabel="objective in validation")
    use_log_scale_if_wide(whole, np.concatenate([curve[:, 1] for _, curve in curves]))
    _spread_early_steps(whole, np.concatenate([curve[:, 0] for _, curve in curves]))
    close.set(title="close to the end result", ylim=_close_up(curves, [level for level, _ in levels]))
    for axes in (whole, close):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    handles = dict(zip(*whole.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside right upper")
    note = (
        "One line a training seed. Each seed is scored on short validation runs of its own, so a whole line "
        "can sit a little above or below the long-run levels, even below the optimum. The table does not "
        "use these runs."
    )
    return Plot("Learning curves", figure, [note])


def _spread_early_steps(axes: Axes, steps: np.ndarray) -> None:
    """Make the x axis logarithmic, since most learning is early. It starts linear, to hold step 0."""
    first = steps[steps > 0].min(initial=np.inf)
    if steps.max() > 20 * first:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(first)), linscale=0.3)
        axes.set_xlim(0.8 * steps.min(), 1.3 * steps.max())


def _close_up(curves: list[tuple[str, np.ndarray]], levels: list[float]) -> tuple[float, float]:
    """Return limits that leave out the first, poor policies, which would flatten all the others."""
    late = np.concatenate([curve[curve[:, 0] >= _CLOSE_UP_AFTER * curve[-1, 0], 1] for _, curve in curves])
    best = [curve[:, 1].min() for _, curve in curves]
    low, high = min(*best, *levels, np.inf), max(np.percentile(late, 80), *best, *levels)
    margin = 0.15 * (high - low) or 0.01 * abs(high) or 1
    return low - margin, high + 2 * margin
