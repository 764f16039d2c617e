"""The Whittle index of a relay, in closed form and by the paper's iteration.

Equation numbers are those of Nalavade, Tomar and Kasbekar, "Relay Selection in Wireless Networks as
Restless Bandits", arXiv:2508.20625. In the code, `first` is f, `second` is l and `cost` is C.

Relaxing "one relay in each slot" (2) to "one on average" (3) gives each relay a problem of its own (5), in
which it pays a tax lambda for each slot that it is not chosen. The index at queue length x is the tax at
which being chosen and resting tie in that problem's dynamic programming equation (6). The policy sends to
the relay with the lowest index.

The paper finds that tax with the iteration (9), solving the linear system (10a) to (10c) at each step. That
system describes a birth-death chain, so the same numbers have a closed form, which `_closed_form` derives:

    rho      = f (1 - l) / ((1 - f) l)
    index(x) = C [f (x + 1 - l) / l + f^2 / (l^2 (1 - f)) sum_{k < x} (x - k) rho^k] - w f

The throughput weight w is our addition. It is 0 in the paper.
"""

import numpy as np

from baselines._scores import queue_lengths
from relay_gym.internal import ScenarioLike, check_known, load_constant, whole_number

_TOLERANCE = 1e-10
_MOST_ITERATIONS = 20


def whittle_indices(
    scenario: ScenarioLike, method: str = "closed", *, solved_states: int = 512
) -> np.ndarray:
    """Return the index of every relay at every queue length, as relays x (largest buffer + 1).

    These are the indices of unbounded queues, since those of a finite buffer collapse when it is full.
    They are infinite where they overflow, and for a non-empty relay whose first hop never fails.

    Args:
        scenario: Anything that `load_scenario` takes, without phases.
        method: "closed" for the closed form, or "iterative" for the paper's tax iteration.
        solved_states: Queue lengths that the iteration solves for each relay. It interpolates the rest.
    """
    check_known("method", [method], ("closed", "iterative"))
    network = load_constant(scenario, "the Whittle index")
    lengths = queue_lengths(network)
    indices = np.zeros((network.num_relays, len(lengths)))
    relays = zip(indices, network.first_hop, network.second_hop, network.holding_cost, strict=True)
    with np.errstate(over="ignore", under="ignore"):
        for row, first, second, cost in relays:
            if first and cost and method == "closed":
                row[:] = _closed_form(first, second, lengths)
            elif first and cost:
                row[:] = _iterated_indices(first, second, lengths, solved_states)
            row *= cost
            if network.throughput_weight:
                row -= network.throughput_weight * first
    return indices


def _closed_form(first: float, second: float, lengths: np.ndarray) -> np.ndarray:
    """Return one relay's indices in closed form, for C = 1 and w = 0.

    Send to a relay with an unbounded queue while it holds at most t packets. The queue rises with chance
    u = f (1 - l) from x <= t. It falls with chance (1 - f) l from 1 <= x <= t, and with chance l from t + 1.
    So its stationary weights are rho^x for x <= t, and r[t] = rho^t u / l = (1 - f) rho^(t + 1) at t + 1, the
    one state in which the relay rests. Let S[t] = sum_{k <= t} rho^k, the total weight Z[t] = S[t] + r[t],
    and the weighted queue N[t] = sum_{k <= t} k rho^k + (t + 1) r[t]. The index at x makes the thresholds
    x - 1 and x equally good, so it is the rise in the mean cost N / Z over the fall in r / Z:

        index(x) = (N[x] Z[x-1] - N[x-1] Z[x]) / (r[x-1] Z[x] - r[x] Z[x-1])

    In floating point, that ratio cancels to noise once rho^x is small. So write q = rho^x, a = f / l and
    D = sum_{k < x} (x - k) rho^k. Then Z[x] - Z[x-1] = a q and N[x] - N[x-1] = (a x + u / l) q. The
    denominator is (1 - f) q, and the numerator is q [a (x Z[x-1] - N[x-1]) + Z[x-1] u / l]. In that,
    x Z[x-1] - N[x-1] = D, Z[x-1] = 1 - f + a S[x-1] and rho S[x-1] = x + (rho - 1) D, which leaves

        index(x) = a D / (1 - f) + u / l + a x + a (rho - 1) D = a (x + 1 - l) + a^2 D / (1 - f)

    Each slot in which the relay does not rest delivers f packets in the long run, so w lowers this by w f.
    """
    indices = (lengths + (1 - second)) * (first / second)
    if first == 1:
        indices[1:] = np.inf
        return indices
    terms = np.full(len(lengths) - 1, first * (1 - second) / ((1 - first) * second))
    terms[0] = (first / second) ** 2 / (1 - first)
    # Summing a geometric series twice gives the sum of (x - k) rho^k, from positive terms only.
    indices[1:] += terms.cumprod().cumsum().cumsum()
    return indices


def whittle_index(first: float, second: float, cost: float, weight: float, queue: int) -> float:
    """Return the closed form at one queue length, for links that change too often to keep a table.

    The compiled policies run this through numba.
    """
    if first == 0 or cost == 0:
        return -weight * first
    rate = first / second
    index = (queue + 1 - second) * rate
    if queue and first == 1:
        return np.inf
    if queue:
        rho = rate * (1 - second) / (1 - first)
        if queue > 32 and queue * abs(1 - rho) > 1:  # elsewhere this formula for the sum cancels
            total = (queue * (1 - rho) - rho * (1 - rho ** float(queue))) / (1 - rho) ** 2
        else:
            total = 0.0
            for count in range(1, queue + 1):
                total = total * rho + count
        index += rate * rate / (1 - first) * total
    return cost * index - weight * first


def _iterated_indices(first: float, second: float, lengths: np.ndarray, solved_states: int) -> np.ndarray:
    """Return one relay's indices by the paper's section IV, for C = 1 and w = 0.

    It iterates at up to `solved_states` queue lengths, and interpolates between them.
    """
    from scipy.interpolate import PchipInterpolator  # slow to load, and seldom needed

    solved_states = min(whole_number("solved_states", solved_states, 2), len(lengths))
    # Short queues decide most choices, so the solved states thin out towards the buffer's end.
    spread = np.geomspace(1, len(lengths) - solved_states + 1, solved_states) - 1
    states = np.arange(solved_states) + np.rint(spread).astype(int)
    solved = np.array([_iterated_index(first, second, state) for state in states])
    # The index grows up to exponentially, which is a line in logarithms.
    finite = np.isfinite(solved)
    if finite.sum() < 2:
        return np.where(lengths == 0, solved[0], np.inf)
    logs = PchipInterpolator(states[finite], np.log1p(solved[finite]), extrapolate=False)(lengths)
    return np.where(np.isnan(logs), np.inf, np.expm1(logs))


def _iterated_index(first: float, second: float, threshold: int) -> float:
    """Iterate equation (9) to the tax at which sending and resting tie with `threshold` packets held."""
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
    # The update is linear in the tax, so this choice of the paper's beta reaches the fixed point at once.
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
    """Return the difference of the two sums in equation (9), at the threshold: the last state but one."""
    values = _relative_values(first, second, costs)
    if_kept = values[-1] - values[-2]
    if_one_leaves = values[-2] - values[-3] if len(values) > 2 else 0.0
    return float(first * ((1 - second) * if_kept + second * if_one_leaves))


def _relative_values(first: float, second: float, costs: np.ndarray) -> np.ndarray:
    """Solve equations (10a) to (10c) for V, where the relay is chosen in every state but its last."""
    from scipy.linalg import solve_banded  # slow to load, and seldom needed

    up = np.full(len(costs), first * (1 - second))
    down = np.full(len(costs), (1 - first) * second)
    up[-1], down[0], down[-1] = 0.0, 0.0, second
    bands = np.array([np.roll(-up, 1), up + down, np.roll(-down, -1)])
    # V is 0 at the end where the chain spends its time, which keeps the system well conditioned.
    if first > second:
        anchor, others, leaving = -1, slice(None, -1), down[-1]
    else:
        anchor, others, leaving = 0, slice(1, None), up[0]
    right_sides = np.column_stack([costs[others], np.ones(len(costs) - 1)])
    cost_to_anchor, time_to_anchor = solve_banded((1, 1), bands[:, others], right_sides).T
    gain = (costs[anchor] + leaving * cost_to_anchor[anchor]) / (1 + leaving * time_to_anchor[anchor])
    values = np.zeros(len(costs))
    values[others] = cost_to_anchor - gain * time_to_anchor
    return values
