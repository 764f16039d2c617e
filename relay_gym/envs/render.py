"""The network as text, and the choice between text and a picture."""

from typing import Any, NamedTuple

import numpy as np

from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.support.checks import check_known

_MODES = ("ansi", "rgb_array")
_MOST_RELAYS_SHOWN = 16
_LONGEST_BAR = 20


class View(NamedTuple):
    """What both kinds of render show."""

    scenario: Scenario
    queues: list[int]
    heading: str
    relays: list[int]
    footer: str
    chosen: int | None
    outcome: str


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(_MODES), "render_fps": 4}


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None:
        check_known("render_mode", [mode], _MODES)
    return mode


def render(
    mode: str,
    scenario: Scenario,
    slot: int,
    queues: list[int],
    chosen: int | None,
    accepted: bool,
    blocked: bool,
) -> str | np.ndarray:
    relays = list(range(min(scenario.num_relays, _MOST_RELAYS_SHOWN)))
    if chosen is not None and chosen not in relays:
        relays[-1] = chosen
    hidden = scenario.num_relays - len(relays)
    view = View(
        scenario,
        queues,
        f"{scenario.name}   slot {slot}   holding cost {np.dot(scenario.holding_cost, queues):g}",
        relays,
        f"and {hidden:,} more relays" if hidden else "",
        chosen,
        "accepted" if accepted else "blocked" if blocked else "lost",
    )
    if mode == "ansi":
        return _as_text(view)
    from relay_gym.envs.picture import draw

    return draw(view)


def _as_text(view: View) -> str:
    scenario = view.scenario
    width = max(len(scenario.relay_names[relay]) for relay in view.relays)
    lines = [view.heading]
    for relay in view.relays:
        queue, is_chosen = view.queues[relay], relay == view.chosen
        bar = "#" * queue if queue <= _LONGEST_BAR else "#" * (_LONGEST_BAR - 1) + "+"
        lines.append(
            f"{'source ->' if is_chosen else '':9} {scenario.relay_names[relay]:{width}} "
            f"[{bar:{_LONGEST_BAR}}] {queue}/{scenario.buffer_size[relay]} -> destination"
            + (f"   ({view.outcome})" if is_chosen else "")
        )
    return "\n".join(filter(None, [*lines, view.footer])) + "\n"
