"""Scenarios as TOML, JSON and YAML."""

import json
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relay_gym.files.names import setting_name
from relay_gym.files.numerals import parse_number
from relay_gym.files.text import read_text
from relay_gym.networks.fixed.scenario import RELAY_FIELDS
from relay_gym.support.checks import shown

_NUMERIC = (*RELAY_FIELDS, "throughput_weight", "horizon", "slots", "format")
_MOST_VALUES = 4_000_000  # YAML's aliases can make a small file stand for a huge one


def read(path: Path, suffix: str, limit: int) -> dict[str, Any]:
    text = read_text(path, limit)
    try:
        if suffix == ".json":
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            document = tomllib.loads(text) if suffix == ".toml" else _parse_yaml(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"not valid {suffix[1:].upper()}: {error}") from None
    except RecursionError:
        raise ValueError("the file is nested too deeply to be a scenario") from None
    if not isinstance(document, dict) or not document:
        raise ValueError(f"expected settings such as first_hop, got {shown(document)}")
    settings = _settings_of(document)
    phases = settings.get("phases")
    if isinstance(phases, list) and all(isinstance(phase, dict) for phase in phases):
        count = 0
        for phase in phases:
            count += sum(len(value) if isinstance(value, list) else 1 for value in phase.values())
            if count > _MOST_VALUES:
                raise ValueError(f"the phases hold more than the limit of {_MOST_VALUES:,} values")
        settings["phases"] = [_settings_of(phase) for phase in phases]
    return settings


def dump(settings: dict[str, Any], suffix: str) -> str:
    if suffix == ".json":
        lines = (
            f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"
    if suffix == ".toml":
        import tomli_w

        return tomli_w.dumps(settings)
    import yaml

    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _without_repeats(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for typed, value in pairs:
        if not isinstance(typed, str):
            raise ValueError(f"a setting's name must be text, got {shown(typed)}")
        if (name := setting_name(typed)) in settings:
            raise ValueError(f"{name} is given twice, the second time as {typed!r}")
        settings[name] = value
    return settings


def _settings_of(mapping: dict[str, Any]) -> dict[str, Any]:
    def number(field: str, value: Any) -> Any:
        has_comma = isinstance(value, str) and "," in value
        return parse_number(field, value, None if has_comma else ".")

    settings = _without_repeats(mapping.items())
    for field in settings.keys() & _NUMERIC:
        value = settings[field]
        settings[field] = (
            [number(field, v) for v in value] if isinstance(value, list) else number(field, value)
        )
    return settings


def _parse_yaml(text: str) -> Any:
    import yaml

    class TextLoader(yaml.SafeLoader):
        # Every scalar stays text: YAML would make the relay `no` a boolean, and the cost 010 eight.
        yaml_implicit_resolvers: Any = {}  # noqa: RUF012

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            return _without_repeats(self.construct_pairs(node, deep))

    try:
        return yaml.load(text, TextLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {' '.join(str(error).split())}") from None
