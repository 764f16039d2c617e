"""The kinds of network, and which of them some plain settings describe."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.checks import check_known

KINDS: tuple[type[Network], ...] = (Scenario, Schedule, BurstyNetwork, SharedNetwork)
SETTINGS = tuple(dict.fromkeys(setting for kind in KINDS for setting in kind.settings))


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_name("presets.json").read_text(encoding="utf-8"))


def scenario_names(kind: str | None = None) -> tuple[str, ...]:
    """Names of the built-in scenarios.

    Args:
        kind: "fixed", "scheduled", "bursty", "shared" or "all". By default the first two, which are those
            that load as a `Scenario` or a `Schedule`.
    """
    known = [each.kind for each in KINDS]
    check_known("kind of network", [] if kind is None else [kind], [*known, "all"])
    wanted = known[:2] if kind is None else known if kind == "all" else [kind]
    return tuple(name for name, settings in presets().items() if _kind_of(settings).kind in wanted)


def build(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Network:
    """The network of `settings`, with `overrides` replacing or completing them in every phase."""
    merged = {**settings, **overrides}
    check_known("setting", merged, SETTINGS)
    return _kind_of(merged).from_settings(settings, overrides)


def _kind_of(settings: Mapping[str, Any]) -> type[Network]:
    phases = settings.get("phases")
    parts = [settings, *(phases if isinstance(phases, list | tuple) else ())]
    meant = [kind for kind in KINDS if any(isinstance(p, Mapping) and kind.is_meant_by(p) for p in parts)]
    if len(meant) > 1:
        raise ValueError(f"a network cannot have both {meant[0].feature} and {meant[1].feature}: keep one")
    return meant[0] if meant else Scenario
