"""The look that all plots share. They are drawn without pyplot, so no display is needed."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from relay_bench._support.documents import Comparison, Interval, Json, Row

Style = dict[str, Any]  # keywords for matplotlib

# Okabe and Ito's colours, each with its own marker so that print in grey works too.
_STYLES = {
    "whittle": ("#0072b2", "o"),
    "random": ("#999999", "x"),
    "load": ("#009e73", "s"),
    "mmrs": ("#e69f00", "^"),
    "mlrs": ("#cc79a7", "v"),
    "split": ("#56b4e9", "D"),
    "ppo": ("#d55e00", "P"),
    "dqn": ("#5d3a9b", "*"),
    "optimal": ("#000000", "X"),
    "whittle-thompson": ("#117733", "1"),
    "split-thompson": ("#aa4499", "2"),
    "whittle-q": ("#661100", "3"),
}
_SPARE_STYLES = (("#332288", "<"), ("#8c564b", ">"), ("#999933", "p"), ("#882255", "h"), ("#44aa99", "d"))
_NO_DATES: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Apply our matplotlib settings, without changing the user's."""
    settings: Any = {
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "grid.alpha": 0.25,
        "grid.linewidth": 0.5,
        "legend.frameon": False,
        "text.usetex": False,
        "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
        "svg.fonttype": "none",
        "svg.hashsalt": "relay-gym",
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the page's text
        yield


class _StyledFigure(Figure):
    """Keeps the house style when a user saves it, and shows in a notebook that has not loaded pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=110)


def new_figure(width: float, height: float) -> Figure:
    return _StyledFigure(figsize=(width, height), layout="constrained")


def figure_bytes(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
    return stream.getvalue()


def print_files(figure: Figure, stem: str) -> dict[str, bytes]:
    """Return a figure as a PNG and a PDF file, by their names."""
    return {f"{stem}.{kind}": figure_bytes(figure, kind) for kind in ("png", "pdf")}


def literal(text: str, longest: int = 32) -> str:
    """Turn a user's text into a label that matplotlib neither reads as maths nor drops from a legend."""
    short = text if len(text) <= longest else "…" + text[1 - longest :]
    return ("\u200b" if short.startswith("_") else "") + short.replace("$", r"\$")


def styles_for(names: Iterable[str]) -> dict[str, Style]:
    """Give each name a colour and a marker. They do not depend on its rank, so a suite's plots agree."""
    listed = list(names)
    styles = dict(zip(sorted(set(listed) - _STYLES.keys()), itertools.cycle(_SPARE_STYLES))) | _STYLES
    return {name: dict(zip(("color", "marker"), styles[name], strict=True)) for name in listed}


def styles_of(comparison: Comparison) -> dict[str, Style]:
    return styles_for(row["agent"] for row in comparison["results"])


def whittle_row(comparison: Comparison) -> Row | None:
    """Find Whittle's row, which a user may have renamed. Results of the first release have no `source`."""
    paired = [row for row in comparison["results"] if "difference_from_whittle" in row]
    return next((row for key in ("source", "agent") for row in paired if row.get(key) == "whittle"), None)


def means_and_errors(estimates: Iterable[Interval]) -> tuple[np.ndarray, np.ndarray]:
    """Return means, and the distances to both ends as `errorbar` takes them. Undefined values are NaN."""
    mean, low, high = np.array([[e["mean"], e["low"], e["high"]] for e in estimates], dtype=float).T
    return mean, np.nan_to_num(np.maximum([mean - low, high - mean], 0))


def plot_against(axes: Axes, rows: Sequence[Mapping[str, Any]], x: str, y: str, **look: Any) -> None:
    """Draw the metric `y` of some rows against their metric `x`, with the intervals of both."""
    xs, x_errors = means_and_errors(row[x] for row in rows)
    ys, y_errors = means_and_errors(row[y] for row in rows)
    axes.errorbar(xs, ys, y_errors, x_errors, **look)


def plot_with_band(axes: Axes, curve: list[Json], **look: Any) -> np.ndarray:
    """Draw estimates against their `slot`, with their intervals as a band. Return their means."""
    slots, (means, errors) = [point["slot"] for point in curve], means_and_errors(curve)
    axes.plot(slots, means, **look)
    axes.fill_between(slots, means - errors[0], means + errors[1], color=look["color"], alpha=0.25, lw=0)
    return means


def use_log_scale_if_wide(axes: Axes, values: ArrayLike) -> None:
    """Make the y axis logarithmic if the values are positive and span more than a factor of four."""
    defined = np.ravel(values)[~np.isnan(np.ravel(values))]
    if defined.size and 0 < 4 * defined.min() < defined.max():
        axes.set_yscale("log")
        decades = np.log10(defined.max() / defined.min())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
