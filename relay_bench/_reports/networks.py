"""Tables that describe networks."""

import warnings
from typing import Any

from relay_bench._reports.content import ReportTable
from relay_gym import load_scenario
from relay_gym.internal import Network, rows_of

_OF_SOME_KINDS = ("interference", "link_knowledge")


def network_in(comparison: dict[str, Any]) -> Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when it was first loaded
        return load_scenario(comparison["scenario"])


def overview_table(networks: list[Network]) -> ReportTable:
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
    header, *rows = rows_of(network)
    settings = network.to_dict()
    facts = [
        f"Throughput weight {_weights(network)}.",
        *(
            f"{key.replace('_', ' ').capitalize()}: {settings[key]}."
            for key in _OF_SOME_KINDS
            if key in settings
        ),
        f"Horizon {network.horizon:,} slots. It can carry at most {network.capacity:.4g} packets a slot.",
    ]
    notes = [" ".join(facts)]
    if most_rows and len(rows) > most_rows:
        notes.append(f"These are the first {most_rows} of {len(rows):,} rows.")
    cells = [
        [
            cell if isinstance(cell, str) else f"{cell:.6g}" if isinstance(cell, float) else str(cell)
            for cell in row
        ]
        for row in rows[:most_rows]
    ]
    return ReportTable(f"The network {network.name}", header, cells, notes)


def _weights(network: Network) -> str:
    weights = network.source_weights
    return ", ".join(f"{weight:.12g}" for weight in (weights if len(set(weights)) > 1 else weights[:1]))
