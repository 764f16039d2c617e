"""From a name, a path or plain data to a validated network, and back to a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_gym.files.cells.records import is_frame
from relay_gym.files.options import READER_OPTIONS, Options
from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.networks.kinds import SETTINGS, build, presets
from relay_gym.networks.network import Network
from relay_gym.networks.shared.rows import has_rows
from relay_gym.support.checks import check_format, check_known, shown, unknown

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Network
# New kinds of network add settings and change the meaning of none, so they need no new format.
FILE_FORMAT = 1


def load_scenario(
    scenario: ScenarioLike,
    *,
    source: Any = None,
    destination: Any = None,
    slot_length: Any = None,
    bin_width: Any = None,
    **overrides: Any,
) -> Any:
    """Return the network that `scenario` stands for: a `Scenario`, unless its settings make it another kind.

    Args:
        scenario: A built-in name, the path of a document, a table or a trace, a pandas `DataFrame`,
            a mapping of settings, or a network.
        source: The node of a trace that has the packets, or a list of several.
        destination: The node of a trace that the packets are for.
        slot_length: Turns times into slots. Seconds, a `timedelta`, or a text such as "10ms".
        bin_width: The length of each phase, in the same forms. Links are averaged over it.
        **overrides: Settings that replace or complete those of `scenario`, in every phase.
    """
    check_known("setting", overrides, (*SETTINGS, *READER_OPTIONS))
    options = Options(source, destination, slot_length, bin_width)
    if is_frame(scenario):
        return _build(_read(scenario, options, overrides), overrides)
    if isinstance(scenario, str) and scenario.lower() in presets():
        scenario = {**presets()[scenario.lower()], "name": scenario.lower()}
    if isinstance(scenario, Network | Mapping):
        options.refuse(READER_OPTIONS, "it is for reading a trace or a table")
        if isinstance(scenario, Mapping):
            return _build(scenario, overrides)
        return _build(scenario.to_dict(), overrides) if overrides else scenario
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(f"scenario must be a name, a path or a Scenario, got {shown(scenario)}")
    path = Path(scenario).expanduser()
    if isinstance(scenario, str) and not path.suffix and path.name == scenario:
        raise unknown("scenario", scenario, presets())
    try:
        return _build(_read(path, options, overrides), overrides)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def load_constant(scenario: ScenarioLike, needed_by: str) -> Scenario:
    """`load_scenario`, for callers whose maths needs parameters that never change."""
    network = load_scenario(scenario)
    if network.kind != Scenario.kind:
        raise ValueError(
            f"{needed_by} needs constant parameters and one source, "
            f"but {network.name!r} has {network.feature}"
        )
    return network


def load_or_default(scenario: ScenarioLike | None, settings: dict[str, Any], default: str) -> Any:
    """With no scenario, `settings` describe a whole network if they can, and else override `default`."""
    if scenario is None:
        has_links = all(field in settings for field in LINK_FIELDS) or has_rows(settings.get("first_hop"))
        scenario = {} if has_links or "phases" in settings else default
    return load_scenario(scenario, **settings)


def save_scenario(scenario: ScenarioLike, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a file of the kind that the suffix of `path` names."""
    from relay_gym.files.formats import write_network

    write_network(load_scenario(scenario), Path(path), FILE_FORMAT)


def _read(source: Any, options: Options, overrides: dict[str, Any]) -> dict[str, Any]:
    from relay_gym.files.formats import name_of, read_settings

    settings = read_settings(source, options, overrides)
    return {"name": name_of(source), **settings} if isinstance(source, Path) else settings


def _build(stored: Mapping[str, Any], overrides: dict[str, Any]) -> Network:
    settings = dict(stored)
    check_format(settings.pop("format", FILE_FORMAT), FILE_FORMAT)
    return build(settings, overrides)
