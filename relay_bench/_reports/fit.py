"""The table and the plot of a fit."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from relay_bench._fit.checks import outage_survival
from relay_bench._fit.estimates import Estimate
from relay_bench._fit.fitting import Fit
from relay_bench._reports.content import ReportTable
from relay_bench._reports.drawing import figure_bytes, house_style, literal, new_figure

_MOST_PANELS = 24


def fit_table(name: str, fits: list[Fit], has_slots: bool) -> ReportTable:
    rows = [
        [
            fit.link.label,
            f"{len(fit.link.slots):,}",
            _cell(fit.probability),
            _cell(fit.burstiness),
            fit.verdict,
        ]
        for fit in fits
    ]
    notes = ["In brackets are 95% intervals, which hold if the model fits."]
    if not has_slots:
        notes.append("The log has no slots, so each link's rows are taken as consecutive slots.")
    notes += [
        f"{fit.link.label}: the burstiness came out negative ({fit.lag_one:.2g}), and is set to 0."
        for fit in fits
        if fit.lag_one < 0 and fit.burstiness.value == 0
    ]
    if len(fits) > _MOST_PANELS:
        notes.append(f"The plot has {_MOST_PANELS} of the links, those that fit poorly first.")
    return ReportTable(
        f"The links of {name}", ["link", "attempts", "probability", "burstiness", "fit"], rows, notes
    )


def outage_plot(fits: list[Fit]) -> bytes:
    if len(fits) > _MOST_PANELS:
        fits = sorted(fits, key=lambda fit: fit.verdict != "poor")[:_MOST_PANELS]
    columns = 2 if len(fits) <= 6 else 4
    rows = math.ceil(len(fits) / columns)
    with house_style():
        figure = new_figure(3.2 * columns, 2.1 * rows + 0.6)
        for place, fit in enumerate(fits, 1):
            axes = figure.add_subplot(rows, columns, place)
            verdict = {"good": "", "poor": " (poor fit)"}.get(fit.verdict, f" ({fit.verdict})")
            axes.set_title(literal(fit.link.label) + verdict, fontsize=9)
            if not len(measured := outage_survival(fit.link)):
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


def _cell(estimate: Estimate) -> str:
    return f"{estimate.value:.3f} [{estimate.low:.3f}, {estimate.high:.3f}]"
