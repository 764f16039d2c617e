"""The paper's way to the Whittle index: iterate on the tax around a linear solve, then interpolate."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import solve_banded

_TOLERANCE = 1e-10
_MOST_ITERATIONS = 20


def iterated_indices(first: float, second: float, lengths: np.ndarray, solved_states: int) -> np.ndarray:
    """One relay's indices at a holding cost of 1."""
    if solved_states >= len(lengths):
        return np.array([_index(first, second, length) for length in range(len(lengths))])
    # Short queues decide most choices, so the solved states thin out towards the buffer's end.
    spread = np.geomspace(1, len(lengths) - solved_states + 1, solved_states) - 1
    states = np.arange(solved_states) + np.rint(spread).astype(int)
    solved = np.array([_index(first, second, state) for state in states])
    # The index grows up to exponentially, which is a line in logarithms.
    finite = np.isfinite(solved)
    if finite.sum() < 2:
        return np.where(lengths == 0, solved[0], np.inf)
    logs = PchipInterpolator(states[finite], np.log1p(solved[finite]), extrapolate=False)(lengths)
    return np.where(np.isnan(logs), np.inf, np.expm1(logs))


def _index(first: float, second: float, threshold: int) -> float:
    """The tax on resting at which sending and resting are equally good with `threshold` packets held."""
    if first == 1 and threshold > 0:
        return np.inf  # the queue never falls while the source sends, so no tax makes up for a packet
    holding = np.arange(threshold + 2, dtype=float)
    # A tax on resting equals, up to a constant, a tax on the second hop standing idle. Charged that way,
    # its small effect on a busy relay is not lost to cancellation.
    idling = np.zeros(threshold + 2)
    idling[0] = second * (1 - first) / first
    # With no packet held, one that leaves at once changes no queue, so part of the tax stays explicit.
    explicit = second if threshold == 0 else 0.0

    slope = _cost_of_sending(first, second, idling) - explicit
    step_size = -1 / slope if slope else np.inf
    tax = 0.0
    for _ in range(_MOST_ITERATIONS):
        change = step_size * (_cost_of_sending(first, second, holding + tax * idling) - tax * explicit)
        tax += change
        if not np.isfinite(tax * idling[0]):
            return np.inf
        if abs(change) <= _TOLERANCE * tax:
            return tax
    raise ArithmeticError(f"the tax iteration did not settle at queue length {threshold}")


def _cost_of_sending(first: float, second: float, costs: np.ndarray) -> float:
    """What sending adds to the expected relative value at the threshold, the last state but one."""
    values = _relative_values(first, second, costs)
    if_kept = values[-1] - values[-2]
    if_one_leaves = values[-2] - values[-3] if len(values) > 2 else 0.0
    return float(first * ((1 - second) * if_kept + second * if_one_leaves))


def _relative_values(first: float, second: float, costs: np.ndarray) -> np.ndarray:
    """Solve V = costs - gain + P V for the chain that is sent to in every state but its last."""
    up = np.full(len(costs), first * (1 - second))
    down = np.full(len(costs), (1 - first) * second)
    up[-1], down[0], down[-1] = 0.0, 0.0, second
    bands = np.array([np.roll(-up, 1), up + down, np.roll(-down, -1)])
    # V is 0 at the end where the chain spends its time, which keeps the system well conditioned.
    anchor, others, neighbour, leaving = (
        (-1, slice(None, -1), -1, down[-1]) if first > second else (0, slice(1, None), 0, up[0])
    )
    right_sides = np.column_stack([costs[others], np.ones(len(costs) - 1)])
    cost_to_anchor, time_to_anchor = solve_banded((1, 1), bands[:, others], right_sides).T
    gain = (costs[anchor] + leaving * cost_to_anchor[neighbour]) / (1 + leaving * time_to_anchor[neighbour])
    values = np.zeros(len(costs))
    values[others] = cost_to_anchor - gain * time_to_anchor
    return values
