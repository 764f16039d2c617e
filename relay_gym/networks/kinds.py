"""Tells from plain settings which kind of network they describe, and builds it."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.networks.fixed.scenario import FIELDS, LINK_FIELDS, Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import schedule_from_settings
from relay_gym.support.checks import check_known

SETTINGS = (*FIELDS, "phases")


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_name("presets.json").read_text(encoding="utf-8"))


def scenario_names() -> tuple[str, ...]:
    """Names of the built-in scenarios."""
    return tuple(presets())


def build(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Network:
    """The network of `settings`, with `overrides` replacing or completing them in every phase."""
    merged = {**settings, **overrides}
    check_known("setting", merged, SETTINGS)
    if "phases" not in merged:
        return Scenario(**merged)
    if "phases" in overrides:
        merged["horizon"] = overrides.get("horizon")
    elif isinstance(merged["phases"], list):
        links = {field: overrides[field] for field in LINK_FIELDS if field in overrides}
        merged["phases"] = [{**p, **links} if isinstance(p, Mapping) else p for p in merged["phases"]]
    return schedule_from_settings(**merged)
