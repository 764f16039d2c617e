"""Writes a network as a document or a table, and refuses if the file would not read back as that network."""

import io
import itertools
import json
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relay_gym.files.text import csv_bytes
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.replay.fitted import FittedNetwork
from relay_gym.networks.settings import Per, Setting
from relay_gym.support.atomic import write_atomically
from relay_gym.support.checks import check_known

Rows = list[list[Any]]

_DOCUMENTS = (".toml", ".json", ".yaml", ".yml")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_IN_A_TABLE = ("name", "relay_names", "source_names", "phases")  # besides the declared settings


def write_network(network: Network, path: Path, version: int, load: Callable[[Path], Network]) -> None:
    """Write `network` in the format that the suffix of `path` names, after checking it with `load`."""
    suffix = path.suffix.lower()
    check_known("file type", [suffix], _DOCUMENTS + _TABLES)
    if suffix in _TABLES and isinstance(network, FittedNetwork):
        lost = "how far the model was from its log"
        warnings.warn(f"{path} does not keep {lost}, since a table cannot. .toml and .json do", stacklevel=3)
        network = network.model
    try:
        if suffix in _DOCUMENTS:
            contents = _document({"format": version, **network.to_dict()}, suffix).encode()
        else:
            contents = _table(network, version, suffix)
        _check_read_back(network, contents, suffix, load)
    except (TypeError, ValueError) as error:
        advice = ". Try .json or .toml" if suffix in _TABLES else ""
        raise ValueError(
            f"{path} was not written, since {suffix} cannot hold this network: {error}{advice}"
        ) from None
    write_atomically({path: contents})


def rows_of(network: Network, version: int | None = None) -> Rows:
    """Return a header and one row per relay, for each phase or source.

    With a `version`, the rows also have the settings of the whole network, so that it can be read back.
    """
    own = [setting for setting in network.settings if setting.per in (Per.RELAY, Per.PAIR)]
    whole = [setting for setting in network.settings if version and _needs_column(network, setting)]
    keys = ["start_slot"] if any(setting.varies_by_phase for setting in network.settings) else []
    if network.has_contention:
        keys.append("source")
    rows: Rows = [[*keys, "relay", *(setting.name for setting in own + whole)]]
    for (start, phase), source in itertools.product(
        zip(network.start_slots, network.as_phases(), strict=True), range(network.num_sources)
    ):
        columns = []
        for setting in own + whole:
            value = getattr(phase if setting.varies_by_phase else network, setting.name)
            value = value[source] if setting.per in (Per.SOURCE, Per.PAIR) else value
            columns.append(value if setting in own else [value] * network.num_relays)
        own_keys = {"start_slot": start, "source": network.source_names[source] if "source" in keys else ""}
        key = [own_keys[name] for name in keys]
        rows += ([*key, *row] for row in zip(network.relay_names, *columns, strict=True))
    if version:
        return [[*rows[0], "format"], *([*row, version] for row in rows[1:])]
    return rows


def _needs_column(network: Network, setting: Setting) -> bool:
    """Whether a setting of the network or of a source must be written. A kind's own ones mark the kind."""
    if setting.per in (Per.RELAY, Per.PAIR):
        return False
    value = getattr(network, setting.name)
    is_default = {*value} == {setting.default} if setting.per is Per.SOURCE else value == setting.default
    ends_schedule = setting.name == "horizon" and not network.has_long_run
    return not is_default or ends_schedule or setting.name not in Scenario.keywords()


def _document(settings: dict[str, Any], suffix: str) -> str:
    import tomli_w
    import yaml

    if suffix == ".json":
        lines = [f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in settings.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"
    if suffix == ".toml":
        return tomli_w.dumps(settings)
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _table(network: Network, version: int, suffix: str) -> bytes:
    known = (*_IN_A_TABLE, *(setting.name for setting in network.settings))
    unknown = [key for key in network.to_dict() if key not in known]
    if unknown:
        raise ValueError(f"a table has no column for its {' or '.join(unknown)}")
    rows = rows_of(network, version)
    if suffix == ".xlsx":
        return _workbook(rows)
    return csv_bytes(rows, "," if suffix == ".csv" else "\t")


def _workbook(rows: Rows) -> bytes:
    import openpyxl

    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell in itertools.chain.from_iterable(workbook.active.rows):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or "=1+1" would be stored as a formula
        elif float(f"{cell.value:.16g}") != cell.value:  # openpyxl writes 16 digits, and a float may need 17
            cell.value = repr(cell.value)
            cell.data_type = "n"
    for heading in workbook.active[1]:
        workbook.active.column_dimensions[heading.column_letter].width = max(18, len(heading.value) + 2)
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def _check_read_back(network: Network, contents: bytes, suffix: str, load: Callable[[Path], Network]) -> None:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trial = Path(folder, f"trial{suffix}")
        trial.write_bytes(contents)
        try:
            copy = load(trial)
        except ValueError as error:
            raise ValueError(f"reading it back fails: {str(error).removeprefix(f'{trial}: ')}") from None
    written, read = network.to_dict(), copy.to_dict()
    changed = [key for key in {**written, **read} if key != "name" and written.get(key) != read.get(key)]
    if changed or copy != network:
        raise ValueError(f"it would read back with other {' and '.join(changed) or 'settings'}")
