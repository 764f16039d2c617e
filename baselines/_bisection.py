"""Bisection on a monotone condition. scipy's root finders need a continuous function instead."""

from collections.abc import Callable

_HALVINGS = 120


def bisect_condition(holds: Callable[[float], bool], low: float) -> tuple[float, float]:
    """Return two close numbers: `holds` is false at the first and true at the second.

    It must be false at `low`.
    """
    width = 1.0
    while not holds(low + width):
        width *= 4
        if width > 1e300:
            raise ArithmeticError("no price makes the relays take all the traffic")
    high = low + width
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if middle in (low, high):
            break
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high
