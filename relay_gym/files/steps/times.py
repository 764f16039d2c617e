"""A column of times as seconds since its first."""

import contextlib
import datetime as dt
import re
from typing import Any

import numpy as np

from relay_gym.files.numerals import is_number
from relay_gym.files.steps.table import Table, factorized
from relay_gym.files.steps.values import numbers

_EPOCH = dt.datetime(1970, 1, 1)
_STAMP = re.compile(
    r"(.*?)[ T,_]*(?:(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)?)?(?: ?UTC|Z)?", re.IGNORECASE
)
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
)
_HINT = "Write times as 2024-05-01 10:00:00, or as seconds"


def seconds(table: Table) -> np.ndarray:
    cells = table.filled_down("time")
    if is_number(cells[0]):
        times = _counted(table)
    else:
        distinct, codes = factorized(cells)
        standard = _iso(distinct)
        times = (_written(table, distinct, codes) if standard is None else standard)[codes]
    return np.round(times - times.min(), 6) if times.max() > 1e6 else times - times.min()


def _counted(table: Table) -> np.ndarray:
    column, values = table.columns["time"], numbers(table, "time")
    values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
    if column.heading.seconds:
        return values * column.heading.seconds
    is_day_count = "date" in column.typed.lower() and 1e4 < values.min() <= values.max() < 1e6
    if column.heading.strange_unit or is_day_count:
        table.refuse(
            0, "time", "the unit is not clear. Head the column 'time (s)', or with ms, min, h or days"
        )
    # In seconds these would be dates past the year 5000: they are Unix times in ms, us or ns.
    return values / next((size for size in (1e9, 1e6, 1e3) if values.min() >= size * 1e8), 1)


def _iso(cells: list[Any]) -> np.ndarray | None:
    try:
        times = [cell if isinstance(cell, dt.datetime) else dt.datetime.fromisoformat(cell) for cell in cells]
    except (TypeError, ValueError):
        return None
    if any(time.tzinfo is None for time in times) and any(time.utcoffset() for time in times):
        raise ValueError("some times have a time zone and some have none: give all of them one")
    return np.array([time.timestamp() if time.tzinfo else (time - _EPOCH).total_seconds() for time in times])


def _written(table: Table, cells: list[Any], codes: np.ndarray) -> np.ndarray:
    """Times in other spellings. A date must read one way only, or give the same gaps in every way."""
    dates, clocks = [], np.zeros(len(cells))
    for code, cell in enumerate(cells):
        stamp = _STAMP.fullmatch(str(cell)[:100].replace("\n", " "))
        date, hours, minutes, secs, half = stamp.groups() if stamp else (str(cell), None, None, None, None)
        if not date and not secs and not half:
            table.refuse(np.argmax(codes == code), "time", f"{cell!r} could be hours or minutes. {_HINT}")
        hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
        clocks[code] = 3600 * hour + 60 * int(minutes or 0) + float((secs or "0").replace(",", "."))
        dates.append(date)
    distinct, places = factorized(dates)
    if distinct == [""] and (back := np.flatnonzero(np.diff(clocks[codes]) < -12 * 3600)).size:
        table.refuse(back[0] + 1, "time", f"the clock goes back, so the times need their dates. {_HINT}")
    readings = _day_counts(distinct)
    if len(readings) != 1:
        odd = next(
            (place for place, date in enumerate(distinct) if not _day_counts([date])), len(distinct) - 1
        )
        row = np.argmax(places[codes] == odd)
        cause = "could have the day or the month first" if readings else "is not a time like the others"
        table.refuse(row, "time", f"{str(cells[codes[row]])!r} {cause}. {_HINT}")
    return 86400.0 * np.array(readings.pop())[places] + clocks


def _day_counts(dates: list[str]) -> set[tuple[int, ...]]:
    if all(spans := [re.fullmatch(r"(?:(\d+) days?)?", date) for date in dates]):
        return {tuple(int(span[1] or 0) for span in spans if span)}
    readings = set()
    for layout in _DATES:
        with contextlib.suppress(ValueError):
            days = [dt.datetime.strptime(date, layout).toordinal() for date in dates]
            readings.add(tuple(day - days[0] for day in days))
    return readings
