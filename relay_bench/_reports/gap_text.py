"""Writes gaps, long-run objectives and limits with the digits that are sure."""

import decimal
import math

from relay_bench._analysis.gaps import accuracy
from relay_bench._reports.content import with_interval
from relay_bench._support.documents import Json


def sampled_gap_text(gap: Json, in_percent: bool) -> str:
    if in_percent:
        return with_interval(gap, "%", signed=True)
    return with_interval(gap["absolute"], signed=True)


def exact_gap_text(gap: Json, in_percent: bool) -> str:
    """Format an exact gap, with the interval over its training seeds if it has several."""
    shown, unit = (gap, "%") if in_percent else (gap["absolute"], "")
    half = shown["high"] - shown["mean"]
    if half > 10 * _accuracy_as_shown(gap, in_percent):
        return with_interval(shown, unit, signed=True)
    decimals = sure_decimals(gap, in_percent)
    text = f"{shown['mean']:+.{decimals}f}{unit}"
    if len(gap["by_seed"]) > 1:
        text += f" ± {half:.{decimals}f}{unit}"
    return text


def long_run_text(gap: Json) -> str:
    """Format the long-run objective that lies behind an exact gap."""
    objective, half = gap["objective"], gap["absolute"]["high"] - gap["absolute"]["mean"]
    if half > 10 * accuracy(gap):
        return with_interval({"mean": objective, "high": objective + half})
    return f"{objective:.4g}"


def sure_decimals(gap: Json, in_percent: bool) -> int:
    """Return how many decimals of an exact gap are sure, in the unit that is shown."""
    least = _accuracy_as_shown(gap, in_percent)
    return max(0, -math.floor(math.log10(least) + 1e-9)) if least else 0


def rounded_up(limit: float, digits: int) -> str:
    """Format an upper limit, so that it still is one."""
    return _rounded(limit, decimal.Context(digits, decimal.ROUND_CEILING))


def rounded_down(limit: float, digits: int) -> str:
    """Format a lower limit, so that it still is one."""
    return _rounded(limit, decimal.Context(digits, decimal.ROUND_FLOOR))


def _rounded(value: float, context: decimal.Context) -> str:
    # Twelve digits drop the noise of binary fractions, which would round 0.01 up to 0.02.
    return f"{float(context.create_decimal(f'{value:.12g}')):g}"


def _accuracy_as_shown(gap: Json, in_percent: bool) -> float:
    optimum = gap["objective"] - gap["absolute"]["mean"]
    return accuracy(gap) * (100 / optimum if in_percent else 1)
