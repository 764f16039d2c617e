"""The registry of the kinds of network and their presets, and the choice of a kind for plain settings."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.replay.fitted import FittedNetwork
from relay_gym.networks.replay.network import ReplayNetwork
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.settings import Setting
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.checks import check_known

Presets = Mapping[str, Mapping[str, Any]]

# Each kind, with the presets that it has beyond those in presets.json.
_REGISTRY: dict[type[Network], Presets] = {}


def register_kind(kind: type[Network], presets: Presets | None = None) -> None:
    """Make a kind of network known to `load_scenario`, and so to files, flags and environments.

    Args:
        kind: The subclass of `Network`.
        presets: Settings by lower-case name, for a kind whose presets are not in presets.json.
    """
    missing = [name for name in ("kind", "feature", "env_id", "default_preset") if not hasattr(kind, name)]
    if missing:
        raise TypeError(f"{kind.__name__} must set {' and '.join(missing)}")
    if kind.__abstractmethods__:
        raise TypeError(f"{kind.__name__} must define {' and '.join(sorted(kind.__abstractmethods__))}")
    # Only subclasses of the first class to have a name may share that name.
    first = next((other for other in _REGISTRY if other.kind == kind.kind), None)
    if first and (kind in _REGISTRY or not issubclass(kind, first)):
        raise ValueError(f"the kind {kind.kind!r} is already registered, as {first.__name__}")
    _REGISTRY[kind] = dict(presets or {})


def registered_kinds() -> tuple[type[Network], ...]:
    return tuple(_REGISTRY)


def declared_settings() -> dict[str, Setting]:
    """The settings of all kinds, by name. Where kinds differ on one, the first registered speaks."""
    settings: dict[str, Setting] = {}
    for kind in _REGISTRY:
        for setting in kind.settings:
            settings.setdefault(setting.name, setting)
    return settings


def known_keywords() -> tuple[str, ...]:
    """Every keyword that some kind takes."""
    return tuple(dict.fromkeys(keyword for kind in _REGISTRY for keyword in kind.keywords()))


def presets() -> Presets:
    """The settings of each named scenario."""
    registered = {name: settings for own in _REGISTRY.values() for name, settings in own.items()}
    return {**_built_in_presets(), **registered}


@functools.cache
def _built_in_presets() -> Presets:
    return json.loads(Path(__file__).with_name("presets.json").read_text(encoding="utf-8"))


def scenario_names(kind: str | None = None) -> tuple[str, ...]:
    """Names of the built-in scenarios.

    Args:
        kind: "fixed", "scheduled", "bursty", "shared" or "all". By default the first two, which are those
            that load as a `Scenario` or a `Schedule`.
    """
    known = list(dict.fromkeys(each.kind for each in _REGISTRY))
    wanted = [Scenario.kind, Schedule.kind]
    if kind is not None:
        check_known("kind of network", [kind], [*known, "all"])
        wanted = known if kind == "all" else [kind]
    return tuple(name for name, settings in presets().items() if kind_meant_by(settings).kind in wanted)


def build(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Network:
    """Build the network of `settings`, with `overrides` replacing or completing them in every phase."""
    merged = {**settings, **overrides}
    check_known("setting", merged, known_keywords())
    return kind_meant_by(merged).from_settings(settings, overrides)


def kind_meant_by(settings: Mapping[str, Any]) -> type[Network]:
    """The kind that plain `settings` describe, by default `Scenario`. A subclass wins over its base."""
    phases = settings.get("phases")
    parts = [settings, *(phases if isinstance(phases, list | tuple) else ())]
    meant = [kind for kind in _REGISTRY if any(isinstance(p, Mapping) and kind.is_meant_by(p) for p in parts)]
    meant = [kind for kind in meant if not any(kind in other.__mro__[1:] for other in meant)]
    if len(meant) > 1:
        raise ValueError(f"a network cannot have both {meant[0].feature} and {meant[1].feature}: keep one")
    return meant[0] if meant else Scenario


register_kind(Scenario)
register_kind(Schedule)
register_kind(BurstyNetwork)
register_kind(SharedNetwork)
register_kind(ReplayNetwork)
register_kind(FittedNetwork)
