"""A column of times as seconds since its first."""

import contextlib
import datetime as dt
import re
from typing import Any

import numpy as np

from relay_gym.files.numerals import is_number
from relay_gym.files.options import seconds_in
from relay_gym.files.steps.table import Table, factorized
from relay_gym.files.steps.values import numbers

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
    times = _counted(table) if is_number(cells[0]) else _iso(cells)
    if times is None:
        times = _written(table, *factorized(cells))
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


def _iso(cells: np.ndarray) -> np.ndarray | None:
    try:
        is_parsed = all(isinstance(cell, dt.datetime) for cell in cells)
        times = list(cells if is_parsed else map(dt.datetime.fromisoformat, map(str, cells)))
    except ValueError:
        return None
    zones = set(map(dt.datetime.utcoffset, times))
    if None in zones and len(zones) > 1:
        if any(zones):
            raise ValueError("some times have a time zone and some have none: give all of them one")
        times = [time.replace(tzinfo=None) for time in times]
    return np.fromiter(map(dt.timedelta.total_seconds, map(times[0].__rsub__, times)), float)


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
    readings = _readings(distinct)
    if len(readings) != 1:
        odd = next((place for place, date in enumerate(distinct) if not _readings([date])), len(distinct) - 1)
        row = np.argmax(places[codes] == odd)
        cause = "could have the day or the month first" if readings else "is not a time like the others"
        table.refuse(row, "time", f"{str(cells[codes[row]])!r} {cause}. {_HINT}")
    return (np.array(readings.pop())[places] + clocks)[codes]


def _readings(dates: list[str]) -> set[tuple[float, ...]]:
    """The ways in which all of `dates` can be read, as seconds. A date may be a length of time too."""
    with contextlib.suppress(ValueError):
        return {tuple(seconds_in("time", date or "0") for date in dates)}
    readings: set[tuple[float, ...]] = set()
    for layout in _DATES:
        with contextlib.suppress(ValueError):
            days = [dt.datetime.strptime(date, layout).toordinal() for date in dates]
            readings.add(tuple(86400.0 * (day - days[0]) for day in days))
    return readings
