"""Finds where a monotone condition starts to hold. Root finders need a continuous function."""

from collections.abc import Callable

_HALVINGS = 120


def bracket(holds: Callable[[float], bool], low: float) -> tuple[float, float]:
    """Two close numbers: `holds` fails at the first and not at the second. It must fail at `low`."""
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
