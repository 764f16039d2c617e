"""What a render shows, before it becomes text or a picture."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_gym.networks.network import Network

_MOST_SHOWN = 16


class Send(NamedTuple):
    """What a source did in the last slot."""

    source: str
    relay: int | None
    outcome: str  # accepted, blocked, collided, lost or waited; empty before the first slot


class Relay(NamedTuple):
    number: int
    name: str
    queue: int
    buffer_size: int
    links: str
    states: tuple[str, str]  # of its hops, where they have one


class View(NamedTuple):
    heading: str
    sends: list[Send]
    relays: list[Relay]
    footer: str


def sends_of(network: Network, action: Any = None, info: Mapping[str, Any] | None = None) -> list[Send]:
    """One for each source, from a slot's action and info, or from before the first slot."""
    names = network.source_names
    if info is None:
        return [Send(name, None, "") for name in names]
    sends = []
    for source, relay in enumerate(np.ravel(action).astype(int).tolist()):
        said = (
            key for key in ("accepted", "blocked", "collided") if key in info and np.ravel(info[key])[source]
        )
        waited = relay == network.num_relays
        sends.append(
            Send(names[source], None if waited else relay, "waited" if waited else next(said, "lost"))
        )
    return sends


def view_of(network: Network, observation: np.ndarray, slot: int, sends: list[Send]) -> View:
    queues, (first, second, cost) = observation[: network.num_relays], network.links_in(observation)
    states, hidden_sources, sends = (
        network.link_states(observation),
        len(sends) - _MOST_SHOWN,
        sends[:_MOST_SHOWN],
    )
    chosen = {send.relay for send in sends if send.relay is not None}
    others = [relay for relay in range(min(network.num_relays, 2 * _MOST_SHOWN)) if relay not in chosen]
    relays = [
        Relay(
            number,
            network.relay_names[number],
            int(queues[number]),
            network.buffer_size[number],
            # With several sources, a relay has no one first hop.
            ("" if network.num_sources > 1 else f"f {first[number]:.2f}  ") + f"l {second[number]:.2f}",
            (str(states[0, number]), str(states[1, number])),
        )
        for number in sorted([*chosen, *others][:_MOST_SHOWN])
    ]
    hidden = {"relays": network.num_relays - len(relays), "sources": hidden_sources}
    footer = " ".join(f"and {count:,} more {noun}" for noun, count in hidden.items() if count > 0)
    return View(
        f"{network.name}   slot {slot}   holding cost {np.dot(cost, queues):g}", sends, relays, footer
    )
