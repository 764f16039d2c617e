"""The network as an RGB frame."""

import functools
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

if TYPE_CHECKING:
    from relay_gym.envs.render import View

# Video encoders want both sides to be multiples of 16.
_WIDTH, _ROW, _MARGIN = 768, 48, 48
_BOX_LEFT, _BOX_RIGHT, _PACKET = 224, 544, 12
_INK, _IDLE, _FILL = "#222222", "#c4c4c4", "#0072b2"
_OUTCOME_COLOURS = {"accepted": "#009e73", "lost": "#e69f00", "blocked": "#d55e00"}


@functools.cache
def _font(size: int) -> Any:
    """matplotlib's font, found without importing it, covers far more scripts than Pillow's."""
    spec = importlib.util.find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
        if path.exists():
            return ImageFont.truetype(str(path), size)
    return ImageFont.load_default(size)


def draw(view: "View") -> np.ndarray:
    rows = max(len(view.relays), 2)
    height = 2 * _MARGIN + rows * _ROW
    image = Image.new("RGB", (_WIDTH, height), "white")
    pen = ImageDraw.Draw(image)
    source, destination = (56, height // 2), (_WIDTH - 56, height // 2)
    pen.text((16, 14), view.heading, _INK, _font(16))
    pen.text((_WIDTH // 2, height - 24), view.footer, _INK, _font(13), anchor="mm")
    for row, relay in enumerate(view.relays):
        y = height // 2 + int((row - (len(view.relays) - 1) / 2) * _ROW)
        pen.line([(_BOX_RIGHT, y), destination], _IDLE, 1)
        if relay == view.chosen:
            colour = _OUTCOME_COLOURS[view.outcome]
            pen.line([source, (_BOX_LEFT, y)], colour, 5)
            pen.text((16, height - 32), f"packet {view.outcome}", colour, _font(16))
        else:
            pen.line([source, (_BOX_LEFT, y)], _IDLE, 1)
        _draw_relay(pen, view, relay, y)
    for (x, y), label in ((source, "source"), (destination, "destination")):
        pen.ellipse([x - 44, y - 24, x + 44, y + 24], "white", _INK, 2)
        pen.text((x, y), label, _INK, _font(13), anchor="mm")
    return np.array(image)


def _draw_relay(pen: ImageDraw.ImageDraw, view: "View", relay: int, y: int) -> None:
    scenario, queue = view.scenario, view.queues[relay]
    name = scenario.relay_names[relay]
    pen.rectangle([_BOX_LEFT, y - 20, _BOX_RIGHT, y + 20], "white", _INK)
    pen.text((_BOX_LEFT + 6, y - 17), name if len(name) <= 16 else name[:15] + "…", _INK, _font(12))
    links = f"f {scenario.first_hop[relay]:.2f}  l {scenario.second_hop[relay]:.2f}"
    fill = f"{queue}/{scenario.buffer_size[relay]}"
    pen.text((_BOX_RIGHT - 6, y - 17), f"{links}   {fill}", _INK, _font(12), anchor="ra")
    for packet in range(min(queue, (_BOX_RIGHT - _BOX_LEFT - 8) // _PACKET)):
        right = _BOX_RIGHT - 6 - packet * _PACKET
        pen.rectangle([right - _PACKET + 3, y + 2, right, y + 15], _FILL)
