"""Leaves out rows of averages and totals."""

import re
import warnings
from typing import Any

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import heading_of
from relay_gym.files.numerals import parse_number
from relay_gym.files.steps.notes import is_stored, leading, where
from relay_gym.files.vocabulary import NUMBERS

_SURE = (
    "averages?|avg|means?|median|(sub)?totals?|sums?|summary|overall|std|stdev|stddev|standard deviation|"
    "variance|minimum|maximum|\u03c3|∑|mittelwert|durchschnitt|summe|gesamt|moyenne|promedio|平均|合计|合計"
)
_ALSO_A_NAME = r"min|max|all|count|range|sd|se|var|best|worst|\d\d%"
_BESIDE = r"grand|(un)?weighted|arithmetic|geometric|harmonic|network|column|"
_BESIDE += r"of|over|across|relays?|nodes?|values?|dev|n|\d+"
_LABEL = re.compile(
    rf"\W*(({_BESIDE})\W+)*({_SURE}|{_ALSO_A_NAME})([\W_]+({_SURE}|{_ALSO_A_NAME}|{_BESIDE}))*\W*"
)
_STATISTICS: dict[str, Any] = {
    f"{_SURE}|all|ø": np.mean,
    "totals?|sums?": np.sum,
    "min|minimum": np.min,
    "max|maximum": np.max,
}
_MOST_CHECKED = 10_000


def without_summaries(grid: Grid) -> Grid:
    labels = _labels(grid)
    is_candidate = where(_is_label, labels)
    is_candidate[0] = False
    rows = np.flatnonzero(is_candidate).tolist()
    if len(rows) == len(labels) - 1 or len(rows) > 100:
        return grid
    # A relay may be called Max, and anything at all in a table that relay-gym wrote. Their numbers tell.
    if not any(_mentions(_SURE, labels[row]) and not is_stored(grid, row) for row in rows):
        rows = [len(labels) - 1] if _ends_in_summary(grid, labels) else []
    for row in rows:
        warnings.warn(
            f"{grid.place(row)}: {labels[row]!r} is left out as a summary. If it is a relay, rename it",
            stacklevel=2,
        )
    return grid.keeping(np.delete(np.arange(len(labels)), rows)) if rows else grid


def _labels(grid: Grid) -> np.ndarray:
    """For each row, the cell that would say "Average"."""
    labels = leading(grid.cells)
    places = [place for place, typed in enumerate(grid.cells[0]) if heading_of(typed).column == "relay"]
    is_indexed = grid.cells[0, 0] == "" and str(labels[-1]).isdigit()
    for place in places or [1] * is_indexed:
        is_label = where(_is_label, grid.cells[:, place])
        labels[is_label] = grid.cells[is_label, place]
    return labels


def _is_label(cell: str) -> bool:
    if len(cell) > 40:
        return False
    # "Total 2" and "max_1" are among several of a name.
    return bool(_LABEL.fullmatch(cell.lower())) and not cell[-1].isdigit() and not re.search(r"\d\.", cell)


def _mentions(words: str, label: Any) -> bool:
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", str(label).lower()))


def _ends_in_summary(grid: Grid, labels: np.ndarray) -> bool:
    """Whether the last row is called a summary, and a statistic of the others gives its numbers."""
    places = [place for place, typed in enumerate(grid.cells[0]) if heading_of(typed).column in NUMBERS]
    if not 4 <= len(labels) <= _MOST_CHECKED or labels[-1] in labels[:-1].tolist():
        return False
    try:
        cells = grid.cells[1:, [place for place in places if grid.cells[-1, place] != ""]]
        values = np.array([[parse_number("pdr", cell, ".") for cell in line] for line in cells], float)
    except (TypeError, ValueError):
        return False
    others, last = values[:-1], values[-1]
    if (others != others[0]).any(axis=0).sum() < 2:  # too little varies to tell
        return False
    for words, statistic in _STATISTICS.items():
        if _mentions(words, labels[-1]) and np.allclose(last, statistic(others, axis=0), rtol=0.01, atol=0):
            return True
    is_mean = (abs(last - others.mean(axis=0)) <= 0.02 * np.ptp(others, axis=0) + 1e-9).all()
    if is_mean and not is_stored(grid, -1):
        warnings.warn(f"{grid.place(-1)} is read as a relay, but holds the means of the others", stacklevel=2)
    return False
