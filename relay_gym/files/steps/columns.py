"""Gives the columns their roles, finds the relays' names, and reports what is left unused."""

import re
from collections.abc import Collection

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import (
    BURSTINESS,
    OF_LOGS,
    OPTIONAL,
    PROBABILITIES,
    SECONDS,
    Heading,
    heading_of,
    holds_numbers,
    role_within,
    setting_name,
    setting_of,
    words_of,
)
from relay_gym.files.numerals import MISSING, is_number, parse_number
from relay_gym.files.options import RESHAPING, Options, column_option, keep_option
from relay_gym.files.steps.counts import make_ratios
from relay_gym.files.steps.layout import ONE_COLUMN_EACH, misfits
from relay_gym.files.steps.table import Column, Table, factorized, label_of
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.settings import Per, Setting
from relay_gym.support.checks import nearest, shown

_DEFAULTS = {each.name: each.default for each in Scenario.settings if each.default is not None}
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")  # a column of these is of times, whatever its heading
_MOST_CODES = 16  # distinct numbers that may each stand for an outcome
_RECEIVER = re.compile(r"target|(gateway|gw)[ _-]?(id|eui|name)?", re.IGNORECASE)  # unless there is a dst
_MOMENT = re.compile(r".*\d:\d\d.*|\d{4}-\d\d-\d\d|\d{9,}(\.\d+)?")
_FRACTION = re.compile(r"0?[.,]\d*[1-9]\d*|[\d.,]+ ?%")
_CLOCK = re.compile(r"\d\d?:\d\d.{0,10}")
_NOTES = re.compile(r"note|comment|remark|descri", re.IGNORECASE)
_INDEX = re.compile(r"(unnamed.*|x|x\.\d|\.\.\.1|var1|_?row(names?|id)?|index|level_0)?", re.IGNORECASE)
_COUNTER = re.compile(rf"{_INDEX.pattern}|[imn]|parameters?|(.*[\W_])?(#|id|no\.?|nr\.?|number)", re.I)
_MEASUREMENT = re.compile(r"[-+$€£]?(\d*[.,]?\d+(e[+-]?\d+)?( \S+|%|ms|dbm?)?|\d+[-/]\d+[-/]\d.*)", re.I)
_OF_PLACES = re.compile(r"dist|[\W_](k?m|dbm?)\W?$", re.IGNORECASE)  # no setting has these units
_OF_RADIOS = re.compile(r"rssi|lqi|si?nr|transaction.?id", re.IGNORECASE)
_OF_LOSSES = re.compile(
    r"(?i:(loss|error|failure|outage|erasure) (rate|prob|ratio)|(?<!path )\bloss(es)?\b)|\bPER\b"
)
_ONLY_A_SETTING = re.compile(r"^\W*([^\d:=]{1,60}?)\s*[:= ]\s*\d[\d.,%]*(?: ?packets)?\W*$")
_EQUATION = re.compile(r"((?:[\w()]+ ){0,2}[\w()]+) ?(?:=|:| is | of )\s*\d")


def table_of(grid: Grid, options: Options) -> Table:
    """Make a table whose columns are yet to be chosen. A guessed role must fit its column's values."""
    if len(grid.cells) == 1:
        raise ValueError(f"there are no relays below the header in {grid.place(0)}")
    _check_width(grid)
    header = list(map(str, grid.cells[0]))
    table = Table(grid, options, {}, [])
    for place, typed in enumerate(header):
        heading = options.heading_of(typed)
        # Of "P" and "p", only the one that the user typed is meant.
        if typed not in options.columns and heading.role and heading in map(options.columns.get, header):
            heading = heading_of(typed)
        table.others.append(Column(typed, heading, grid.cells[1:, place], place))
    for heading in options.columns.values():
        if not any(column.heading.named == heading.named for column in table.others):
            headings = ", ".join(repr(typed) for typed in header[:30] if typed)
            raise ValueError(f"columns (--column) names {heading.named!r}, but the headings are {headings}")
    make_ratios(table)
    table.others[:] = [column._replace(heading=_fitting_heading(column, options)) for column in table.others]
    return table


def _fitting_heading(column: Column, options: Options) -> Heading:
    """Check a guess from a heading's words against the first values below it."""
    heading, role = column.heading, column.heading.role
    top = [str(cell) for cell in column.cells[:1000]]
    values = [text for text in top if text not in MISSING]
    if heading.stated or not role or not values or (role == "success" and options.success):
        return heading
    sample = np.array(values[:100])[:, None]
    if role == "success" and has_fractions(column) and not misfits(np.array(["pdr"]), sample, options):
        return heading._replace(role="pdr")
    fits = True
    is_varied = role == "success" and len(set(values)) > _MOST_CODES and all(map(is_number, values))
    if is_varied or (role in ("success", "attempts") and all(map(_MOMENT.fullmatch, values))):
        fits = role == "success" and len(values) < len(top)  # a lost packet has no time of arrival
    elif role == "pdr" and not heading.is_exact:
        fits = misfits(np.array(["pdr (%)"]), sample, options) <= max(1, len(sample) / 4)
    elif role == "sequence":
        fits = any(is_number(text) or text.lower().startswith("0x") for text in values)
    elif role in BURSTINESS and not re.search("burst|correl", column.typed.lower()):
        # The r of "First hop r" may be a range or a rate.
        fits = not misfits(np.array([column.typed]), sample, options)
    return heading if fits else Heading()


def has_fractions(column: Column) -> bool:
    """Whether a column has numbers between 0 and 1, and not just a stray one among whole numbers."""
    texts = [str(cell) for cell in column.cells[:1000] if cell not in MISSING]
    return any(map(_FRACTION.fullmatch, texts)) and 2 * sum(map(str.isdigit, texts)) < len(texts)


def choose_columns(table: Table, wanted: Collection[str]) -> None:
    """Give each of the `wanted` roles to the column that is stated or headed so."""
    for role in wanted:
        rivals = [column for column in table.others if column.heading.role == role]
        if rivals:
            _choose(table, role, rivals)
    table.others[:] = [column for column in table.others if (column.cells != "").any()]
    for column in [column for column in table.others if column.heading == Heading()]:
        if "time" in wanted and "time" not in table and _STAMP.match(str(column.cells[0])):
            table.use("time", column)
        elif "relay" not in wanted and "destination" not in table and _RECEIVER.fullmatch(column.typed):
            table.use("destination", column)
    if "relay" in wanted:
        _choose_names(table)


def _check_width(grid: Grid) -> None:
    """Refuse a number to the right of the last heading, which shows that the cells have moved."""
    width = max(np.flatnonzero(grid.cells[0] != "")) + 1
    for row, place in np.argwhere(grid.cells[:, width:] != ""):
        cell = grid.cells[row, width + place]
        if any(map(str.isdigit, str(cell)[:2])):
            cause = f"{grid.place(row)}: {shown(cell)} is to the right of the last heading"
            if "" in grid.cells[row, :width]:
                cause += f", after an empty cell under {grid.cells[0, list(grid.cells[row]).index('')]!r}"
            elif grid.delimiter == ",":
                cause += ". With decimal commas, separate the cells by semicolons"
            raise ValueError(f"{cause}. {RESHAPING}")


def _choose(table: Table, role: str, rivals: list[Column]) -> None:
    """Give `role` to the one of `rivals` that names it most plainly."""

    def rank(column: Column) -> tuple[bool, ...]:
        is_text = role == "relay" and not all(map(is_number, column.cells[:100]))
        return bool(column.heading.stated), column.heading.is_exact, not column.heading.strange_unit, is_text

    if role == "time" and len(rivals) > 1:
        dates, clocks = sorted(rivals[:2], key=lambda column: ":" in str(column.cells[0]))
        is_date = re.fullmatch(r"\d{8}|[^:]*\d[-/. ]\w+[-/., ]+\d+|[A-Za-z]+ \d+, \d+", str(dates.cells[0]))
        if is_date and _CLOCK.fullmatch(str(clocks.cells[0])):
            joined = [f"{day} {clock}".strip() for day, clock in zip(dates.cells, clocks.cells, strict=True)]
            table.use(role, clocks)
            table.note(role, f"is joined to the dates under {dates.typed!r}")
            table.use(role, dates._replace(cells=np.array(joined, object)))
            return
    best, *rest = sorted(rivals, key=rank, reverse=True)
    if rest and rank(rest[0]) == rank(best) and role not in ("relay", "time"):
        one = best.typed if best.typed != rest[0].typed else str(best.place + 1 - table.grid.index_width)
        cause = f"duplicate column: {role} is in columns {best.place + 1} and {rest[0].place + 1}"
        remedy = f"Choose one, as in {column_option(role, one)}. {ONE_COLUMN_EACH}"
        table.refuse_heading(rest[0], f"{cause}. {remedy}")
    if best.heading.strange_unit and (holds_numbers(role) or role == "start_slot"):
        remedy = f"To take the numbers as they stand, give {column_option(role, best.typed)}"
        table.refuse_heading(best, f"{best.heading.strange_unit!r} is not a known unit of {role}. {remedy}")
    table.use(role, best)


# The relays' names.


def _choose_names(table: Table) -> None:
    """Find the column that tells the relays apart, unless a heading plainly names it."""
    named = table.columns.get("relay")
    # A bare "id" over numbers may count the packets or the rows.
    is_bare_id = named and setting_name(named.typed) == "id" and is_number(named.cells[0])
    if named and (named.heading.stated or not is_bare_id or not table.having(*OF_LOGS, "start_slot")):
        return
    groups = table.groups(table.having("start_slot", "time", "source", "hop", "sequence"))
    candidates = [column for column in table.others if _identifies(table, column, groups)]
    texts = [column for column in candidates if not _has_measurements(column)]
    remedy = f"To say which column names the relays, give {column_option('relay')}"
    if named:
        for column in texts[:1]:
            ids, names = factorized(named.cells)[1], factorized(column.cells)[1]
            keys = (ids * len(table) + names) * len(table) + table.groups(table.having("hop"))
            if 0 < names.max() < ids.max() and len(np.unique(keys)) == len(table):
                table.ignore("relay")
                table.use("relay", column)
                table.warn("relay", f"is read as the relays' names, and not {named.typed!r}", remedy)
        return
    if not candidates:
        unfit = [column for column in table.others if not (_is_notes(column) or _has_measurements(column))]
        if unfit and groups.any():
            reading = f"are matched to relays by their order, since {unfit[0].subject} has gaps or repeats"
            table.record.warn("the rows", reading, remedy)
        return
    best, *rest = texts or candidates
    codes = factorized(best.cells)[1]
    rivals = [rival for rival in rest if groups.any() and (factorized(rival.cells)[1] != codes).any()]
    # The choice makes no difference if every group lists the same names in the same order.
    in_groups = codes[np.argsort(groups, kind="stable")]
    if rivals and (in_groups != np.arange(len(table)) % (max(codes) + 1)).any():
        raise ValueError(f"either {best.typed!r} or {rivals[0].typed!r} names the relays. {remedy}")
    is_on_the_right = best.place > max(column.place for column in table.columns.values())
    table.use("relay", best)
    if not _COUNTER.fullmatch(best.typed) and (rivals or not texts or (groups.any() and is_on_the_right)):
        table.warn("relay", "is read as the relays' names", remedy)


def _identifies(table: Table, column: Column, groups: np.ndarray) -> bool:
    """Whether a column could name the relays: it has no gaps, and no name twice in a group."""
    is_spoken_for = column.heading.stated or (column.heading.role in OPTIONAL and _has_measurements(column))
    if _is_notes(column) or is_spoken_for or (column.cells == "").any():
        return False
    distinct, codes = factorized(column.cells)
    if all(str(cell).lower() in ("true", "false", "yes", "no") for cell in distinct):
        return False
    if not table.having(*OF_LOGS) and len(np.unique(groups * len(distinct) + codes)) < len(table):
        return False
    if not _has_measurements(column):
        return True
    labels = [label_of(cell) for cell in distinct[:1000]]
    if not all(label.isdigit() for label in labels):
        return sum(bool(_MEASUREMENT.fullmatch(label)) for label in labels) < len(labels) / 2
    # Whole numbers name relays only if they recur from group to group, or stand before the settings.
    keys = ("start_slot", "time", "source", "sequence")
    is_leftmost = all(column.place < other.place for role, other in table.columns.items() if role not in keys)
    if groups.any():
        return 2 < 2 * len(distinct) <= len(table) or (len(distinct) < len(table) and is_leftmost)
    is_counter = labels in ([str(first + row) for row in range(len(labels))] for first in (0, 1))
    return is_leftmost and not (is_counter and _INDEX.fullmatch(column.typed))


def _is_notes(column: Column) -> bool:
    return column.heading.stated == "ignore" or bool(_NOTES.search(column.typed))


def _is_row_counter(column: Column) -> bool:
    labels = [label_of(cell) for cell in column.cells[:1000]]
    is_counter = _COUNTER.fullmatch(column.typed) and all(map(str.isdecimal, labels))
    return bool(is_counter) and len({*labels}) == len(labels)


def _has_measurements(column: Column) -> bool:
    return any(_MEASUREMENT.fullmatch(str(cell)) for cell in column.cells[column.cells != ""][:1000])


# What is left unused. `missing` are the roles that this kind of table may have, and that nothing gives.


def refuse_lost_settings(table: Table, missing: list[str]) -> None:
    """Raise if a setting is misspelt, cut off or outside the table, so that its default would apply."""
    for column in table.others:
        if column.typed in ("...", "…"):
            table.refuse_heading(column, "the table was printed with columns left out. Save it as CSV")
        if column.heading.role or _is_notes(column) or _is_row_counter(column):
            continue
        meant = nearest(setting_name(column.typed), missing, cutoff=0.85)
        if meant and (holds_numbers(meant) or meant == "start_slot"):
            remedy = f"Give {column_option(meant, column.typed)}, or {column_option('ignore', column.typed)}"
            table.refuse_heading(column, f"unknown column. Did you mean {meant!r}? {remedy}")
    for margin in table.grid.margins[:1000]:
        _check_margin(table, margin.place, margin.text[:1000], list(filter(holds_numbers, missing)))


def report_columns(table: Table, missing: list[str]) -> None:
    """Record the role of each column, and warn of unused columns and margins that may have been meant."""
    record = table.record
    by_default = {*missing} - {"horizon"} if table.having("start_slot", "time") else missing
    in_use = ", ".join(f"{name} is {value:,g}" for name, value in _DEFAULTS.items() if name in by_default)
    for role, column in table.columns.items():
        record.note(column.subject, f"is read as {role}")
    for column in table.others:
        if column.heading.role and column.heading.stated:
            raise ValueError(f"columns (--column) gives {column.heading.stated}, which this table cannot use")
        if not column.heading.stated and _may_matter(table, column, missing):
            reason = "is not used here" if column.heading.role else "is not a setting"
            what = "numbers" if _has_measurements(column) else "values"
            reading = f"{reason}, so its {what} are ignored"
            if in_use:
                reading += f". By default {in_use}"
            ignoring = column_option("ignore", column.typed)
            remedy = f"Say what it holds with columns= (--column), or give {ignoring}"
            record.warn(column.subject, reading, remedy)
        else:
            record.note(column.subject, "is ignored")
    for margin in table.grid.margins:
        subject = f"{margin.place}: {margin.text[:60]!r}"
        if margin.holds_values:
            remedy = f"give {keep_option(margin.label)}" if margin.label else "make it a plain row"
            record.warn(subject, "holds values, but is skipped as a comment or title", f"To use it, {remedy}")
        else:
            record.note(subject, "is skipped as a title, comment or note")


def _may_matter(table: Table, column: Column, missing: list[str]) -> bool:
    """Whether an unused column could change a number of the network, if it were given a role."""
    settings = list(filter(None, map(setting_of, missing)))
    role, texts = column.heading.role, {str(cell).lower() for cell in column.cells[:100_000]} - {""}
    if any(texts <= {*setting.choices} for setting in settings):
        return True
    if setting_of(role) or role_within(column.typed, [setting.name for setting in settings]):
        return _has_measurements(column)
    if is_incidental(column):
        return False
    is_of_time = role == "time" or column.typed.lower() in SECONDS or all(map(_CLOCK.fullmatch, texts))
    if is_of_time and "time" in table:
        return len(texts) > 1 and bool(table.options.slot_length)
    if not settings:  # a trace or a log takes none from its columns
        return role in ("attempts", "start_slot") and len(texts) > 1
    if len(texts) > 1:
        whole = (Per.NETWORK,) if "source" in table else (Per.NETWORK, Per.SOURCE)
        settings = [setting for setting in settings if setting.per not in whole]
    return not _OF_PLACES.search(column.typed) and any(_admits(each, texts - MISSING) for each in settings)


def _admits(setting: Setting, texts: set[str]) -> bool:
    """Whether each text is a value of a setting, perhaps with a unit after it."""
    try:
        for text in sorted(texts)[:100]:
            setting.checked(parse_number(setting.name, text.partition(" ")[0], "."))
    except ValueError:
        return False
    return True


def is_incidental(column: Column) -> bool:
    """Whether an unused column holds only notes, a count of the rows, or what a radio logs in passing."""
    return _is_notes(column) or _is_row_counter(column) or bool(_OF_RADIOS.search(column.typed))


def _check_margin(table: Table, place: str, text: str, settings: list[str]) -> None:
    """Refuse a title or note that is nothing but a setting, and warn of one that bears on the numbers."""
    remedy = "Give it as a column or a keyword"
    for alone in _ONLY_A_SETTING.findall(text):
        name = heading_of(alone).role or nearest(setting_name(alone), settings, cutoff=0.8)
        if name in settings:
            raise ValueError(f"{place}: {name} above the header or in a note would be ignored. {remedy}")
    for words in map(words_of, _EQUATION.findall(text)):
        names = (heading_of(" ".join(words[start:])).role for start in range(len(words)))
        name = next((name for name in names if name in settings), None)
        if name:
            default = f", and is {_DEFAULTS[name]:,g} by default" if name in _DEFAULTS else ""
            table.record.warn(place, f"mentions {name}, which is read only from a column{default}", remedy)
    for role in PROBABILITIES if _OF_LOSSES.search(text) else ():
        if role in table and not (table.columns[role].heading.is_loss or table.is_stated(role)):
            remedy = f"If they are losses, say so, as in {table.stating(role, f'{role}_loss')}"
            table.record.warn(place, "speaks of losses, but the links are read as chances of success", remedy)
