"""The names of settings, as people type them."""

import re
import unicodedata
from typing import Any

_PAPER_NAMES = {"f": "first_hop", "l": "second_hop", "c": "holding_cost", "k": "buffer_size"}
_RELAY_HEADINGS = ("relay", "name", "relay_name", "relay_names")
SETTING_COLUMNS = ("throughput_weight", "horizon", "format")
COLUMNS = ("relay", "start_slot", *_PAPER_NAMES.values(), *SETTING_COLUMNS)


def trimmed(text: str) -> str:
    """Without surrounding space, including the invisible kinds that copying from a page brings."""
    return text.strip().strip("\u200b\ufeff").strip()


def setting_name(typed: Any) -> str:
    plain = trimmed(unicodedata.normalize("NFKC", str(typed))).lower()
    name = re.sub(r"[\s_\-\u2010-\u2015]+", "_", plain)
    return _PAPER_NAMES.get(name, name)


def column_name(typed: Any) -> str:
    name = setting_name(typed)
    return "relay" if name in _RELAY_HEADINGS else name
