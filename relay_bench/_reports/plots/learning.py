"""How the learners improve with training."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from relay_bench._analysis.gaps import surest_gap
from relay_bench._reports.content import Plot
from relay_bench._reports.drawing import literal, new_figure, styles_of, use_log_scale_if_wide, whittle_row
from relay_bench._support.documents import Comparison, Json, Row

_LEAST_GAP = 1e-4  # as a share of the optimum or of the holding cost: a logarithmic axis cannot show 0


class _Curve(NamedTuple):
    """One training seed's line, with an entry for each checkpoint."""

    agent: str
    steps: np.ndarray
    values: np.ndarray
    is_exact: np.ndarray


def learning_curves(comparison: Comparison) -> Plot | None:
    """Plot the gap of each training seed's checkpoints or, where there is no reference, their objective."""
    rows = [
        row for row in comparison["results"] if any(seed["learning_curve"] for seed in row.get("seeds", ()))
    ]
    if not rows:
        return None
    curves = [_curve(comparison, row, number) for row in rows for number in range(len(row["seeds"]))]
    figure, styles = new_figure(8, 3.8), styles_of(comparison)
    axes, gap, floor = figure.subplots(), surest_gap(rows[0]), -np.inf
    if gap:
        cost = min(row["cost"]["mean"] for row in comparison["results"])
        floor = _LEAST_GAP * (100 if gap["unit"] == "percent" else cost or 1)
    for name, steps, values, is_exact in curves:
        shown, style = np.maximum(values, floor), styles[name]
        axes.plot(steps, shown, linewidth=1, markersize=0, label=literal(name), **style)
        for chosen, face in ((is_exact, style["color"]), (~is_exact, "white")):
            axes.plot(steps[chosen], shown[chosen], "o", markersize=3.5, color=style["color"], mfc=face)
    whittle = whittle_row(comparison)
    if whittle:
        level = max((surest_gap(whittle) or whittle["objective"])["mean"], floor)
        axes.axhline(
            level, linewidth=1, linestyle="--", label="whittle", color=styles[whittle["agent"]]["color"]
        )
    if gap:
        _show_gaps(axes, gap, floor)
    else:
        axes.set_ylabel("objective in validation")
        use_log_scale_if_wide(axes, np.concatenate([curve.values for curve in curves]))
    _show_steps(axes, np.concatenate([curve.steps for curve in curves]))
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside right upper")
    return Plot("Learning curves", figure, [_note(curves, bool(gap))])


def _curve(comparison: Comparison, row: Row, number: int) -> _Curve:
    """Return the gaps of one seed's checkpoints in the table's unit, or their objectives if it has no gap.

    Validation runs are short and start empty, so their objective can lie below the optimum. But all of a
    seed's checkpoints meet the same channels. So a checkpoint with no exact gap gets the final agent's gap in
    the table, plus the amount by which it trailed that agent in validation.
    """
    seed = row["seeds"][number]
    steps, objectives = np.array(seed["learning_curve"], dtype=float).reshape(-1, 2).T
    exact = np.array(seed.get("exact_checkpoint_gaps") or [None] * len(steps), dtype=float)
    is_exact = ~np.isnan(exact)
    gap, reference = surest_gap(row), comparison["reference"]
    if not (gap and reference):
        return _Curve(row["agent"], steps, objectives, is_exact)
    final = objectives[-1]
    if row["hyperparameters"]["keep_best"]:
        # Checkpoints that still have the untrained weights are never kept.
        is_untrained = np.logical_and.accumulate((objectives == objectives[0]) & (steps[0] == 0))
        final = objectives[~is_untrained].min(initial=final)
    unit = 100 / reference["value"] if gap["unit"] == "percent" else 1
    estimated = gap["by_seed"][number] + unit * (objectives - final)
    return _Curve(row["agent"], steps, np.where(is_exact, unit * exact, estimated), is_exact)


def _show_gaps(axes: Axes, gap: Json, floor: float) -> None:
    """Make the y axis logarithmic, and label it with the gap's reference and unit."""
    sign = "%" if gap["unit"] == "percent" else ""
    axes.set(yscale="log", ylabel=f"gap to the {gap['to']}")
    low, high = axes.get_ylim()
    ticks = LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)).tick_values(low, high)
    if high > 5 * low:  # a narrower axis has too few round numbers, and keeps matplotlib's own ticks
        above_floor = [tick for tick in ticks if tick > 1.9 * floor]
        axes.set_yticks([tick for tick in (floor, *above_floor) if low <= tick <= high])
    label = FuncFormatter(lambda value, _: f"≤ {floor:.1g}{sign}" if value == floor else f"{value:g}{sign}")
    axes.yaxis.set_major_formatter(label)
    axes.yaxis.set_minor_formatter(NullFormatter() if high > 5 * low else label)


def _show_steps(axes: Axes, steps: np.ndarray) -> None:
    """Make the x axis logarithmic, since most learning is early. It starts linear, to hold step 0."""
    first = steps[steps > 0].min(initial=np.inf)
    if steps.max() > 20 * first:
        linear = 10 ** np.floor(np.log10(first))
        axes.set_xscale("symlog", linthresh=linear, linscale=0.3)
        axes.set_xticks([0, *linear * 10.0 ** np.arange(np.log10(steps.max() / linear) + 1)])
        axes.set_xlim(0.8 * steps.min() or -0.1 * linear, 1.3 * steps.max())
    axes.set_xlabel("training steps")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _note(curves: list[_Curve], shows_gaps: bool) -> str:
    is_exact = np.concatenate([curve.is_exact for curve in curves])
    sentences = ["Each line is a training seed, and each point is the greedy policy of a checkpoint."]
    if not shows_gaps:
        sentences.append("The objective is from short validation runs, which the table does not use.")
    if is_exact.any():
        sentences.append("Filled points are exact long-run gaps.")
    if shows_gaps and not is_exact.all():
        sentences.append(
            "Hollow points are estimates: the seed's gap in the table, plus the amount by which the "
            "checkpoint trailed the final agent on short validation runs."
        )
    return " ".join(sentences)
