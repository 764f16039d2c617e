"""The table of each agent's costliest mistakes, in plain words."""

import numpy as np

from relay_bench._analysis.order import ranked
from relay_bench._reports.content import ReportTable
from relay_bench._support.results import Comparison
from relay_gym.internal import Network

_MISTAKES_A_ROW = 3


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
