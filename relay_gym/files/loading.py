"""`load_scenario` and `save_scenario`: from a name, a file or plain data to a network, and back to a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relay_gym.files.cells.records import is_frame
from relay_gym.files.interpretations import attach_interpretations, interpretations_of
from relay_gym.files.options import READER_OPTIONS, Duration, Label, Labels, Options
from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.networks.kinds import build, known_keywords, presets
from relay_gym.networks.network import Network
from relay_gym.networks.shared.network import has_rows
from relay_gym.support.checks import check_format, check_known, shown, unknown

if TYPE_CHECKING:
    import pandas as pd

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Network
# New kinds of network add settings and change the meaning of none, so they need no new format.
FILE_FORMAT = 1


def load_scenario(
    scenario: ScenarioLike,
    *,
    source: Labels | None = None,
    destination: Label | None = None,
    slot_length: Duration | None = None,
    bin_width: Duration | None = None,
    columns: Mapping[str, Labels] | None = None,
    success: Labels | None = None,
    gaps: str | None = None,
    keep_rows: Labels | None = None,
    **overrides: Any,
) -> Any:
    """Return the network that `scenario` stands for: a `Scenario`, unless its settings make it another kind.

    Args:
        scenario: A built-in name, the path of a document, a table, a trace, a packet log or a folder of
            logs, a pandas `DataFrame`, a mapping of settings, or a network.
        source: The node of a trace that has the packets, or a list of several.
        destination: The node of a trace that the packets are for.
        slot_length: Turns times into slots. Seconds, a `timedelta`, or a text such as "10ms".
        bin_width: The length of each phase, in the same forms. Links are averaged over it.
        columns: What the columns of a table hold, in place of any guess, as in `{"first_hop": "Up"}`. A key
            may add a unit, as "first_hop_loss", "first_hop_percent" and "time_ms" do, or be "ignore".
            A whole number gives a column's position, counted from 1, unless a heading has that name.
        success: The value in a packet log that means that an attempt got through, or a list of several.
        gaps: What a missing row means: "lost", "unsent", or "forwarded" if relays keep the source's numbers.
        keep_rows: The name of a row that looks like a summary or a comment but is data, or a list of several.
        **overrides: Settings that replace or complete those of `scenario`, in every phase.
    """
    check_known("setting", overrides, (*known_keywords(), *READER_OPTIONS))
    options = Options(source, destination, slot_length, bin_width, columns, success, gaps, keep_rows)
    if is_frame(scenario):
        return _read(scenario, options, overrides)
    if isinstance(scenario, str) and scenario.lower() in presets():
        scenario = {**presets()[scenario.lower()], "name": scenario.lower()}
    if isinstance(scenario, Network | Mapping):
        options.refuse(READER_OPTIONS, "it is for reading a trace or a table")
        if isinstance(scenario, Mapping):
            return _build(scenario, overrides)
        if not overrides:
            return scenario
        network = _build(scenario.to_dict(), overrides)
        attach_interpretations(network, interpretations_of(scenario))
        return network
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(f"scenario must be a name, a path or a Scenario, got {shown(scenario)}")
    path = Path(scenario).expanduser()
    if isinstance(scenario, str) and not path.suffix and path.name == scenario and not path.is_dir():
        raise unknown("scenario", scenario, presets())
    try:
        return _read(path, options, overrides)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def load_constant(scenario: ScenarioLike, needed_by: str) -> Scenario:
    """Load a scenario, and refuse it unless it has fixed links and one source, as `needed_by` requires."""
    network = load_scenario(scenario)
    if network.kind != Scenario.kind:
        raise ValueError(
            f"{needed_by} needs constant parameters and one source, "
            f"but {network.name!r} has {network.feature}"
        )
    return network


def load_or_default(scenario: ScenarioLike | None, settings: dict[str, Any], default: str) -> Any:
    """Load a scenario. With none, `settings` describe a whole network if they can, or override `default`."""
    if scenario is None:
        has_links = all(field in settings for field in LINK_FIELDS) or has_rows(settings.get("first_hop"))
        scenario = {} if has_links or "phases" in settings else default
    return load_scenario(scenario, **settings)


def save_scenario(scenario: ScenarioLike, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a file of the kind that the suffix of `path` names.

    If the file would not read back as the same network, nothing is written and a `ValueError` says why.
    """
    from relay_gym.files.saving import write_network

    write_network(load_scenario(scenario), Path(path), FILE_FORMAT, load_scenario)


def _read(source: "Path | pd.DataFrame", options: Options, overrides: dict[str, Any]) -> Network:
    """Build the network in a file or a data frame, which then carries the record of how it was read."""
    from relay_gym.files.reading import name_of, read_settings

    path = source if isinstance(source, Path) else None
    with options.record.issuing_warnings(path):
        settings = read_settings(source, options, overrides)
        network = _build({"name": name_of(path), **settings} if path else settings, overrides)
    attach_interpretations(network, options.record.interpretations)
    return network


def _build(stored: Mapping[str, Any], overrides: dict[str, Any]) -> Network:
    settings = dict(stored)
    check_format(settings.pop("format", FILE_FORMAT), FILE_FORMAT)
    return build(settings, overrides)
