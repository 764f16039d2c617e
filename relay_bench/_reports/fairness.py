"""The report of `relay-bench tradeoff` on a shared network."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relay_bench._experiments.tradeoff import FAIRNESS_METRICS
from relay_bench._reports import drawing
from relay_bench._reports.content import Plot, Report, ReportTable, metric_columns, with_interval
from relay_bench._support.documents import Json

_MOST_NAMED_SOURCES = 10


def table(document: Json) -> ReportTable:
    settings, results = document["settings"], document["results"]
    rows = [
        [
            "time-shared" if row["way"] is None else f"{row['way']:.0%}",
            *(with_interval(row[metric]) for metric in FAIRNESS_METRICS),
            "below" if row["way"] is None else _weights(row["spells"][0]),
        ]
        for row in results
    ]
    notes = [
        "The weights keep their sum, and move from equal to the fairest that a search found. Fairness is "
        "Jain's index of the sources' throughputs: 1 if they are equal. Pass a row's weights as "
        "--throughput-weight to compare agents there.",
        f"Means ± 95% intervals over {settings['runs']:,} runs of {settings['slots']:,} slots, "
        "on the same channels.",
    ]
    if results[-1]["way"] is None:
        spells = "; ".join(f"{each['share']:.0%} at {_weights(each)}" for each in results[-1]["spells"])
        notes.append(
            f"No weights were found that are fair, so the last row takes turns in long spells: {spells}."
        )
    title = f"{document['scenario']['name']}: Whittle on the way to equal throughputs"
    return ReportTable(
        title, ["way", *(metric.replace("_", " ") for metric in FAIRNESS_METRICS), "weights"], rows, notes
    )


def csv_rows(document: Json) -> list[Json]:
    rows = []
    for result in document["results"]:
        row = {"way": result["way"], **metric_columns(result, FAIRNESS_METRICS)}
        for number, source in enumerate(result["sources"]):
            weight = None if result["way"] is None else result["spells"][0]["weights"][number]
            row[f"source_{number}_weight"] = weight
            row.update(metric_columns(source, ["throughput"], f"source_{number}_"))
        rows.append(row)
    return rows


def build(document: Json) -> Report:
    figure = _draw(document["results"])
    return Report(
        f"The price of fairness on {document['scenario']['name']}",
        [table(document), Plot("Throughput against fairness", figure, ["Bars are 95% intervals."])],
        drawing.print_files(figure, "tradeoff"),
    )


def _weights(spell: Json) -> str:
    """Format the sources' weights as `--throughput-weight` takes them."""
    is_short = len(spell["weights"]) <= _MOST_NAMED_SOURCES
    return ",".join(f"{weight:g}" for weight in spell["weights"]) if is_short else "weights in results.json"


def _draw(rows: list[Json]) -> Figure:
    """Plot total throughput against fairness, and each source's throughput along the way."""
    results = [row for row in rows if row["way"] is not None]
    figure = drawing.new_figure(8, 3.4)
    total, each = figure.subplots(1, 2)
    style = drawing.styles_for(["whittle"])["whittle"]
    drawing.plot_against(total, results, "fairness", "throughput", linewidth=1, markersize=4.5, **style)
    x, y = ([row[metric]["mean"] for row in rows] for metric in ("fairness", "throughput"))
    words: drawing.Style = {"textcoords": "offset points", "fontsize": 8}
    total.annotate("equal weights", (x[0], y[0]), (5, 5), **words)
    if rows[-1]["way"] is None:
        total.plot(x[-2:], y[-2:], "k:", marker="s", markevery=[1], markersize=4.5)
        total.annotate("time-shared", (x[-1], y[-1]), (-6, -10), ha="right", **words)
    total.set(xlabel="fairness (Jain's index)", ylabel="total throughput (packets a slot)")
    total.margins(0.1)
    for number, source in enumerate(results[0]["sources"]):
        means, errors = drawing.means_and_errors(row["sources"][number]["throughput"] for row in results)
        ways, label = [row["way"] for row in results], drawing.literal(source["source"], 20)
        each.errorbar(ways, means, errors, linewidth=1, marker=".", label=label)
    each.set(xlabel="way from equal weights to the fairest", ylabel="a source's throughput", ylim=(0, None))
    each.xaxis.set_major_formatter(PercentFormatter(1))
    for axes in (total, each):
        axes.grid(True)
    if len(results[0]["sources"]) <= _MOST_NAMED_SOURCES:
        figure.legend(loc="outside right upper")
    return figure
