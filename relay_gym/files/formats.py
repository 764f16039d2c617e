"""Scenario files. The suffix chooses the reader and the writer."""

from pathlib import Path
from typing import Any

from relay_gym.files import documents, grids, tables
from relay_gym.networks.network import Network
from relay_gym.support.atomic import write_atomically
from relay_gym.support.checks import check_known
from relay_gym.support.limits import MAX_FILE_BYTES, MAX_YAML_BYTES

_DOCUMENTS = (".toml", ".json", ".yaml", ".yml")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def _suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    check_known("file type", [suffix], _DOCUMENTS + _TABLES)
    return suffix


def _size_limit(suffix: str) -> int:
    return MAX_YAML_BYTES if suffix in (".yaml", ".yml") else MAX_FILE_BYTES


def read_settings(path: Path) -> dict[str, Any]:
    suffix = _suffix(path)
    if suffix in _DOCUMENTS:
        return documents.read(path, suffix, _size_limit(suffix))
    return tables.settings_of(grids.read_workbook(path) if suffix == ".xlsx" else grids.read_delimited(path))


def write_network(network: Network, path: Path, version: int) -> None:
    suffix = _suffix(path)
    if suffix in _DOCUMENTS:
        contents = documents.dump({"format": version, **network.to_dict()}, suffix).encode()
    else:
        contents = grids.dump(tables.rows_of(network, version), suffix)
    if len(contents) > _size_limit(suffix):
        raise ValueError(
            f"{path} would be past the limit of {_size_limit(suffix):,} bytes for reading it back"
        )
    write_atomically({path: contents})
