"""What a report is made of, before it becomes terminal output, HTML or Markdown."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from rich.cells import cell_len

Interval = dict[str, Any]


@dataclasses.dataclass
class ReportTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = dataclasses.field(default_factory=list)

    def parts(self, room: int, width_of: Callable[[str], int] = cell_len) -> list["ReportTable"]:
        """Split by columns to fit `room` characters, so that no number is cut short. Each has the first."""
        widths = [max(map(width_of, column)) + 2 for column in zip(self.header, *self.rows, strict=True)]
        parts = [[0]]
        for column in range(1, len(widths)):
            if len(parts[-1]) > 1 and sum(widths[each] for each in parts[-1]) + widths[column] > room:
                parts.append([0])
            parts[-1].append(column)
        return [
            ReportTable(
                self.title, [self.header[c] for c in part], [[row[c] for c in part] for row in self.rows]
            )
            for part in parts
        ]


@dataclasses.dataclass
class Plot:
    title: str
    figure: Any
    notes: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass
class Report:
    """A page, and the files that go beside it."""

    title: str
    sections: list[ReportTable | Plot]
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)


def with_interval(estimate: Interval, unit: str = "", signed: bool = False) -> str:
    """The mean and half its interval, to the digits that the interval supports."""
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


def interval_columns(name: str, estimate: Interval | None) -> dict[str, Any]:
    return {f"{name}_{part}": estimate and estimate[part] for part in ("mean", "low", "high")}
