"""The render modes, and the network as text."""

from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.envs.view import View
from relay_gym.support.checks import check_known

_MODES = ("ansi", "rgb_array")
_LONGEST_BAR = 20


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(_MODES), "render_fps": 4}


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None:
        check_known("render_mode", [mode], _MODES)
    return mode


def warn_of_no_mode(maker: str) -> None:
    gym.logger.warn(f"render() needs a render_mode: pass 'ansi' or 'rgb_array' to {maker}")


def render(mode: str, view: View) -> str | np.ndarray:
    if mode == "ansi":
        return _as_text(view)
    from relay_gym.envs.picture import draw  # loads Pillow

    return draw(view)


def _as_text(view: View) -> str:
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
