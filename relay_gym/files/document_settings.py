"""What a parsed document says: settings, a table of records, or some of each."""

import re
from collections.abc import Mapping
from typing import Any

from relay_gym.files.headings import heading_of, setting_name
from relay_gym.files.numerals import parse_number
from relay_gym.files.vocabulary import BURSTINESS, HOPS, NUMBERS, PER_NETWORK, PER_RELAY
from relay_gym.networks.kinds import SETTINGS
from relay_gym.support.checks import shown

_MOST_VALUES = 4_000_000  # YAML's aliases can make a small file stand for a huge one
_NUMERIC = (*NUMBERS, "slots", "format")
_KNOWN = (*SETTINGS, "format", "slots", "burstiness")
_LOOSE_LIST = re.compile(r"[\d.]+(, *(0|[1-9]\d*|\d*\.\d+))+|\d{3}( [1-9]\d\d)+")


def split_document(document: Any) -> tuple[dict[str, Any], Any]:
    """The document's settings, and what of it `read_records` is to read, or None."""
    if not isinstance(document, dict) or not document:
        return {}, document
    _check_size(document)
    only, *others = document.values()
    if not others and isinstance(only, dict) and any(isinstance(value, list) for value in only.values()):
        document = only  # everything is under one key, such as "scenario"
    if _is_whole_table(document):
        return {}, document
    keys = _keys_of(document)
    tables = [key for name, key in keys.items() if name != "phases" and _holds_records(document[key])]
    if len(tables) == 1:
        settings = _settings_of({key: value for key, value in document.items() if key != tables[0]})
        return settings, _with_defaults(document[tables[0]], settings)
    columns = {key: value for name, key in keys.items() if _is_column(name, value := document[key])}
    lengths = {len(value) for value in columns.values() if isinstance(value, list)} or {1}
    if "phases" in keys or len(lengths) > 1 or all(name in _KNOWN for name in keys if keys[name] in columns):
        return _settings_of(document), None
    [length] = lengths
    columns = {key: value if isinstance(value, list) else [value] * length for key, value in columns.items()}
    return _settings_of({key: value for key, value in document.items() if key not in columns}), columns


def _is_whole_table(document: dict[str, Any]) -> bool:
    if "data" in document and ("columns" in document or "schema" in document):
        return True
    return all(isinstance(value, dict) and not _holds_records(value) for value in document.values())


def _holds_records(value: Any) -> bool:
    entries = list(value.values()) if isinstance(value, dict) else value
    return isinstance(entries, list) and bool(entries) and all(isinstance(entry, dict) for entry in entries)


def _is_column(name: str, value: Any) -> bool:
    return isinstance(value, list) or (name not in _KNOWN and heading_of(name).column is not None)


def _with_defaults(records: Any, settings: dict[str, Any]) -> Any:
    """A per-relay setting outside the records holds for those that leave it out."""
    rows = list(records.values()) if isinstance(records, dict) else records
    for key in {key for row in rows for key in row}:
        if (name := heading_of(key).column) not in settings:
            continue
        if name not in PER_RELAY or name != _name_of(key, None):
            raise ValueError(f"{name} is given twice: by itself, and as {key!r} in the records")
        for row in rows:
            if name not in (heading_of(own).column for own in row):
                row[key] = settings[name]
    return records


def _name_of(key: str, value: Any) -> str:
    """A key's setting, if it has one that needs no unit applied."""
    name, heading = setting_name(key), heading_of(key)
    if heading.column == "relay" and isinstance(value, list) and len(value) > (name == "name"):
        return "relay_names"
    if name == "sources":
        return "source_names"
    is_plain = not (heading.is_percent or heading.is_loss or heading.strange_unit)
    return heading.column if heading.column in (*PER_RELAY, *PER_NETWORK) and is_plain else name


def _keys_of(mapping: Mapping[str, Any]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for key, value in mapping.items():
        name = "relays" if _holds_records(value) and setting_name(key) != "phases" else _name_of(key, value)
        if keys.setdefault(name, key) != key:
            raise ValueError(f"{name} is given twice, the second time as {key!r}")
    return keys


def _settings_of(mapping: Mapping[str, Any]) -> dict[str, Any]:
    keys = _keys_of(mapping)
    if both := keys.pop("burstiness", None):
        keys = dict.fromkeys(BURSTINESS, both) | keys
    return {name: _value(name, mapping[key]) for name, key in keys.items()}


def _value(name: str, value: Any) -> Any:
    if name == "phases" and isinstance(value, list) and _holds_records(value):
        return [_settings_of(phase) for phase in value]
    if name.endswith("_names") and isinstance(value, list):
        return [str(entry) if type(entry) in (int, float) else entry for entry in value]
    if name in ("name", *PER_NETWORK) and isinstance(value, list) and len(value) == 1:
        value = value[0]  # R's jsonlite puts single values in brackets
    if name not in _NUMERIC:
        return value.lower() if name == "link_knowledge" and isinstance(value, str) else value
    if isinstance(value, list):
        return [
            [_number(name, x) for x in row] if isinstance(row, list) else _number(name, row) for row in value
        ]
    is_decimal = name in HOPS and re.fullmatch(r"0,(\d\d+|[2-9])", str(value))
    if name in PER_RELAY and isinstance(value, str) and _LOOSE_LIST.fullmatch(value) and not is_decimal:
        raise ValueError(
            f"{name} is {shown(value)}: a list needs brackets, as in [1, 2]. Write one number as 1500.5"
        )
    return _number(name, value)


def _number(name: str, value: Any) -> Any:
    return parse_number(name, value, None if isinstance(value, str) and "," in value else ".")


def _check_size(document: dict[str, Any]) -> None:
    count = 0
    level: list[Any] = [document]
    while level:
        if (count := count + sum(map(len, level))) > _MOST_VALUES:
            raise ValueError(f"the file holds more than the limit of {_MOST_VALUES:,} values")
        entries = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in entries if isinstance(entry, list | dict)]
