"""Says what of a file is not used, where it might have been meant as a setting."""

import re
import warnings

from relay_gym.files.headings import heading_of, setting_name
from relay_gym.files.steps.names import has_measurements, is_index, is_notes
from relay_gym.files.steps.table import Table
from relay_gym.files.vocabulary import HOPS, NUMBERS
from relay_gym.networks.fixed.scenario import DEFAULT_HORIZON
from relay_gym.support.checks import nearest

_DEFAULTS = {"buffer_size": 100, "throughput_weight": 0, "horizon": DEFAULT_HORIZON}
_OF_RADIOS = re.compile(r"rssi|lqi|snr|count|transaction", re.IGNORECASE)
_OF_LOSSES = re.compile(
    r"(?i:(loss|error|failure|outage|erasure) (rate|prob|ratio)|(?<!path )\bloss(es)?\b)|\bPER\b"
)
_ONLY_A_SETTING = re.compile(r"\W*([^\d:=]{1,60}?)\s*[:= ]\s*\d[\d.,%]*( ?packets)?\W*")
_EQUATION = re.compile(r"((?:[\w()]+ ){0,2}[\w()]+) ?(?:=|:| is | of )\s*\d")


def report_ignored(table: Table, missing: list[str]) -> None:
    """`missing` are the columns that this kind of table may have, and that nothing gives."""
    settings = [name for name in missing if name in NUMBERS]
    _report_columns(table, missing)
    for place, text in table.grid.margins[:1000]:
        _report_margin(place, text[:1000], settings)
        if _OF_LOSSES.search(text) and any(
            hop in table and not table.columns[hop].heading.is_loss for hop in HOPS
        ):
            warnings.warn(
                f"{place} speaks of losses, but the hops are read as chances of success. "
                "If they are losses, say so in their headings, as in 'first_hop_loss'",
                stacklevel=2,
            )


def _report_columns(table: Table, missing: list[str]) -> None:
    defaults = [f"{name} is {value:,}" for name, value in _DEFAULTS.items() if name in missing]
    if "start_slot" in table or "time" in table:
        defaults = [default for default in defaults if not default.startswith("horizon")]
    for column in table.others:
        where = f"{table.grid.place(0)}, {table.grid.axes[1]} {column.typed!r}"
        if column.typed in ("...", "…"):
            raise ValueError(f"{where}: the table was printed with columns left out. Save it as CSV")
        is_expected = ("pdr" in table or "success" in table) and _OF_RADIOS.search(column.typed)
        if is_notes(column) or is_index(column) or is_expected:
            continue
        meant = None if column.heading.column else nearest(setting_name(column.typed), missing, cutoff=0.85)
        if meant and (meant in NUMBERS or meant == "start_slot"):
            raise ValueError(
                f"{where}: unknown column. Did you mean {meant!r}? If it holds notes, put 'note' in its name"
            )
        if has_measurements(column):
            label = f"the column {column.typed!r}" if column.typed else "a column with no heading"
            reason = "is not used here" if column.heading.column else "is not a setting"
            instead = f". By default {', '.join(defaults)}" if defaults else ""
            warnings.warn(f"{label} {reason}, so its numbers are ignored{instead}", stacklevel=2)


def _report_margin(place: str, text: str, settings: list[str]) -> None:
    if alone := _ONLY_A_SETTING.fullmatch(text):
        name = heading_of(alone[1]).column or nearest(setting_name(alone[1]), settings, cutoff=0.8)
        if name in settings:
            raise ValueError(
                f"{place}: {name} above the header or among the notes would be ignored. Give it a column"
            )
    for words in map(str.split, _EQUATION.findall(text)):
        names = (heading_of(" ".join(words[start:])).column for start in range(len(words)))
        if name := next((name for name in names if name in settings), None):
            default = f", and is {_DEFAULTS[name]:,} by default" if name in _DEFAULTS else ""
            warnings.warn(f"{place} mentions {name}, which is read only from a column{default}", stacklevel=2)
