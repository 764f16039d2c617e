"""The render modes. This module writes a `NetworkView` as text, and `picture` draws it."""

from typing import Any

import numpy as np

from relay_gym.envs.view import NetworkView

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
NO_RENDER_MODE = "render() needs a render_mode: pass 'ansi' or 'rgb_array' to gym.make or gym.make_vec"
_LONGEST_BAR = 20
Frame = str | np.ndarray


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
