"""Draws a `NetworkView` as an RGB frame: sources on the left, then the relays, then the destination."""

import functools
import importlib.util
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from relay_gym.envs.render import NetworkView, RelayView

# Video encoders want both sides to be multiples of 16.
_WIDTH, _ROW, _MARGIN = 768, 48, 48
_BOX_LEFT, _BOX_RIGHT, _PACKET = 224, 544, 12
_INK, _IDLE, _FILL = "#222222", "#c4c4c4", "#0072b2"
_OUTCOME_COLOURS = {"accepted": "#009e73", "lost": "#e69f00", "blocked": "#d55e00", "collided": "#cc79a7"}
_STATE_FILLS = {"on": _INK, "off": "white", "?": _IDLE}


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Load matplotlib's font, without importing matplotlib. It covers far more scripts than Pillow's."""
    spec = importlib.util.find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
        if path.exists():
            return ImageFont.truetype(str(path), size)
    return ImageFont.load_default(size)


def draw(view: NetworkView) -> np.ndarray:
    """Draw the frame. Its size depends only on the network, so it stays the same through a video."""
    height = 2 * _MARGIN + max(len(view.relays), len(view.sends), 2) * _ROW
    image = Image.new("RGB", (_WIDTH, height), "white")
    pen = ImageDraw.Draw(image)

    def rows(count: int) -> list[int]:
        """The y coordinates of `count` rows, centred in the frame."""
        return [height // 2 + int((row - (count - 1) / 2) * _ROW) for row in range(count)]

    sources, destination = [(100, y) for y in rows(len(view.sends))], (_WIDTH - 100, height // 2)
    relay_rows = dict(zip((relay.number for relay in view.relays), rows(len(view.relays)), strict=True))
    pen.text((16, 14), view.heading, _INK, _font(16))
    pen.text((_WIDTH - 16, 14), view.footer, _INK, _font(13), anchor="ra")
    for y in relay_rows.values():
        pen.line([(_BOX_RIGHT, y), destination], _IDLE, 1)
        if len(sources) == 1:  # a line for every pair would hide the choices
            pen.line([sources[0], (_BOX_LEFT, y)], _IDLE, 1)
    for source, send in zip(sources, view.sends, strict=True):
        if send.relay is not None:
            pen.line([source, (_BOX_LEFT, relay_rows[send.relay])], _OUTCOME_COLOURS[send.outcome], 5)
    for relay in view.relays:
        _draw_relay(pen, relay, relay_rows[relay.number])
    nodes = [(x - 44, y, send.source) for (x, y), send in zip(sources, view.sends, strict=True)]
    for x, y, label in [*nodes, (destination[0] + 44, destination[1], "destination")]:
        pen.ellipse([x - 44, y - 22, x + 44, y + 22], "white", _INK, 2)
        pen.text((x, y), _shortened(label, 11), _INK, _font(13), anchor="mm")
    _draw_legend(pen, view, height - 24)
    return np.array(image)


def _shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _draw_relay(pen: ImageDraw.ImageDraw, relay: RelayView, y: int) -> None:
    """Draw a relay's box, with its packets queued from the right and its hops' states on the sides."""
    pen.rectangle([_BOX_LEFT, y - 20, _BOX_RIGHT, y + 20], "white", _INK)
    pen.text((_BOX_LEFT + 12, y - 17), _shortened(relay.name, 16), _INK, _font(12))
    label = f"{relay.links}   {relay.queue}/{relay.buffer_size}"
    pen.text((_BOX_RIGHT - 12, y - 17), label, _INK, _font(12), anchor="ra")
    for packet in range(min(relay.queue, (_BOX_RIGHT - _BOX_LEFT - 20) // _PACKET)):
        right = _BOX_RIGHT - 12 - packet * _PACKET
        pen.rectangle([right - _PACKET + 3, y + 2, right, y + 15], _FILL)
    for x, state in zip((_BOX_LEFT, _BOX_RIGHT), relay.states, strict=True):
        if state:
            _draw_state(pen, x, y, state)


def _draw_state(pen: ImageDraw.ImageDraw, x: int, y: int, state: str) -> None:
    pen.ellipse([x - 7, y - 7, x + 7, y + 7], _STATE_FILLS[state], _INK)


def _draw_legend(pen: ImageDraw.ImageDraw, view: NetworkView, y: int) -> None:
    """Draw the legend of the colours and states that this frame uses."""
    x = 16.0
    for outcome, colour in _OUTCOME_COLOURS.items():
        if any(send.outcome == outcome for send in view.sends):
            pen.text((x, y), f"packet {outcome}", colour, _font(16), anchor="lm")
            x += pen.textlength(f"packet {outcome}", _font(16)) + 24
    if any(state for relay in view.relays for state in relay.states):
        for place, (state, label) in enumerate([("on", "was on"), ("off", "was off"), ("?", "not seen")]):
            _draw_state(pen, _WIDTH - 280 + 92 * place, y, state)
            pen.text((_WIDTH - 268 + 92 * place, y), label, _INK, _font(13), anchor="lm")
