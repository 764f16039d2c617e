"""From a name, a path or plain data to a validated network, and back to a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.networks.kinds import SETTINGS, build, presets, scenario_names
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.support.checks import check_format, check_known, shown, unknown

Source = str | os.PathLike[str] | Mapping[str, Any] | Network
FILE_FORMAT = 1


def load_scenario(scenario: Source, **overrides: Any) -> Any:
    """Return the `Scenario`, or `Schedule` if it has phases, that `scenario` stands for.

    Args:
        scenario: A built-in name, a path (TOML, JSON, YAML, CSV, TSV or xlsx), a mapping of settings,
            a `Scenario` or a `Schedule`.
        **overrides: Settings that replace or complete those of `scenario`, in every phase.
    """
    check_known("setting", overrides, SETTINGS)
    if isinstance(scenario, Network):
        return _build(scenario.to_dict(), overrides) if overrides else scenario
    if isinstance(scenario, Mapping):
        return _build(scenario, overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(f"scenario must be a name, a path or a Scenario, got {shown(scenario)}")
    if isinstance(scenario, str) and scenario in presets():
        return _build({**presets()[scenario], "name": scenario}, overrides)
    path = Path(scenario).expanduser()
    if isinstance(scenario, str) and not path.suffix and path.name == scenario:
        raise unknown("scenario", scenario, scenario_names())

    from relay_gym.files.formats import read_settings

    try:
        return _build({"name": path.stem, **read_settings(path)}, overrides)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def load_constant(scenario: Source, needed_by: str) -> Scenario:
    """`load_scenario`, for callers whose maths needs parameters that never change."""
    network = load_scenario(scenario)
    if isinstance(network, Schedule):
        raise ValueError(
            f"{needed_by} needs constant parameters, but {network.name!r} is a schedule of phases"
        )
    return network


def load_or_default(scenario: Source | None, settings: dict[str, Any], default: str) -> Any:
    """With no scenario, `settings` describe a whole network if they can, and else override `default`."""
    if scenario is None:
        is_complete = "phases" in settings or all(field in settings for field in LINK_FIELDS)
        scenario = {} if is_complete else default
    return load_scenario(scenario, **settings)


def load_for_env(scenario: Source | None, settings: dict[str, Any], varying: bool) -> Any:
    """The network behind an environment's keywords."""
    network = load_or_default(scenario, settings, "blockage" if varying else "fig2a")
    if isinstance(network, Schedule) and not varying:
        raise ValueError(f"scenario {network.name!r} has phases: use RelaySelectionVarying-v0 for it")
    if isinstance(network, Scenario) and varying:
        return Schedule([(network.horizon, network)], name=network.name)
    return network


def save_scenario(scenario: Source, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a file of the kind that the suffix of `path` names."""
    from relay_gym.files.formats import write_network

    write_network(load_scenario(scenario), Path(path), FILE_FORMAT)


def _build(stored: Mapping[str, Any], overrides: dict[str, Any]) -> Network:
    settings = dict(stored)
    check_format(settings.pop("format", FILE_FORMAT), FILE_FORMAT)
    return build(settings, overrides)
