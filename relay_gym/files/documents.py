"""Parses TOML, JSON and YAML, and tells the settings in such a document from the table that it may hold."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from relay_gym.files.cells.records import holds_only
from relay_gym.files.headings import BURSTINESS, HOPS, heading_of, holds_numbers, setting_name, setting_of
from relay_gym.files.interpretations import Record
from relay_gym.files.numerals import is_number, parse_number
from relay_gym.files.options import RESHAPING, Options
from relay_gym.networks.kinds import known_keywords, registered_kinds
from relay_gym.networks.settings import Per
from relay_gym.support.checks import shown

_MOST_VALUES = 4_000_000  # YAML's aliases can make a small file stand for a huge one
_LOOSE_LIST = re.compile(r"[\d.]+(, *(0|[1-9]\d*|\d*\.\d+))+|\d{3}( [1-9]\d\d)+")


def parse_document(text: str, suffix: str, record: Record) -> Any:
    """Parse a text in the format that `suffix` names. A key that is given twice is an error."""
    try:
        if suffix == ".toml":
            return tomllib.loads(text)
        return _parse_yaml(text) if suffix in (".yaml", ".yml") else _parse_json(text, record)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"not valid {suffix[1:].upper()}: {error}") from None
    except RecursionError:
        raise ValueError("the file is nested too deeply to be a scenario") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError(f"{Counter(key for key, _ in pairs).most_common(1)[0][0]} is given twice")
    return mapping


def _parse_json(text: str, record: Record) -> Any:
    """Parse JSON, or JSON lines with one record on each."""
    *lines, last = [line.rstrip(", \t") for line in text.split("\n") if line.strip()] or [""]
    if lines and last.startswith("{") and all(line.startswith("{") and line.endswith("}") for line in lines):
        try:
            json.loads(last)
            lines.append(last)
        except json.JSONDecodeError:  # the program that wrote it was stopped
            record.warn("the last line", "is cut short, so is skipped", "If it should count, complete it")
        text = "[" + ",\n".join(lines) + "]"

    return json.loads(text, object_pairs_hook=_without_repeats)


def _parse_yaml(text: str) -> Any:
    import yaml

    class TextLoader(yaml.SafeLoader):
        # Every scalar stays text: YAML would make the relay `no` a boolean, and the cost 010 eight.
        yaml_implicit_resolvers: Any = {}  # noqa: RUF012

        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
            pairs = self.construct_pairs(node, deep)
            for key in (key for key, _ in pairs if not isinstance(key, str)):
                raise ValueError(f"a setting's name must be text, got {shown(key)}")
            return _without_repeats(pairs)

    try:
        return yaml.load(text, TextLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {' '.join(str(error).split())}") from None


def split_document(document: Any, options: Options) -> tuple[dict[str, Any], Any]:
    """Return a document's settings, and the part of it that is a table for `read_records`, or None."""
    if not isinstance(document, dict) or not document:
        return {}, document
    _check_size(document)
    only, *others = document.values()
    if not others and isinstance(only, dict) and any(isinstance(value, list) for value in only.values()):
        document = only  # everything is under one key, such as "scenario"
    is_from_pandas = "data" in document and ("columns" in document or "schema" in document)
    is_named_records = all(
        isinstance(each, dict) and not holds_only(dict, each) for each in document.values()
    )
    if is_from_pandas or is_named_records:
        return {}, document
    document = _without_nodes(_with_sources_as_rows(document, options), options)
    if options.columns and not any(holds_only(dict, value) for value in document.values()):
        wide = {key for key in document if isinstance(document[key], list) or options.heading_of(key).stated}
        return _as_columns(document, wide)
    keys = _keys_of(document)
    for name, key in keys.items():
        if name != key and _is_known(name):
            options.record.note(f"the key {key!r}", f"is read as {name}")
    tables = [key for name, key in keys.items() if name != "phases" and holds_only(dict, document[key])]
    if len(tables) == 1:
        settings = _settings_of({key: value for key, value in document.items() if key != tables[0]})
        return settings, _with_defaults(document[tables[0]], settings, options)
    # An entry could be a column if it is a list, or has a heading with a unit to apply.
    has_unit = [name for name in keys if not _is_known(name) and heading_of(name).role]
    columns = {name: key for name, key in keys.items() if isinstance(document[key], list) or name in has_unit}
    lengths = {len(document[key]) for key in columns.values() if isinstance(document[key], list)}
    if "phases" in keys or len(lengths) > 1 or all(map(_is_known, columns)):
        return _settings_of(document), None
    return _as_columns(document, set(columns.values()))


def _without_nodes(document: dict[str, Any], options: Options) -> dict[str, Any]:
    """Reduce a graph, which has a list of nodes and a list of links, to its links and any settings."""
    lists = [key for key in document if holds_only(dict, document[key]) and setting_name(key) != "phases"]
    links = [key for key in lists if setting_name(key) in ("links", "edges")]
    if len(lists) < 2 and not (links and {"nodes", "directed"} & {*document}):
        return document
    if len(links) != 1:
        raise ValueError(f"there are records under both {lists[0]!r} and {lists[1]!r}: keep one. {RESHAPING}")
    kept = [key for key in document if key in links or (key not in lists and _is_known(_name_of(key, None)))]
    for key in (key for key in document if key not in kept):
        records = document[key] if key in lists else ()
        has_settings = any(setting_of(heading_of(name).role) for record in records for name in record)
        if has_settings or is_number(document[key]):
            options.record.warn(f"the entry {key!r}", "is not read", "Give any settings in it as keywords")
        else:
            options.record.note(f"the entry {key!r}", "is no part of the links")
    return {key: document[key] for key in kept}


def _as_columns(document: dict[str, Any], keys: set[str]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Take `keys` out of a document as the columns of a table, in which a single value fills its column."""
    length = max((len(document[key]) for key in keys if isinstance(document[key], list)), default=1)
    columns = {k: v if isinstance(v, list) else [v] * length for k, v in document.items() if k in keys}
    return _settings_of({key: value for key, value in document.items() if key not in keys}), columns


def _with_sources_as_rows(document: dict[str, Any], options: Options) -> dict[str, Any]:
    """Turn records of sources, each with its list of first hops, into settings with one entry per source."""
    key = next((key for key in document if heading_of(key.removesuffix("s")).role == "source"), None)
    if key is None or not holds_only(dict, document[key]):
        return document
    records = document[key]
    if isinstance(records, dict):
        records = [{"name": name, **record} for name, record in records.items()]
    roles = {options.heading_of(name).role for record in records for name in record}
    types = {type(value) for record in records for value in record.values()}
    if types.isdisjoint((list, dict)) and not roles.isdisjoint(("source", "second_hop")):
        return document  # the records are the rows of a table
    if dict in types or list not in types:
        raise ValueError(f"under {key!r}, give each source its first_hop as a list, in the relays' order")
    rest = {name: value for name, value in document.items() if name != key}
    shared = _keys_of(rest)
    rows = [{name: each[key] for name, key in _keys_of(each).items()} for each in records]
    declared = [each for kind in registered_kinds() for each in kind.settings]
    per_source = [each.name for each in declared if each.per in (Per.SOURCE, Per.PAIR)]
    for name in dict.fromkeys(name for row in rows for name in row):
        is_name = heading_of(name).role in ("relay", "source")
        if not is_name and name not in per_source:
            raise ValueError(f"under {key!r}, {name!r} is not a setting that each source has for itself")
        fallback = rest.pop(shared[name]) if name in shared and not is_name else None
        values = [row.get(name, fallback) for row in rows]
        if None in values:
            raise ValueError(f"under {key!r}, record {values.index(None) + 1} has no {name}")
        rest["source_names" if is_name else name] = values
    options.record.note(f"the records under {key!r}", "are read as one source each")
    return rest


def _is_known(name: str) -> bool:
    return name in (*known_keywords(), "format", "slots", "burstiness")


def _is_per(role: str | None, per: Per) -> bool:
    setting = setting_of(role)
    return setting is not None and setting.per is per


def _with_defaults(records: Any, settings: dict[str, Any], options: Options) -> Any:
    """Give each per-relay setting from outside the records to the records that leave it out."""
    rows = list(records.values()) if isinstance(records, dict) else records
    for key in {key for row in rows for key in row}:
        name = options.heading_of(key).role
        if name not in settings:
            continue
        if not _is_per(name, Per.RELAY) or name != _name_of(key, None):
            raise ValueError(f"{name} is given twice: by itself, and as {key!r} in the records")
        for row in rows:
            if name not in (options.heading_of(own).role for own in row):
                row[key] = settings[name]
    return records


def _name_of(key: str, value: Any) -> str:
    """The setting that a key names, if it has no unit to apply, or else the key in a setting's spelling."""
    name, heading = setting_name(key), heading_of(key)
    if heading.role == "relay" and isinstance(value, list) and len(value) > (name == "name"):
        return "relay_names"
    if name == "sources":
        return "source_names"
    is_plain = not (heading.is_percent or heading.is_loss or heading.strange_unit)
    return heading.role if heading.role and is_plain and _is_known(heading.role) else name


def _keys_of(mapping: Mapping[str, Any]) -> dict[str, str]:
    """Map the name of each setting to the key that gives it."""
    keys: dict[str, str] = {}
    for key, value in mapping.items():
        name = "relays" if holds_only(dict, value) and setting_name(key) != "phases" else _name_of(key, value)
        if keys.setdefault(name, key) != key:
            raise ValueError(f"{name} is given twice, the second time as {key!r}")
    return keys


def _settings_of(mapping: Mapping[str, Any]) -> dict[str, Any]:
    keys = _keys_of(mapping)
    if "burstiness" in keys:
        keys = dict.fromkeys(BURSTINESS, keys.pop("burstiness")) | keys
    return {name: _value(name, mapping[key]) for name, key in keys.items()}


def _value(name: str, value: Any) -> Any:
    """Tidy a setting's value. YAML gives every number as text, and people type numbers in many ways."""
    if name == "phases" and isinstance(value, list) and holds_only(dict, value):
        return [_settings_of(phase) for phase in value]
    if name.endswith("_names") and isinstance(value, list):
        return [str(entry) if type(entry) in (int, float) else entry for entry in value]
    is_single = name in ("name", "format") or _is_per(name, Per.NETWORK)
    if is_single and isinstance(value, list) and len(value) == 1:
        value = value[0]  # R's jsonlite puts single values in brackets
    if not (holds_numbers(name) or name in ("slots", "format")):
        return value.lower() if setting_of(name) and isinstance(value, str) else value
    is_decimal = name in HOPS and isinstance(value, str) and re.fullmatch(r"0,(\d\d+|[2-9])", value)
    if (
        _is_per(name, Per.RELAY)
        and isinstance(value, str)
        and _LOOSE_LIST.fullmatch(value)
        and not is_decimal
    ):
        raise ValueError(f"{name} is {shown(value)}: a list needs brackets, and a number looks like 1500.5")
    return _number(name, value)


def _number(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_number(name, entry) for entry in value]
    if isinstance(value, str):
        return parse_number(name, value, None if "," in value else ".")
    return value


def _check_size(document: dict[str, Any]) -> None:
    count = 0
    level: list[Any] = [document]
    while level:
        count += sum(map(len, level))
        if count > _MOST_VALUES:
            raise ValueError(f"the file holds more than the limit of {_MOST_VALUES:,} values")
        entries = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in entries if isinstance(entry, list | dict)]
