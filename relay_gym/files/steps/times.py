"""Parses a column of times: dates, clocks, Unix times, or counts of some unit."""

import contextlib
import datetime as dt
import re

import numpy as np

from relay_gym.files.headings import SECONDS
from relay_gym.files.numerals import is_number
from relay_gym.files.options import seconds_in
from relay_gym.files.steps.table import Table, carried_forward, factorized

# An origin and the seconds after it, kept apart since one float cannot hold a date to the nanosecond.
Times = tuple[float, np.ndarray]

_STAMP = re.compile(
    r"(.*?)[ T,_]*(?:(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)?)?(?: ?UTC|Z)?", re.IGNORECASE
)
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
)
_HINT = "Write times as 2024-05-01 10:00:00, or as seconds"
_COMPACT_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 6: "%y%m%d"}
_COMPACT_STAMP = re.compile(r"\d{8} \d{4}(\d\d)?")


def lengths_in(table: Table, role: str) -> np.ndarray:
    """Return a column's lengths of time, in seconds if it has a unit."""
    unit = table.columns[role].heading.unit
    if unit and unit not in SECONDS:  # they are written like times of day
        return np.add(*times_in(table, role))
    return table.numbers(role) * SECONDS.get(unit, 1)


def times_in(table: Table, role: str, are_slots: bool = False) -> Times:
    """Return a column's earliest time, and each row's seconds or slots after it."""
    cells = table.cells(role, fill_down=True)
    if are_slots or (is_number(cells[0]) and not _COMPACT_STAMP.fullmatch(str(cells[0]))):
        values = carried_forward(table.numbers(role))
        table.refuse_empty(role, np.isnan(values))
        origin, times = (0.0, values) if are_slots else _counted(table, role, values)
    else:
        origin, times = _iso(cells) or _written(table, role, *factorized(cells))
    after = times - times.min()
    return origin + times.min(), np.round(after, 6) if times.max() > 1e6 else after


def _counted(table: Table, role: str, values: np.ndarray) -> Times:
    """Read numbers as times. Their unit comes from the heading, or else from what they look like."""
    column = table.columns[role]
    unit, first = column.heading.unit, f"{column.cells[0]}"
    remedy = (
        f"State the unit, as in {table.stating(role, f'{role}_s')}: it may be ns, us, ms, s, min, h or days, "
        "or hhmm or hhmmss for a clock"
    )
    if unit in SECONDS:
        table.note(role, f"is counted in {unit}")
        return 0.0, values * SECONDS[unit]
    if unit:
        clock = _compact_clock(values, len(unit))
        if clock is None or (np.diff(clock) < -12 * 3600).any():
            table.refuse(0, role, f"these are not the times of one day as {unit}. {_HINT}")
        table.note(role, f"is read as a clock, {unit}")
        return 0.0, clock
    says_date = bool(re.search("date", column.typed, re.IGNORECASE))
    dates = _compact_dates(values, says_date)
    if dates:
        reading = f"is read as dates without separators, such as {first}"
        table.warn(role, reading, "" if says_date else f"They may be counts. {remedy}")
        return dates
    digits = {len(text) for text in map(str, column.cells[:1000]) if text.isdigit()}
    is_padded = any(re.match(r"0\d", str(cell)) for cell in column.cells[:1000])
    if is_padded and digits in ({4}, {6}) and _compact_clock(values, *digits) is not None:
        table.refuse(0, role, f"{first!r} could be a time of day or a count of seconds. {remedy}")
    if column.heading.strange_unit or (says_date and 1e3 < values.min() <= values.max() < 1e8):
        table.refuse(0, role, f"the unit is not clear. {remedy}")
    # In seconds these would be dates past the year 5000, so they are Unix times in a smaller unit.
    unit = next((unit for unit in ("ns", "us", "ms") if values.min() * SECONDS[unit] >= 1e8), "s")
    values = values / round(1 / SECONDS[unit])
    if 1e9 <= values.min() <= values.max() < 2e9:  # from 2001 to 2033
        table.note(role, f"is read as Unix times in {unit}")
    else:
        is_stated = column.heading.stated and unit == "s"
        table.warn(role, f"names no unit, and is counted in {unit}", "" if is_stated else remedy)
    return 0.0, values


def _compact_clock(values: np.ndarray, digits: int) -> np.ndarray | None:
    """Read numbers such as 0830 or 083000 as seconds after midnight, if all of them can be."""
    hours, rest = np.divmod(values * (100 if digits == 4 else 1), 10_000)
    minutes, secs = np.divmod(rest, 100)
    is_clock = (values >= 0) & (hours <= 24) & (minutes < 60) & (secs < 60) & ((digits == 6) | (secs == 0))
    return 3600 * hours + 60 * minutes + secs if is_clock.all() else None


def _compact_dates(values: np.ndarray, says_date: bool) -> Times | None:
    """Read numbers such as 20240531 as dates, if all of them can be. Six digits need the word date."""
    digits = len(f"{values.min():.0f}")
    if digits not in _COMPACT_DATES or (values % 1).any() or (digits == 6 and not says_date):
        return None
    years = values / 10.0 ** (digits - 4)
    if digits > 6 and not 1990 <= years.min() <= years.max() < 2100:
        return None
    distinct, codes = np.unique(values, return_inverse=True)
    try:
        dates = [dt.datetime.strptime(f"{value:.0f}", _COMPACT_DATES[digits]) for value in distinct]
    except ValueError:
        return None
    return 0.0, np.array([date.replace(tzinfo=dt.UTC).timestamp() for date in dates])[codes]


def _iso(cells: np.ndarray) -> Times | None:
    """Parse ISO 8601 times, or return None if some cell is not one."""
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
    origin = times[0].replace(tzinfo=times[0].tzinfo or dt.UTC).timestamp()
    return origin, np.fromiter(map(dt.timedelta.total_seconds, map(times[0].__rsub__, times)), float)


def _written(table: Table, role: str, cells: list[object], codes: np.ndarray) -> Times:
    """Parse times in other spellings. A date must read one way only, or give the same gaps in every way."""
    dates, clocks = [], np.zeros(len(cells))
    for code, cell in enumerate(cells):
        stamp = _STAMP.fullmatch(str(cell)[:100].replace("\n", " "))
        date, hours, minutes, secs, half = stamp.groups() if stamp else (str(cell), None, None, None, None)
        if not (date or secs or half or table.columns[role].heading.unit == "hhmm"):
            remedy = f"For hours give {table.stating(role, f'{role}_hhmm')}. {_HINT}"
            table.refuse(np.argmax(codes == code), role, f"{cell!r} could be hours or minutes. {remedy}")
        hour, minute, second = int(hours or 0), int(minutes or 0), float((secs or "0").replace(",", "."))
        if minute >= 60 or second >= 61 or (half and hour > 12) or (date and hour > 24):
            table.refuse(np.argmax(codes == code), role, f"{cell!r} is no time. {_HINT}")
        if half:
            hour = hour % 12 + (12 if half.upper() == "PM" else 0)
        clocks[code] = 3600 * hour + 60 * minute + second
        dates.append(date)
    distinct, places = factorized(dates)
    goes_back = np.diff(clocks[codes]) < -12 * 3600
    if distinct == [""] and goes_back.any():
        table.refuse(
            goes_back.argmax() + 1, role, f"the clock goes back, so the times need their dates. {_HINT}"
        )
    readings = _readings(distinct)
    if len(readings) != 1:
        odd = next((place for place, date in enumerate(distinct) if not _readings([date])), len(distinct) - 1)
        row = np.argmax(places[codes] == odd)
        cause = "could have the day or the month first" if readings else "is not a time like the others"
        table.refuse(row, role, f"{str(cells[codes[row]])!r} {cause}. {_HINT}")
    [(days, origin)] = readings.items()
    return origin, (np.array(days)[places] + clocks)[codes]


def _readings(dates: list[str]) -> dict[tuple[float, ...], float]:
    """Map each way to read all `dates`, as seconds after the first, to that first. They may be durations."""
    with contextlib.suppress(ValueError):
        return {tuple(seconds_in("time", date or "0") for date in dates): 0.0}
    readings: dict[tuple[float, ...], float] = {}
    for layout in _DATES:
        with contextlib.suppress(ValueError):
            days = [dt.datetime.strptime(date, layout).replace(tzinfo=dt.UTC).timestamp() for date in dates]
            readings.setdefault(tuple(day - days[0] for day in days), days[0])
    return readings
