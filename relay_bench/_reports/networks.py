"""Tables that describe networks."""

from relay_bench._reports.content import Table
from relay_gym import Schedule
from relay_gym.internal import Network, rows_of


def overview_table(networks: list[Network]) -> Table:
    rows = [
        [
            network.name,
            str(network.num_relays),
            str(max(network.buffer_size)),
            f"{max(phase.load for phase in network.as_phases()):.2f}",
            str(network.horizon),
            str(len(network.as_phases())),
        ]
        for network in networks
    ]
    notes = [
        "Load is 1 / sum(second_hop / first_hop), in the worst phase. Below 1, queues can be kept short."
    ]
    return Table(
        "Built-in scenarios", ["scenario", "relays", "buffer", "load", "horizon", "phases"], rows, notes
    )


def parameter_table(network: Network, most_rows: int | None = None) -> Table:
    width = 6 if isinstance(network, Schedule) else 5
    header, *rows = (row[:width] for row in rows_of(network, version=0))
    notes = [f"Throughput weight {network.throughput_weight:.12g}. Horizon {network.horizon:,} slots."]
    if most_rows and len(rows) > most_rows:
        notes.append(f"These are the first {most_rows} of {len(rows):,} rows.")
    cells = [[cell if isinstance(cell, str) else f"{cell:.12g}" for cell in row] for row in rows[:most_rows]]
    return Table(f"The network {network.name}", header, cells, notes)
