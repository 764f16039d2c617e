"""Networks as tables with one row a relay, and a row more for each further phase or source."""

import io
import itertools
from typing import Any

from relay_gym.files.spreadsheet_text import csv_bytes
from relay_gym.files.vocabulary import PER_RELAY
from relay_gym.networks.fixed.scenario import DEFAULT_HORIZON
from relay_gym.networks.network import Network


def rows_of(network: Network, version: int | None = None) -> list[list[Any]]:
    """The header and the rows. With a `version`, they have all that reading the network back needs."""
    data = network.to_dict()
    whole = {} if version is None else {**_network_columns(network, data), "format": version}
    records = []
    for key, part in _parts(network, data):
        settings = {**data, **part}
        for place, relay in enumerate(network.relay_names):
            own = {name: _entry(settings[name], place) for name in PER_RELAY if name in settings}
            records.append(
                {**key, "relay": relay, **own, **{name: part.get(name, whole[name]) for name in whole}}
            )
    return [list(records[0]), *(list(record.values()) for record in records)]


def _parts(network: Any, data: dict[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """For each block of rows, its key and the settings that are its own."""
    if "phases" in data:
        return [
            ({"start_slot": start}, phase)
            for start, phase in zip(network.start_slots, data["phases"], strict=True)
        ]
    if isinstance(data["first_hop"][0], list):
        sources = zip(network.source_names, data["first_hop"], network.source_weights, strict=True)
        return [
            ({"source": name}, {"first_hop": row, "throughput_weight": weight})
            for name, row, weight in sources
        ]
    return [({}, {})]


def _network_columns(network: Network, data: dict[str, Any]) -> dict[str, Any]:
    columns = {"throughput_weight": data["throughput_weight"]} if any(network.source_weights) else {}
    columns |= {name: data[name] for name in ("interference", "link_knowledge") if name in data}
    if "phases" in data or network.horizon != DEFAULT_HORIZON:
        columns["horizon"] = network.horizon
    return columns


def _entry(value: Any, place: int) -> Any:
    return value[place] if isinstance(value, list) else value


def dump(rows: list[list[Any]], suffix: str) -> bytes:
    if suffix != ".xlsx":
        return csv_bytes(rows, "," if suffix == ".csv" else "\t")
    import openpyxl

    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell in itertools.chain.from_iterable(workbook.active.rows):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or "=1+1" would be stored as a formula
    for heading in workbook.active[1]:
        workbook.active.column_dimensions[heading.column_letter].width = max(18, len(heading.value) + 2)
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()
