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
_BESIDE = r"grand|weighted|network|column|of|over|across|relays?|nodes?|values?|dev|n|\d+"
_LABEL = re.compile(
    rf"\W*(({_BESIDE})\W+)*({_SURE}|{_ALSO_A_NAME})([\W_]+({_SURE}|{_ALSO_A_NAME}|{_BESIDE}))*\W*"
)
_STATISTICS: dict[str, Any] = {"mean": np.mean, "av": np.mean, "total": np.sum, "min": np.min, "max": np.max}
_MOST_CHECKED = 10_000


def without_summaries(grid: Grid) -> Grid:
    labels = _labels(grid)
    is_candidate = where(_is_label, labels)
    is_candidate[0] = False
    rows = np.flatnonzero(is_candidate).tolist()
    if not rows or len(rows) == len(labels) - 1 or len(rows) > 100:
        return grid
    # A relay may be called Max, and anything at all in a table that relay-gym wrote. Their numbers tell.
    has_sure = any(_is_sure(labels[row]) and not is_stored(grid, row) for row in rows)
    others = grid.cells[~is_candidate][1:]
    once = [row for row in rows if (labels[rows] == labels[row]).sum() == 1 and rows[-1] == len(labels) - 1]
    summaries = (
        rows
        if has_sure
        else [row for row in once if _adds_up(labels[row], grid.cells[0], grid.cells[row], others)]
    )
    for row in summaries:
        warnings.warn(
            f"{grid.place(row)}: {labels[row]!r} is left out as a summary. If it is a relay, rename it",
            stacklevel=2,
        )
    return grid.keeping(np.delete(np.arange(len(labels)), summaries))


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


def _is_sure(label: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({_SURE})(?![a-z])", label.lower()))


def _adds_up(label: str, header: np.ndarray, row: np.ndarray, others: np.ndarray) -> bool:
    """Whether the statistic that `label` names gives each of this row's numbers, to two digits."""
    statistic = next((each for word, each in _STATISTICS.items() if word in label.lower()), None)
    places = [p for p, typed in enumerate(header) if heading_of(typed).column in NUMBERS and row[p] != ""]
    if statistic is None or not 2 <= len(others) <= _MOST_CHECKED:
        return False
    try:
        cells = np.vstack([row, others])[:, places]
        values = np.array([[parse_number("pdr", cell, ".") for cell in line] for line in cells], float)
    except (TypeError, ValueError):
        return False
    are_alike = (values[1:] == values[1]).all()
    return not are_alike and np.allclose(values[0], statistic(values[1:], axis=0), rtol=0.01, atol=0)
