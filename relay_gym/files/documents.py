"""Plain data as TOML, JSON and YAML."""

import json
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relay_gym.files.text import read_text
from relay_gym.support.checks import shown


def read(path: Path, suffix: str, limit: int) -> Any:
    text = read_text(path, limit)
    try:
        if suffix == ".toml":
            return tomllib.loads(text)
        return _parse_yaml(text) if suffix in (".yaml", ".yml") else _parse_json(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"not valid {suffix[1:].upper()}: {error}") from None
    except RecursionError:
        raise ValueError("the file is nested too deeply to be a scenario") from None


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
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise ValueError(f"a setting's name must be text, got {shown(key)}")
        if key in mapping:
            raise ValueError(f"{key} is given twice")
        mapping[key] = value
    return mapping


def _parse_json(text: str) -> Any:
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) > 1 and all(line.startswith("{") and line.rstrip().endswith("}") for line in lines):
        text = "[" + ",\n".join(lines) + "]"  # one record a line
    return json.loads(text, object_pairs_hook=_without_repeats)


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
