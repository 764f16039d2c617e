"""The report of `relay-bench tradeoff`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relay_bench._experiments.tradeoff import METRICS
from relay_bench._reports import drawing
from relay_bench._reports.content import Plot, Report, ReportTable, metric_columns, with_interval
from relay_bench._support.documents import Json

_AXIS_LABELS = {"cost": "holding cost", "delay": "delay (slots)"}
_LABEL_SPACING = 0.07  # of the plot's side


def table(document: Json) -> ReportTable:
    settings, name = document["settings"], document["scenario"]["name"]
    rows = [
        [result["agent"], f"{result['throughput_weight']:g}", *(with_interval(result[m]) for m in METRICS)]
        for result in document["results"]
    ]
    notes = [
        f"Means ± 95% intervals over {settings['runs']:,} runs of {settings['slots']:,} slots, "
        "on the same channels.",
        "compare --min-throughput finds the smallest weight that gives the throughput you need.",
    ]
    return ReportTable(f"{name}: Whittle by throughput weight", ["agent", "weight", *METRICS], rows, notes)


def csv_rows(document: Json) -> list[Json]:
    return [
        {"agent": row["agent"], "throughput_weight": row["throughput_weight"], **metric_columns(row, METRICS)}
        for row in document["results"]
    ]


def build(document: Json) -> Report:
    figure = _draw(document["results"])
    notes = ["Numbers are weights; where points crowd, the smallest."]
    return Report(
        f"The throughput trade-off on {document['scenario']['name']}",
        [table(document), Plot("Cost and delay against throughput", figure, notes)],
        drawing.print_files(figure, "tradeoff"),
    )


def _draw(results: list[Json]) -> Figure:
    figure = drawing.new_figure(8, 3.6)
    styles = drawing.styles_for(dict.fromkeys(result["agent"] for result in results))
    for axes, metric in zip(figure.subplots(1, 2), _AXIS_LABELS, strict=True):
        for name, style in styles.items():
            own = [result for result in results if result["agent"] == name]
            look = {"linestyle": "-" if name == "whittle" else "none", "linewidth": 1, "markersize": 4.5}
            drawing.plot_against(axes, own, "throughput", metric, label=name, **look, **style)
        drawing.use_log_scale_if_wide(axes, drawing.means_and_errors(result[metric] for result in results)[0])
        axes.margins(0.1)
        axes.set(xlabel="throughput (packets a slot)", ylabel=_AXIS_LABELS[metric])
        axes.grid(True)
        _label_weights(axes, [result for result in results if result["agent"] == "whittle"], metric)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(styles))
    return figure


def _label_weights(axes: Axes, results: list[Json], metric: str) -> None:
    """Write the weight beside each of Whittle's points that is far enough from the last labelled one."""
    axes.autoscale_view()
    to_fractions = axes.transScale + axes.transLimits
    last = np.array([-np.inf, -np.inf])
    for result in results:
        point = result["throughput"]["mean"], result[metric]["mean"]
        if point[1] is not None and np.hypot(*(to_fractions.transform(point) - last)) > _LABEL_SPACING:
            last = to_fractions.transform(point)
            axes.annotate(
                f"{result['throughput_weight']:g}", point, (3, -10), textcoords="offset points", fontsize=7.5
            )
