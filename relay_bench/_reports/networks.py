"""Tables that describe networks."""

import warnings

from relay_bench._reports.content import ReportTable
from relay_bench._support.documents import Comparison
from relay_gym import load_scenario
from relay_gym.internal import Network, Per, ReplayNetwork, interpretation_rows, rows_of

_SAID_FOR_EVERY_KIND = ("throughput_weight", "horizon")


def network_in(comparison: Comparison) -> Network:
    """Load the network that a comparison's results describe."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when it was first loaded
        return load_scenario(comparison["scenario"])


def overview_table(networks: list[Network]) -> ReportTable:
    """Return a table with one row for each network."""
    header = ["scenario", "relays", "buffer", "load", "horizon", "phases", "sources", "weight", "kind"]
    rows = [
        [
            network.name,
            str(network.num_relays),
            str(max(network.buffer_size)),
            "" if network.has_contention else f"{max(phase.load for phase in network.as_phases()):.2f}",
            str(network.horizon),
            str(len(network.start_slots)),
            str(network.num_sources),
            _weights(network),
            network.kind,
        ]
        for network in networks
    ]
    notes = [
        "Load is 1 / sum(second_hop / first_hop), in the worst phase. Below 1, queues can be kept short."
    ]
    return ReportTable("Built-in scenarios", header, rows, notes)


def parameter_table(network: Network, most_rows: int | None = None) -> ReportTable:
    """Return a network's settings: a row for each relay, and a note for the rest."""
    header, *rows = rows_of(network)
    replayed = "Its links replay a recording, and the table shows the model fitted to that, which"
    carrier = replayed if isinstance(network, ReplayNetwork) else "It"
    facts = [
        f"Throughput weight {_weights(network)}.",
        *(
            f"{setting.name.replace('_', ' ').capitalize()}: {getattr(network, setting.name)}."
            for setting in network.settings
            if setting.per is Per.NETWORK and setting.name not in _SAID_FOR_EVERY_KIND
        ),
        f"Horizon {network.horizon:,} slots.",
        f"{carrier} can carry at most {network.capacity:.4g} packets a slot.",
    ]
    notes = [" ".join(facts)]
    if most_rows and len(rows) > most_rows:
        notes.append(f"These are the first {most_rows} of {len(rows):,} rows.")
    cells = [
        [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows[:most_rows]
    ]
    return ReportTable(f"The network {network.name}", header, cells, notes)


def reading_tables(comparison: Comparison) -> list[ReportTable]:
    """Return the table of how the network's file was read, if it came from one that had to be interpreted."""
    if not comparison.get("interpretations"):
        return []
    header, *rows = interpretation_rows(comparison["interpretations"])
    title = f"How the file of {comparison['scenario']['name']} was read"
    return [ReportTable(title, header, rows, is_prose=True)]


def _weights(network: Network) -> str:
    weights = network.source_weights
    return ", ".join(f"{weight:.12g}" for weight in (weights if len(set(weights)) > 1 else weights[:1]))
