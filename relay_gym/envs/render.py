"""The render modes. This module writes a `NetworkView` as text, and `picture` draws it."""

from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.envs.view import NetworkView
from relay_gym.support.checks import check_known

_MODES = ("ansi", "rgb_array")
_LONGEST_BAR = 20
Frame = str | np.ndarray


def render_metadata() -> dict[str, Any]:
    """The entries about rendering in an environment's `metadata`."""
    return {"render_modes": list(_MODES), "render_fps": 4}


def checked_render_mode(mode: str | None) -> str | None:
    """Return `mode` if it is None or one of ours, and otherwise raise."""
    if mode is not None:
        check_known("render_mode", [mode], _MODES)
    return mode


def warn_of_no_mode(maker: str) -> None:
    """Warn that `render` was called on an environment that `maker` was given no mode for."""
    gym.logger.warn(f"render() needs a render_mode: pass 'ansi' or 'rgb_array' to {maker}")


def render(mode: str, view: NetworkView) -> Frame:
    """Turn `view` into text or an RGB frame."""
    if mode == "ansi":
        return _as_text(view)
    from relay_gym.envs.picture import draw  # loads Pillow

    return draw(view)


def _as_text(view: NetworkView) -> str:
    """One line for each relay, with who sent to it, its queue as a bar, and what became of the packet."""
    arriving = [[send for send in view.sends if send.relay == relay.number] for relay in view.relays]
    senders = [", ".join(send.source for send in sends) + " ->" * bool(sends) for sends in arriving]
    sender_width = max(map(len, [*senders, *(f"{send.source} ->" for send in view.sends)]))
    name_width = max(len(relay.name) for relay in view.relays)
    lines = [view.heading]
    for relay, sends, sender in zip(view.relays, arriving, senders, strict=True):
        bar = "#" * relay.queue if relay.queue <= _LONGEST_BAR else "#" * (_LONGEST_BAR - 1) + "+"
        states = [
            f"{hop} hop {state}"
            for hop, state in zip(("first", "second"), relay.states, strict=True)
            if state
        ]
        lines.append(
            f"{sender:>{sender_width}} {relay.name:{name_width}} "
            f"[{bar:{_LONGEST_BAR}}] {relay.queue}/{relay.buffer_size} -> destination"
            + (f"   {', '.join(states)}" if states else "")
            + (f"   ({sends[0].outcome})" if sends else "")
        )
    waiting = ", ".join(send.source for send in view.sends if send.outcome == "waited")
    return "\n".join(filter(None, [*lines, waiting and f"waited: {waiting}", view.footer])) + "\n"
