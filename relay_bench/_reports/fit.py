"""The tables and the plot that `relay-bench fit` shows."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from relay_bench._fit.checks import SLOTS, SideBySide, outage_survival
from relay_bench._fit.fitting import MISFITS, LinkFit
from relay_bench._reports.content import ReportTable, with_interval
from relay_bench._reports.drawing import figure_bytes, house_style, literal, new_figure

_MOST_PANELS = 24
_MOST_NAMED = 4


def fit_table(name: str, fits: list[LinkFit]) -> ReportTable:
    """One row per link, with its estimates and the verdict on them."""
    rows = []
    for fit in fits:
        cells = ["{:.3f} [{:.3f}, {:.3f}]".format(*each) for each in (fit.probability, fit.burstiness)]
        rows.append([fit.link.label, f"{len(fit.link.slots):,}", *cells, fit.verdict])
    notes = ["In brackets are 95% intervals, which hold if the model fits."]
    negative = [fit for fit in fits if fit.lag_one < 0 and fit.burstiness.value == 0]
    notes += [
        f"{fit.link.label}: the burstiness came out negative ({fit.lag_one:.2g}), and is set to 0."
        for fit in negative[:_MOST_NAMED]
    ]
    if len(negative) > _MOST_NAMED:
        notes.append(f"So it is for {len(negative) - _MOST_NAMED:,} more links.")
    if len(fits) > _MOST_PANELS:
        notes.append(f"The plot has {_MOST_PANELS} of the links, first those that the model does not fit.")
    return ReportTable(
        f"The links of {name}", ["link", "attempts", "probability", "burstiness", "fit"], rows, notes
    )


def replay_table(found: SideBySide) -> ReportTable:
    """The queue and the throughput in the model and in the replay, and whether they differ by much."""
    rows = []
    for label, model, replay in (
        ("packets held", found.model.cost, found.replay.cost),
        ("throughput", found.model.throughput, found.replay.throughput),
    ):
        ratio = f"{replay.mean / model.mean:.2f}" if model.mean else "undefined"
        rows.append([label, with_interval(vars(model)), with_interval(vars(replay)), ratio])
    runs = len(found.model.cost.samples)
    notes = [
        f"Under the load policy, in {runs:,} runs of {SLOTS:,} slots from empty queues, with 95% intervals."
    ]
    if found.check.is_large:
        notes.append(
            f"The model is far from the log. Compare policies on {found.check.log} itself, which replays it."
        )
    if found.check.is_large and found.is_short:
        notes.append("The log is shorter than a run, so some of that may be chance. A longer one would tell.")
    return ReportTable(
        "The model against a replay of the log", ["", "model", "replay", "replay / model"], rows, notes
    )


def outage_plot(fits: list[LinkFit]) -> bytes:
    """Draw, as a PNG, how long each link's outages lasted beside how long the model expects them to."""
    if len(fits) > _MOST_PANELS:
        fits = sorted(fits, key=lambda fit: fit.verdict not in MISFITS)[:_MOST_PANELS]
    columns = min(len(fits), 2 if len(fits) <= 6 else 4)
    rows = math.ceil(len(fits) / columns)
    with house_style():
        figure = new_figure(max(3.2 * columns, 4.8), max(2.1 * rows + 0.6, 3.4))
        for place, fit in enumerate(fits, 1):
            axes = figure.add_subplot(rows, columns, place)
            verdict = "" if fit.verdict == "good" else f" ({fit.verdict})"
            axes.set_title(literal(fit.link.label) + verdict, fontsize=9)
            measured = outage_survival(fit.link)
            if not len(measured):
                axes.text(0.5, 0.5, "no outage was seen to start", ha="center", transform=axes.transAxes)
                axes.set_axis_off()
                continue
            lengths = np.arange(1, len(measured) + 1)
            modelled = (1 - fit.probability.value * (1 - fit.burstiness.value)) ** (lengths - 1)
            lines = axes.plot(lengths, measured, "o", color="#0072b2", markersize=3, label="measured")
            lines += axes.plot(lengths, modelled, color="#d55e00", label="modelled")
            axes.set(yscale="log", ylim=(min(measured.min() / 3, 0.08), 1.4), xlim=(0, len(measured) + 1))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            if not figure.legends:
                figure.legend(handles=lines, loc="outside upper center", ncols=2)
        figure.supxlabel("length of an outage (slots)", fontsize=9)
        figure.supylabel("share of outages at least this long", fontsize=9)
        return figure_bytes(figure, "png")
