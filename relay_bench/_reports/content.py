"""What a report is made of, before it becomes terminal output, HTML or Markdown."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from relay_bench._support.documents import Interval, Json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLAGS = "flags"  # the heading of the column that always stays beside the rows' names


@dataclasses.dataclass
class ReportTable:
    """A table of text. `findings` say what it shows, and `notes` how to read it."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = dataclasses.field(default_factory=list)
    findings: list[str] = dataclasses.field(default_factory=list)
    is_prose: bool = False  # whether its cells are words, which are set flush left and may wrap

    def with_columns(self, columns: list[int]) -> "ReportTable":
        """Return the title and those columns, without the sentences."""
        header, *rows = ([row[column] for column in columns] for row in (self.header, *self.rows))
        return ReportTable(self.title, header, rows, is_prose=self.is_prose)

    def parts(self, room: int, width_of: Callable[[str], int] = cell_len) -> list["ReportTable"]:
        """Split the table by columns to fit `room` characters, so that no number is cut short.

        Every part has the first column, and the first part has the flags.
        """
        if self.is_prose:
            return [self]
        widths = [max(map(width_of, column)) + 2 for column in zip(self.header, *self.rows, strict=True)]
        flags = [len(widths) - 1] if self.header[-1] == FLAGS else []
        parts = [[0, *flags]]
        for column in range(1, len(widths) - len(flags)):
            is_full = sum(widths[each] for each in parts[-1]) + widths[column] > room
            if is_full and column > 1:
                parts.append([0])
            parts[-1].append(column)
        return [self.with_columns(sorted(part)) for part in parts]


@dataclasses.dataclass
class Plot:
    """A figure, with notes on how to read it."""

    title: str
    figure: "Figure"
    notes: list[str] = dataclasses.field(default_factory=list)


Section = ReportTable | Plot


@dataclasses.dataclass
class Report:
    """A page that opens with its findings, and the files that go beside it."""

    title: str
    sections: list[Section]
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)
    findings: list[str] = dataclasses.field(default_factory=list)


def with_interval(estimate: Interval, unit: str = "", signed: bool = False) -> str:
    """Format the mean and half its interval, to the digits that the interval supports."""
    mean, sign = estimate["mean"], "+" if signed else ""
    if mean is None:
        return "undefined"
    half = None if estimate["high"] is None else estimate["high"] - mean
    if not half or half < 1e-9 * abs(mean):
        return f"{mean:{sign if mean else ''}.4g}{unit}"
    decimals = max(0, 1 - math.floor(math.log10(half)))
    if decimals > 7:
        return f"{mean:{sign}.3g}{unit} ± {half:.1g}{unit}"
    return f"{mean:{sign}.{decimals}f}{unit} ± {half:.{decimals}f}{unit}"


def interval_columns(name: str, estimate: Interval | None) -> Json:
    """Return an interval as three cells of a spreadsheet's row."""
    return {f"{name}_{part}": estimate and estimate[part] for part in ("mean", "low", "high")}


def metric_columns(figures: Mapping[str, Any], metrics: Iterable[str], prefix: str = "") -> Json:
    """Return those cells for each of the `metrics`. They are empty for one that is not among the figures."""
    cells = {}
    for metric in metrics:
        cells.update(interval_columns(prefix + metric, figures.get(metric)))
    return cells
