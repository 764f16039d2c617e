"""The report of `relay-bench reproduce`."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relay_bench._reports import drawing
from relay_bench._reports.content import (
    Plot,
    Report,
    ReportTable,
    interval_columns,
    metric_columns,
    with_interval,
)
from relay_bench._support.documents import Json
from relay_gym.internal import csv_of_records

_POLICY_LABELS = {"whittle": "Whittle", "random": "Random", "load": "Load", "mmrs": "MMRS", "mlrs": "MLRS"}
_AXIS_LABELS = {
    "cost": "average holding cost",
    "delay": "average delay (slots)",
    "throughput": "throughput (packets a slot)",
    "relays": "number of relays $M$",
    "first_hop": "first-hop success probability $f$",
    "second_hop": "second-hop success probability $l$",
}
_CLAIMS = {"cost": "lowest cost", "delay": "lowest delay", "throughput": "highest throughput"}
_VERDICTS = ("holds", "ties", "fails")


def build(document: Json) -> Report:
    report = Report("The paper's figures, reproduced", [table(document)])
    for figure in document["figures"]:
        name, drawn, rows = figure["figure"], _draw(figure), _csv_rows(figure)
        report.sections += [Plot(f"Figure {name}", drawn, _assumptions(figure)), _point_table(figure)]
        plotted = rows if "vary" in figure else _running_rows(figure)
        report.files[f"fig{name}.csv"] = csv_of_records(
            [{**row, "format": document["format"]} for row in plotted]
        )
        report.files.update(drawing.print_files(drawn, f"fig{name}"))
    return report


def csv_rows(document: Json) -> list[Json]:
    return [row for figure in document["figures"] for row in _csv_rows(figure)]


def table(document: Json) -> ReportTable:
    points = [point for figure in document["figures"] for point in figure["points"]]
    rows = []
    for metric, claim in _CLAIMS.items():
        claims = [point["claims"][metric] for point in points]
        counts = [sum(each["verdict"] == verdict for each in claims) for verdict in _VERDICTS]
        behind = sum(each["whittle_lead"]["mean"] < 0 for each in claims)
        rows.append([claim, *map(str, counts), str(behind)])
    notes = [
        f"Points of the paper's sweeps, out of {len(points)}, at {document['settings']['runs']} runs each. "
        "The claim holds where Whittle beats all four other policies, fails where one beats it, and "
        "else ties. To beat is to lead by a paired 95% interval that leaves out 0, so a true tie is "
        "misjudged now and then. The last column compares means alone.",
        "Whittle aims at holding cost, which rewards a weak first hop since fewer packets get in. Delay "
        "and throughput are not its objective; relay-bench tradeoff shows what a throughput weight does.",
        "The paper (Nalavade, Tomar and Kasbekar, arXiv:2508.20625) gives the model and parameters. Its "
        "plotted values were not available, so no match with them is claimed.",
    ]
    return ReportTable(
        "Is Whittle best?", ["Whittle has the", *_VERDICTS, "another's mean is better"], rows, notes
    )


def _point_table(figure: Json) -> ReportTable:
    """Return the verdict on each of the paper's claims at each point of one figure."""

    def cell(claim: Json) -> str:
        return f"{claim['verdict']}: {with_interval(claim['whittle_lead'], signed=True)} on {claim['rival']}"

    rows = [
        [
            figure["scenario"] if point["value"] is None else str(point["value"]),
            *(cell(point["claims"][m]) for m in _CLAIMS),
        ]
        for point in figure["points"]
    ]
    title = f"Figure {figure['figure']}: Whittle's lead on the strongest other policy"
    return ReportTable(title, [figure.get("vary", "scenario"), *_CLAIMS], rows)


def _assumptions(figure: Json) -> list[str]:
    """Return a figure's notes, which say what we assumed where the paper is silent."""
    notes = ["Bars and bands are 95% intervals. Some are thinner than the line, and some lines coincide."]
    if "vary" not in figure:
        notes.append("Each value is the mean cost from the first slot up to that one.")
    steps = figure.get("assumed_step_per_added_relay")
    if steps:
        changes = ", ".join(f"{field} by {step:g}" for field, step in steps.items())
        notes.append(
            f"The paper omits the added relays' parameters. We assume each changes the last one's {changes}."
        )
    if len(figure["metrics"]) > 1:
        notes.append(
            "The paper's text and caption disagree on which metric this panel shows, so both are drawn."
        )
    return notes


def _draw(figure: Json) -> Figure:
    """Draw one of the paper's panels: against the swept value, or against time if nothing is swept."""
    drawn = drawing.new_figure(3.5 * len(figure["metrics"]), 2.9)
    styles = drawing.styles_for(_POLICY_LABELS)
    for panel, metric in enumerate(figure["metrics"], 1):
        axes, levels = drawn.add_subplot(1, len(figure["metrics"]), panel), []
        for place, (name, label) in enumerate(_POLICY_LABELS.items()):
            results = [point["results"][place] for point in figure["points"]]
            look = {"label": label, "linewidth": 1, "markersize": 4.5, "fillstyle": "none", **styles[name]}
            look["zorder"] = 3 if name == "whittle" else 2
            if "vary" in figure:
                means, errors = drawing.means_and_errors(result[metric] for result in results)
                axes.errorbar(figure["values"], means, errors, capsize=2, **look)
            else:
                means = drawing.plot_with_band(axes, results[0]["running_cost"], markevery=14, **look)
            levels.append(means)
        drawing.use_log_scale_if_wide(axes, levels)
        if "vary" in figure:
            axes.set_xticks(figure["values"])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2.5, 5, 10]))
        axes.set(xlabel=_AXIS_LABELS.get(figure.get("vary", ""), "slot"), ylabel=_AXIS_LABELS[metric])
        axes.grid(True)
    drawn.legend(
        *axes.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        fontsize=7.5,
        handlelength=1.2,
        columnspacing=0.8,
        handletextpad=0.4,
    )
    return drawn


def _csv_rows(figure: Json) -> list[Json]:
    return [
        {
            "figure": figure["figure"],
            "vary": figure.get("vary"),
            "value": point["value"],
            "agent": result["agent"],
            **metric_columns(result, (*_CLAIMS, "blocked")),
        }
        for point in figure["points"]
        for result in point["results"]
    ]


def _running_rows(figure: Json) -> list[Json]:
    """Return the plotted running averages as the rows of a spreadsheet."""
    return [
        {
            "figure": figure["figure"],
            "slot": entry["slot"],
            "agent": result["agent"],
            **interval_columns("cost", entry),
        }
        for result in figure["points"][0]["results"]
        for entry in result["running_cost"]
    ]
