"""Takes out the rows that are no data: comments, footnotes, rules and summaries such as averages.

A row that could be data is taken out only with a warning, and never if `keep_rows` names it.
"""

import contextlib
import re
from collections.abc import Callable

import numpy as np

from relay_gym.files.cells.grid import Grid, Margin
from relay_gym.files.headings import BURSTINESS, HOPS, OPTIONAL, holds_numbers
from relay_gym.files.numerals import is_number, parse_number
from relay_gym.files.options import Options, keep_option

# A spreadsheet's #N/A or #### is a missing value, and !a1b2c3d4 is the id of a Meshtastic node.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$|##+$)|%|//|```|(;|!(?![\da-fA-F]{4,}$)|--) ?[^\W\d]")
_FOOTNOTE = re.compile(
    r"[*†‡^¹²³\[(]|\w\) |(foot)?(notes?|sources?|table|legend|nb)\b ?[\dIVX]*[:.]", re.IGNORECASE
)
_RULE = re.compile(r"[\s+|:]*[-=_\u2500-\u257f]{3}[-=_\s+|:\u2500-\u257f]*")
_COUNTED = ("start_slot", "time", "sequence")
_DIGIT = re.compile(r"[-+$€£']?[.,]?\d")
_PROBABILITY = re.compile(r"\d{0,2}([.,]\d+)? ?%?|100 ?%?")

# The labels of summaries, and the statistics of the other rows that each may stand for.
_MEANS = "averages?|avg|means?|median|summary|overall|mittelwert|durchschnitt|moyenne|promedio|平均"
_TOTALS = "(sub)?totals?|sums?|∑|summe|gesamt|合计|合計"
_SPREADS = "std|stdev|stddev|standard deviation|variance|\u03c3"
_STATISTICS: dict[str, tuple[Callable[..., np.ndarray], ...]] = {
    f"{_MEANS}|all|ø": (np.nanmean, np.nanmedian),
    _TOTALS: (np.nansum, np.nanmean),
    "min|minimum": (np.nanmin,),
    "max|maximum": (np.nanmax,),
    "best|worst": (np.nanmin, np.nanmax),
    "count": (lambda values, axis: (~np.isnan(values)).sum(axis),),
}
_SELDOM_A_NAME = f"{_MEANS}|{_TOTALS}|{_SPREADS}|minimum|maximum"
_OF_LAST_ROWS = f"{_SELDOM_A_NAME}|min|max|all|ø"  # these count in a last row that holds just that statistic
_SUMMARY = rf"{_SELDOM_A_NAME}|min|max|all|count|range|sd|se|var|best|worst|\d\d%"
_BESIDE = r"grand|(un)?weighted|arithmetic|geometric|harmonic|network|column|"
_BESIDE += r"of|over|across|relays?|nodes?|values?|dev|n|\d+"
_LABEL = re.compile(rf"\W*(({_BESIDE})\W+)*({_SUMMARY})([\W_]+({_SUMMARY}|{_BESIDE}))*\W*")
_KEPT = "is kept, since nothing else shows it to be a summary"
_KEPT_REMEDY = "If it is one, start its row with #. If not, give {}"
_ROWS_COMPARED = 10_000


def is_marked(grid: Grid, row: int) -> bool:
    """Whether a row starts like a comment or a footnote, or is a drawn rule."""
    first = str(_leading(grid.cells[row : row + 1])[0])
    is_footnote = _FOOTNOTE.match(first) and sum(map(is_number, grid.cells[row])) < 2
    return bool(_COMMENT.match(first) or is_footnote or _RULE.fullmatch(grid.text(row)))


def without_notes(grid: Grid, options: Options) -> Grid:
    """Move comments, footnotes, rules and prose to the margins."""
    for label in options.keep_rows:
        if not (grid.cells[1:] == label).any():
            raise ValueError(f"keep_rows (--keep-row) names {label!r}, but no row of the table has that name")
    roles = [options.heading_of(typed).role for typed in grid.cells[0]]
    numeric = [place for place, role in enumerate(roles) if holds_numbers(role) or role in _COUNTED]
    worded = [place for place, role in enumerate(roles) if role in ("hop", "success")]
    first = _leading(grid.cells)

    # Rows that have no values are notes if they are marked or read as prose.
    is_bare = (grid.cells[:, worded] == "").all(axis=1)
    for place in numeric:
        is_bare[is_bare] = _where(lambda cell: not _DIGIT.match(cell), grid.cells[is_bare, place])
    is_bare[0] = False
    bare = np.flatnonzero(is_bare).tolist()
    notes = [row for row in bare if is_marked(grid, row) or _is_remark(grid, row, options)]

    # Rows that have values need a mark. Before a complete row, a footnote's is part of a name: [fe80::1].
    has_mark = _where(lambda cell: _COMMENT.match(cell) or _FOOTNOTE.match(cell), first) & ~is_bare
    marked = [
        row
        for row in (np.flatnonzero(has_mark[1:]) + 1).tolist()
        if _COMMENT.match(first[row]) or ("" in grid.cells[row, numeric + worded] and is_marked(grid, row))
    ]
    unmarked = np.delete(first, [0, *notes, *marked])[:1000]
    # A name that some link of a trace ends at is no comment where another link starts.
    nodes = {*grid.cells[:, roles.index("destination")]} if marked and "destination" in roles else set()
    is_comment = dict.fromkeys(nodes, False)
    for row in marked:
        if first[row] not in is_comment:
            is_comment[first[row]] = _is_comment(grid, row, first[row], unmarked, options)
    notes += [row for row in marked if is_comment[first[row]]]
    rows = sorted(row for row in notes if first[row] not in options.keep_rows)
    return grid.setting_aside(rows, (_margin(grid, row, numeric, worded) for row in rows))


def _margin(grid: Grid, row: int, numeric: list[int], worded: list[int]) -> Margin:
    """Describe a skipped row. It holds values if it has several, or one that could be a probability."""
    cells = grid.cells[row]
    numbers = list(filter(_DIGIT.match, (str(cell).lstrip("#%/;! ") for cell in cells[numeric])))
    holds_values = len(numbers) + sum(cells[worded] != "") > 1 or any(map(_PROBABILITY.fullmatch, numbers))
    return Margin(grid.place(row), grid.text(row), holds_values, str(cells[cells != ""][0]))


def _where(test: Callable[[str], object], cells: np.ndarray) -> np.ndarray:
    """Which cells are texts that pass `test`. Those that start like a number are passed over at once."""
    starts = cells.astype("U3").view("U1").reshape(-1, 3)
    is_asked = (starts[:, 0] < "0") | (starts[:, 0] > "9") | (starts[:, 2] == "%")
    passing = {cell for cell in set(cells[is_asked]) if isinstance(cell, str) and test(cell)}
    is_asked[is_asked] = np.fromiter(map(passing.__contains__, cells[is_asked]), bool)
    return is_asked


def _leading(cells: np.ndarray) -> np.ndarray:
    """Each row's first cell that is not empty."""
    first = cells[:, 0].copy()
    blank = np.flatnonzero(first == "")
    first[blank] = cells[blank, (cells[blank] != "").argmax(axis=1)]
    return first


def _is_stored(grid: Grid, row: int) -> bool:
    """Whether relay-gym wrote this row. Its names may be anything, and must come back."""
    versions = grid.cells[:, grid.cells[0] == "format"]
    stored = [cell for cell in versions[1:100].flat if is_number(cell)][:1]
    return bool(stored) and stored[0] in versions[row]  # a row of totals that was added has their sum


def _is_comment(grid: Grid, row: int, first: str, unmarked: np.ndarray, options: Options) -> bool:
    """Whether a marked row that has values is switched off. The mark may be part of a name."""
    if first in options.keep_rows:
        return False
    subject, remedy = f"{grid.place(row)}: {first!r}", "To leave the row out, delete it"
    if _is_stored(grid, row):
        options.record.warn(subject, "is read as a name, since relay-gym wrote this table", remedy)
        return False
    if len(unmarked) == 0:
        is_alike = all(str(cell)[:1] in (first[0], "") for cell in grid.cells[1:100, 0])
        reading = "is read as a name, since every row starts with such a mark"
        options.record.warn(subject, reading, "" if is_alike else remedy)
        return False
    is_numbered = re.fullmatch(r"# ?\d+", first) and not all(map(is_number, unmarked[:100]))
    if is_numbered or (first[0] == "!" and first[1] != " " and any(str(x)[0] == "!" for x in unmarked)):
        options.record.warn(subject, "is read as a name, and not as a comment", remedy)
        return False
    return True


def _is_remark(grid: Grid, row: int, options: Options) -> bool:
    """Whether a row without values is prose or the header again. Anything else is a relay that lacks them."""
    cells = [str(cell) for cell in grid.cells[row] if cell != ""]
    roles = {options.heading_of(cell).role for cell in cells}
    if len(roles - {None}) > 1 and roles == {options.heading_of(cell).role for cell in grid.cells[0] if cell}:
        if roles.isdisjoint(("time", "start_slot", "pdr", "success", "sequence")):
            raise ValueError(f"{grid.place(row)} starts a second table: keep one table in a file")
        return True
    if cells[0].lower() in ("note", "notes", "description", "comments", "remarks", "legend", "end"):
        return True
    is_one_text = len(cells) == 1 or str(grid.delimiter).startswith(" ")
    if not is_one_text and len(cells) >= (grid.cells[0] != "").sum():
        return False
    text = " ".join(dict.fromkeys(cells))
    words = len(re.findall(r"[^\W\d]{2,}", text))
    if (words >= 5 and is_one_text) or (words and re.search(r": |=|\w[.:]$", text)):
        return True
    is_note = words >= (3 if is_one_text else 5)
    if is_note:
        remedy = "If it is a relay, fill in its values, and otherwise start it with #"
        options.record.warn(f"{grid.place(row)}: {text!r}", "has no values, so is read as a note", remedy)
    return is_note


def without_summaries(grid: Grid, options: Options) -> Grid:
    """Leave out the rows that are labelled as a summary and whose numbers bear the label out."""
    roles = [options.heading_of(typed).role for typed in grid.cells[0]]
    labels = _labels(grid, roles)
    is_labelled = _where(lambda cell: _is_label(cell) and cell not in options.keep_rows, labels)
    is_labelled[0] = False
    last = labels[-1]
    is_last_open = last not in options.keep_rows and 3 < len(labels) <= _ROWS_COMPARED
    is_last_open = is_last_open and last not in labels[:-1].tolist()
    if is_last_open and _mentions(_OF_LAST_ROWS, last):  # as in "Average this week"
        is_labelled[-1] = True
    if is_labelled[1:].all():  # there is nothing to compare them with
        for label in filter(_is_plain, labels[2:100] if len(labels) > 2 and not _is_stored(grid, 1) else ()):
            options.record.warn(repr(label), _KEPT, _KEPT_REMEDY.format(keep_option(label)))
        return grid
    if not (is_last_open or is_labelled.any()):
        return grid
    evidence, is_dropped = _Evidence(grid, roles, is_labelled), np.zeros(len(labels), bool)
    is_unlabelled = is_last_open and not is_labelled[-1] and not _is_stored(grid, -1)
    if is_unlabelled and evidence.holds_means(len(labels) - 1):
        remedy = f"If it is a summary, start it with #. If not, give {keep_option(str(last))}"
        options.record.warn(grid.place(-1), "is read as a relay, but holds the means of the others", remedy)
    # Plain labels go first: only beside a row such as "Mean" are "Max" and "SD" taken on slight evidence.
    for label in sorted(dict.fromkeys(labels[is_labelled]), key=lambda label: not _is_plain(label))[:100]:
        rows = np.flatnonzero(is_labelled & (labels == label))
        subject = f"{grid.place(rows[0])}: {label!r}"
        if _is_stored(grid, rows[0]):
            is_summary = _mentions(_MEANS, label) and evidence.holds_means(rows[0])
        elif _is_plain(label) or (is_dropped.any() and _is_label(label)):
            is_summary = evidence.allows(label, rows)
        else:
            is_last = evidence.is_at_edge[rows[-1]] and rows[0] > 2
            is_summary = is_last and _mentions(_OF_LAST_ROWS, label) and evidence.proves(label, rows, 2)
        if is_summary:
            is_dropped[rows] = True
            remedy = f"If it is a relay, give {keep_option(label)}"
            options.record.warn(subject, "is left out as a summary", remedy, len(rows))
        elif not _is_stored(grid, rows[0]) and (_is_plain(label) or evidence.proves(label, rows, 1)):
            options.record.warn(subject, _KEPT, _KEPT_REMEDY.format(keep_option(label)))
    return grid.keeping(~is_dropped) if is_dropped.any() else grid


class _Evidence:
    """Compares the rows that are labelled as summaries with the other rows."""

    def __init__(self, grid: Grid, roles: list[str | None], is_labelled: np.ndarray) -> None:
        self._cells, self._is_labelled = grid.cells, is_labelled
        # In a trace or a log, one ratio that lies among the others shows nothing.
        self._is_of_relays = not {*roles}.isdisjoint(HOPS)
        self._numeric = np.flatnonzero([holds_numbers(role) and role not in BURSTINESS for role in roles])
        self._is_hop = np.array([roles[at] in HOPS for at in self._numeric], bool)
        self._rows = np.arange(1, min(len(grid.cells), _ROWS_COMPARED))
        self._values, self._is_ordinary = self._parse(self._rows), ~is_labelled[self._rows]
        known = np.array([role not in (None, "relay", *OPTIONAL) for role in roles])
        self._is_needed = known & (grid.cells[self._rows[self._is_ordinary]] != "").all(axis=0)
        self.is_at_edge = np.logical_and.accumulate(is_labelled[::-1])[::-1]
        self.is_at_edge[1:] |= np.logical_and.accumulate(is_labelled[1:])

    def varying(self, row: int) -> int:
        """How many columns vary among the other rows. With few, a row can match a statistic by accident."""
        others = self._values[self._rows != row]
        return int(((others != others[:1]) & ~np.isnan(others)).any(axis=0).sum())

    def holds_means(self, row: int) -> bool:
        """Whether a row holds the means of all the others, and not by accident."""
        if self.varying(row) < 2:
            return False
        [own], others = self._parse([row]), self._values[self._rows != row]
        is_near = abs(own - others.mean(axis=0)) <= np.maximum(0.02 * np.ptp(others, axis=0), 0.01 * own)
        return bool(is_near.any() and is_near[~np.isnan(own)].all())

    def proves(self, label: str, rows: np.ndarray, varying: int) -> bool:
        """Whether the rows hold just the statistic that they name, and that many columns vary."""
        return self.varying(rows[0]) >= varying and all(self._fits(label, row) for row in rows[:100])

    def allows(self, label: str, rows: np.ndarray) -> bool:
        """Whether each row could be no relay or holds its statistic, or at the table's edge could hold it."""
        is_loose = self.is_at_edge[rows[-1]]
        return all(self._is_invalid(row) or self._fits(label, row, is_loose) for row in rows[:100])

    def _is_invalid(self, row: int) -> bool:
        [own], others = self._parse([row]), self._values[self._is_ordinary]
        is_unreadable = np.isnan(own) & ~np.isnan(others).any(axis=0)
        is_too_high = self._is_hop & (own > np.where((others > 1).any(axis=0), 100, 1))
        return bool((self._cells[row, self._is_needed] == "").any() or (is_unreadable | is_too_high).any())

    def _fits(self, label: str, row: int, is_loose: bool = False) -> bool:
        """Whether a row summarises the unlabelled rows, all rows above it, or the group just above it."""
        [own], is_above = self._parse([row]), self._rows < row
        nearest = self._rows[is_above & self._is_ordinary].max(initial=0)
        is_in_group = is_above & (self._rows > np.flatnonzero(self._is_labelled[:nearest]).max(initial=0))
        statistics = [each for words, some in _STATISTICS.items() if _mentions(words, label) for each in some]
        for is_other in (self._is_ordinary, is_above, is_in_group & self._is_ordinary):
            is_compared = ~np.isnan(own) & ~np.isnan(self._values[is_other]).all(axis=0)
            if not (self._is_of_relays and is_compared.any()):
                continue
            values, others = own[is_compared], self._values[is_other][:, is_compared]
            fits = np.zeros(len(values), bool)
            for statistic in statistics:
                fits |= np.isclose(values, statistic(others, axis=0), rtol=0.01, atol=0)
            low, high = np.nanmin(others, axis=0), np.nanmax(others, axis=0)
            if _mentions(f"{_SPREADS}|range|sd|se|var", label):
                fits |= values <= 1.01 * np.maximum(high - low, (high - low) ** 2)
            elif is_loose:  # a weighted mean or a quantile can lie anywhere among the others
                fits |= (0.99 * low <= values) & (values <= 1.01 * high)
            if fits.all():
                return True
        return False

    def _parse(self, rows: np.ndarray | list[int]) -> np.ndarray:
        """The numeric settings in some rows, with NaN for a cell that is no number."""
        cells = self._cells[rows][:, self._numeric]
        values = dict.fromkeys(cells.flat, np.nan)
        for cell in values:
            with contextlib.suppress(ValueError):
                values[cell] = parse_number("pdr", str(cell).strip("$€£ "), ".")
        return np.array([values[cell] for cell in cells.flat], float).reshape(cells.shape)


def _labels(grid: Grid, roles: list[str | None]) -> np.ndarray:
    """For each row, the cell that would say "Average"."""
    labels = _leading(grid.cells)
    is_indexed = grid.cells[0, 0] == "" and str(labels[-1]).isdigit()
    places = [place for place, role in enumerate(roles) if role == "relay"]
    for place in [1] if is_indexed and not places else places:
        is_label = _where(_is_label, grid.cells[:, place])
        labels[is_label] = grid.cells[is_label, place]
    return labels


def _is_label(cell: str) -> bool:
    """Whether a cell has only the words of a summary. "Total 2" and "max_1" are among several of a name."""
    is_numbered = cell[-1:].isdigit() or re.search(r"\d\.", cell)
    return len(cell) <= 40 and bool(_LABEL.fullmatch(cell.lower())) and not is_numbered


def _is_plain(label: str) -> bool:
    return _is_label(label) and _mentions(_SELDOM_A_NAME, label)


def _mentions(words: str, label: object) -> bool:
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", str(label).lower()))
