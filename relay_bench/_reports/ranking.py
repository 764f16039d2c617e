"""The tables of a comparison's results, and the same figures as rows of a spreadsheet."""

import numpy as np

from relay_bench._analysis.gaps import is_ranked_by_long_run, limits_are_far_apart, ranked, shows_percent
from relay_bench._reports.content import FLAGS, ReportTable, interval_columns, metric_columns, with_interval
from relay_bench._reports.findings import findings, ranked_by, ranking_metric
from relay_bench._reports.gap_text import exact_gap_text, long_run_text, sampled_gap_text
from relay_bench._reports.notes import notes_of
from relay_bench._support.documents import Comparison, Json, Metric, Row
from relay_gym.internal import METRICS, Network

TAIL = "99% delay"
_OTHER_METRICS: tuple[Metric, ...] = ("cost", "delay", "throughput", "blocked", "collisions", "fairness")
_MOST_SOURCE_COLUMNS = 24
_MISTAKES_A_ROW = 3


def ranking(comparison: Comparison, settings: Json, network: Network) -> ReportTable:
    """Return the table with all of a comparison's figures, best row first."""
    results = ranked(comparison)
    cells = [_cells(row, comparison, network) for row in results]
    columns = list(max(cells, key=len, default=["agent"]))
    rows = [[row.get(column, "") for column in columns] for row in cells]
    if any(row["flags"] for row in results):
        columns.append(FLAGS)
        rows = [[*row, ", ".join(result["flags"])] for row, result in zip(rows, results, strict=True)]
    title = f"{network.name}: ranked by {ranked_by(comparison, network)}"
    return ReportTable(
        title, columns, rows, notes_of(comparison, settings, network), findings(comparison, network)
    )


def source_tables(comparison: Comparison, network: Network) -> list[ReportTable]:
    """Return the tables of each source's throughput and delay, on a shared network."""
    results, names = [row for row in ranked(comparison) if "sources" in row], network.source_names
    if not results:
        return []
    header, tables = ["agent", *names[:_MOST_SOURCE_COLUMNS]], []
    notes = [f"results.csv has all {len(names)} sources."] if len(names) > _MOST_SOURCE_COLUMNS else []
    for metric in ("throughput", "delay"):
        rows = [[row["agent"], *(with_interval(each[metric]) for each in row["sources"])] for row in results]
        shown = [row[: len(header)] for row in rows]
        tables.append(ReportTable(f"{network.name}: each source's {metric}", header, shown, notes))
    return tables


def half_tables(comparison: Comparison, network: Network) -> list[ReportTable]:
    """Return the table of the results on each half of a recording, if the network replays one."""
    results = [row for row in comparison["results"] if "halves" in row]
    metrics = (ranking_metric(network), "throughput")
    header = ["agent", *(f"{metric}, {half} half" for metric in metrics for half in ("first", "second"))]
    rows = [
        [row["agent"], *(with_interval(half[metric]) for metric in metrics for half in row["halves"])]
        for row in results
    ]
    note = (
        "Each half is replayed by itself, in half as many runs. Where the halves differ by more than their "
        "intervals, or rank the agents differently, expect another recording to differ too."
    )
    return [ReportTable(f"{network.name}: each half of the recording", header, rows, [note])] if rows else []


def spreadsheet_rows(comparisons: list[Comparison]) -> list[Json]:
    """Return the rows of results.csv, each with every column that any of them has."""
    rows = [_spreadsheet_row(result, each) for each in comparisons for result in each["results"]]
    columns = dict.fromkeys(column for row in rows for column in row)
    return [{**columns, **row} for row in rows]


def _cells(result: Row, comparison: Comparison, network: Network) -> dict[str, str]:
    """Return the cells of one row, by their headings. No column mixes the runs with the long run."""
    metric, reference = ranking_metric(network), comparison["reference"]
    in_percent = reference is not None and shows_percent(reference, network)
    cells = {"agent": result["agent"]}
    if is_ranked_by_long_run(comparison):
        cells[f"long-run {metric}"] = long_run_text(result["exact_gap"])
        cells["gap to optimum"] = f"{exact_gap_text(result['exact_gap'], in_percent)} exact"
    cells[metric] = with_interval(result[metric])
    if reference and not is_ranked_by_long_run(comparison):
        cells[f"gap to {reference['kind']}"] = sampled_gap_text(result["gap"], in_percent)
        if "exact_gap" in result:
            cells["long-run gap"] = f"{exact_gap_text(result['exact_gap'], in_percent)} exact"
        elif any("exact_gap" in row for row in comparison["results"]):
            cells["long-run gap"] = "unknown"
    if "best" in comparison and limits_are_far_apart(comparison):
        behind = result.get("difference_from_best")
        cells["minus the best"] = with_interval(behind, signed=True) if behind else "0"
    if "regret" in result:
        regret, late = result["regret"], result["regret"]["last_half_gap"]
        cells[f"regret to {regret['to']}"] = with_interval(regret["total"], signed=True)
        cells["last half's gap"] = with_interval(late, "%" if late["unit"] == "percent" else "", signed=True)
    if "difference_from_whittle" in result:
        cells["minus whittle"] = with_interval(result["difference_from_whittle"], signed=True)
    for other in _OTHER_METRICS:
        if other in result:
            cells[other] = with_interval(result[other])
        if other == "delay" and "delay_percentile_99" in result:
            cells[TAIL] = str(result["delay_percentile_99"] or "undefined")
    return cells


def _spreadsheet_row(result: Row, comparison: Comparison) -> Json:
    row: Json = {"agent": result["agent"], "scenario": comparison["scenario"]["name"]}
    row.update(metric_columns(result, (*METRICS, "difference_from_whittle", "gap")))
    row.update({f"gap_{key}": result.get("gap", {}).get(key) for key in ("median", "to", "unit")})
    row.update(training_seeds=len(result.get("seeds", ())), flags=" ".join(result["flags"]))
    regret = result.get("regret")
    if regret:
        late = regret["last_half_gap"]
        row.update(interval_columns("regret", regret["total"]), regret_to=regret["to"])
        row.update(interval_columns("last_half_gap", late), last_half_gap_unit=late["unit"])
    if "sources" in result:
        row.update(metric_columns(result, ("collisions", "fairness")))
    for number, source in enumerate(result.get("sources", ())):
        row.update(metric_columns(source, ("throughput", "delay"), f"source_{number}_"))
    if result.get("warnings"):
        row["warnings"] = " | ".join(result["warnings"])
    for name, half in zip(("first_half", "second_half"), result.get("halves", ()), strict=False):
        row.update(metric_columns(half, ("objective", "throughput"), f"{name}_"))
    exact = result.get("exact_gap")
    if exact:
        row.update(interval_columns("exact_gap", exact), exact_gap_median=exact["median"])
    if "difference_from_best" in result:
        row.update(interval_columns("difference_from_best", result["difference_from_best"]))
    if "delay_percentile_99" in result:
        row["delay_percentile_99"] = result["delay_percentile_99"]
    return row


def mistake_tables(comparison: Comparison, network: Network) -> list[ReportTable]:
    """Return that table, if any agent has an exact gap that its mistakes explain."""
    results = [row for row in ranked(comparison) if row.get("mistakes")]
    rows = [
        [
            row["agent"],
            _state(mistake["observation"], network),
            _choice(mistake["action"], network),
            _choice(mistake["best_action"], network),
            _percent(mistake["frequency"]),
            _percent(mistake["share"]),
        ]
        for row in results
        for mistake in row["mistakes"][:_MISTAKES_A_ROW]
    ]
    header = [
        "agent",
        "when the queues are",
        "it chooses",
        "the better choice",
        "share of slots",
        "share of its gap",
    ]
    notes = [
        "An agent's gap is the sum, over every state and choice, of how often it makes that choice there, "
        "times what the choice costs in the long run beyond the best one. These are the largest terms, and "
        "baselines.exact_gap gives them all. Queues are listed in the order of the relays."
    ]
    if any(len(row.get("seeds", ())) > 1 for row in results):
        notes.append("A learner's mistakes are those of its median training seed.")
    return [ReportTable("Costliest mistakes", header, rows, notes, is_prose=True)] if rows else []


def _state(observation: list[float], network: Network) -> str:
    """Describe the queues, and on bursty links which hops were off in the last slot."""
    queues = ", ".join(f"{queue:.0f}" for queue in observation[: network.num_relays])
    states = network.link_states(np.array(observation, np.float32))
    if not (states != "").any():
        return queues
    off = [
        f"{network.relay_names[relay]}'s {('first', 'second')[hop]} hop"
        for relay, hop in np.argwhere(states.T == "off")
    ]
    return f"{queues}; last off: {', '.join(off)}" if off else f"{queues}; all links were on"


def _choice(action: int | list[int], network: Network) -> str:
    if isinstance(action, int):
        return network.relay_names[action]
    return "; ".join(
        f"{source} to {network.relay_names[relay]}" if relay < network.num_relays else f"{source} waits"
        for source, relay in zip(network.source_names, action, strict=True)
    )


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{100 * share:.2g}%"
