"""The render modes. This module chooses what to show and writes that as text, and `picture` draws it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.networks.network import Network

_MOST_SHOWN = 16  # of the relays, and of the sources
RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
NO_RENDER_MODE = "render() needs a render_mode: pass 'ansi' or 'rgb_array' to gym.make or gym.make_vec"
_LONGEST_BAR = 20
Frame = str | np.ndarray


class Send(NamedTuple):
    """What a source did in the last slot."""

    source: str
    relay: int | None
    outcome: str  # accepted, blocked, collided, lost or waited; empty before the first slot


class RelayView(NamedTuple):
    """What is shown of one relay."""

    number: int
    name: str
    queue: int
    buffer_size: int
    links: str  # its hops' probabilities, as a label
    states: tuple[str, str]  # of its hops, where they have one


class NetworkView(NamedTuple):
    """What is shown of the whole network after a slot."""

    heading: str
    sends: list[Send]
    relays: list[RelayView]
    footer: str  # how many relays and sources are not shown


def sends_of(network: Network, action: ArrayLike, info: Mapping[str, ArrayLike]) -> list[Send]:
    """What each source did, given a slot's action and info."""
    names = network.source_names
    flags = {key: np.ravel(info[key]) for key in ("accepted", "blocked", "collided") if key in info}
    sends = []
    for source, relay in enumerate(np.ravel(action).astype(int).tolist()):
        if relay == network.num_relays:
            sends.append(Send(names[source], None, "waited"))
        else:
            outcome = next((key for key, happened in flags.items() if happened[source]), "lost")
            sends.append(Send(names[source], relay, outcome))
    return sends


def view_of(network: Network, observation: np.ndarray, slot: int, sends: list[Send] | None) -> NetworkView:
    """Choose what to show. A large network shows its first sources, their relays, and a few others."""
    queues = observation[: network.num_relays]
    first_hop, second_hop, holding_cost = network.links_in(observation)
    states = network.link_states(observation)
    sends = sends or [Send(name, None, "") for name in network.source_names]  # no slot has been played
    shown_sends = sends[:_MOST_SHOWN]
    chosen = {send.relay for send in shown_sends if send.relay is not None}
    others = [relay for relay in range(min(network.num_relays, 2 * _MOST_SHOWN)) if relay not in chosen]
    relays = [
        RelayView(
            number,
            network.relay_names[number],
            int(queues[number]),
            network.buffer_size[number],
            # With several sources, a relay has no one first hop.
            ("" if network.num_sources > 1 else f"f {first_hop[number]:.2f}  ")
            + f"l {second_hop[number]:.2f}",
            (str(states[0, number]), str(states[1, number])),
        )
        for number in sorted([*chosen, *others][:_MOST_SHOWN])
    ]
    hidden = {"relays": network.num_relays - len(relays), "sources": len(sends) - len(shown_sends)}
    footer = " ".join(f"and {count:,} more {noun}" for noun, count in hidden.items() if count)
    heading = f"{network.name}   slot {slot}   holding cost {np.dot(holding_cost, queues):g}"
    return NetworkView(heading, shown_sends, relays, footer)


def render(mode: str, view: NetworkView) -> Frame:
    """Turn `view` into text or an RGB frame."""
    if mode == "ansi":
        return _as_text(view)
    from relay_gym.envs.picture import draw  # loads Pillow

    return draw(view)


def _as_text(view: NetworkView) -> str:
    """One line for each relay, with who sent to it, its queue as a bar, and what became of the packet."""
    arriving = [[send for send in view.sends if send.relay == relay.number] for relay in view.relays]
    senders = [", ".join(send.source for send in sends) + " ->" if sends else "" for sends in arriving]
    sender_width = max(map(len, [*senders, *(f"{send.source} ->" for send in view.sends)]))
    name_width = max(len(relay.name) for relay in view.relays)
    lines = [view.heading]
    for relay, sends, sender in zip(view.relays, arriving, senders, strict=True):
        bar = "#" * relay.queue if relay.queue <= _LONGEST_BAR else "#" * (_LONGEST_BAR - 1) + "+"
        line = f"{sender:>{sender_width}} {relay.name:{name_width}} [{bar:{_LONGEST_BAR}}] "
        line += f"{relay.queue}/{relay.buffer_size} -> destination"
        hops = zip(("first", "second"), relay.states, strict=True)
        if any(relay.states):
            line += "   " + ", ".join(f"{hop} hop {state}" for hop, state in hops if state)
        if sends:
            line += f"   ({sends[0].outcome})"
        lines.append(line)
    waiting = [send.source for send in view.sends if send.outcome == "waited"]
    if waiting:
        lines.append(f"waited: {', '.join(waiting)}")
    if view.footer:
        lines.append(view.footer)
    return "\n".join(lines) + "\n"
