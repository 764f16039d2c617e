"""A lower bound for several sources that counts interference, as a linear programme.

As in the Lagrangian relaxation, each relay has a chain of its own. It now also chooses, for each packet, how
many sources send in that slot, and for each delivery, how many relays are busy. Those choices must agree
with each other on average: if n sources send in a share P(n) of the slots, then the relays may together
listen at level n for at most n P(n), and any one relay or source for at most P(n). Likewise for busy relays.
Every real policy's long-run frequencies meet these constraints.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines._solver.caps import RelayParameters
from baselines._solver.effort import current_effort
from relay_gym.internal import SharedNetwork

Name = tuple[Any, ...]  # of a row of the programme
Column = Mapping[Name, float]  # a variable's coefficient in each row

_LONGEST_QUEUE = 24
_MOST_VARIABLES, _ROUGH_VARIABLES = 40_000, 15_000  # a few seconds' work, and about one
_MOST_ITERATIONS = 400  # of the interior-point method, which needs about 40 where the simplex needs thousands


def interference_bound(network: SharedNetwork, relays: RelayParameters) -> float:
    """Return the bound, or minus infinity if the programme would be too large."""
    first, fading = np.array(network.first_hop), network.fading
    per_level = int(np.count_nonzero(first)) * network.num_sources + network.num_relays**2
    variables = _ROUGH_VARIABLES if current_effort().is_rough else _MOST_VARIABLES
    caps = np.minimum(relays.buffers, min(_LONGEST_QUEUE, variables // per_level - 1))
    if caps.min() < 1:
        return -np.inf
    programme, penalties = _Programme(), relays.drop_penalties(caps)
    senders, busy = range(1, network.num_sources + 1), range(1, network.num_relays + 1)
    for relay, cap in enumerate(caps):
        for queue in range(cap + 1):
            before, between = ("before", relay, queue), ("between", relay, queue)
            starts: dict[Name, float] = {before: 1, ("slots", relay): 1}
            programme.add(0, {**starts, between: -1})
            for source in np.flatnonzero(first[:, relay]):
                for count in senders:
                    chance, reward = first[source, relay] * fading[count], network.source_weights[source]
                    uses = {("sent", count): 1, ("sent by", source, count): 1, ("sent to", relay, count): 1}
                    if queue < cap:
                        moves = {between: chance - 1, ("between", relay, queue + 1): -chance}
                        programme.add(-chance * reward, {**starts, **moves}, uses)
                    elif cap < relays.buffers[relay]:
                        programme.add(chance * (penalties[relay] - reward), {**starts, between: -1}, uses)
            if queue == 0:
                programme.add(0, {between: 1, before: -1})
            for count in busy if queue else ():
                chance = relays.second[relay] * fading[count]
                moves = {between: 1, before: chance - 1, ("before", relay, queue - 1): -chance}
                uses = {("busy", count): 1, ("busy at", relay, count): 1}
                programme.add(relays.cost[relay] * (queue - chance), moves, uses)
    for count in senders:
        each = [("sent by", source, count) for source in range(network.num_sources)]
        each += [("sent to", relay, count) for relay in range(network.num_relays)]
        programme.add(0, {("slots", "sending"): 1}, {("sent", count): -count, **dict.fromkeys(each, -1)})
    for count in busy:
        each = [("busy at", relay, count) for relay in range(network.num_relays)]
        programme.add(0, {("slots", "delivering"): 1}, {("busy", count): -count, **dict.fromkeys(each, -1)})
    return programme.proven_minimum()


class _Programme:
    """A linear programme over shares of the slots, with rows that are named as they are first used.

    An equation's row sums to 1 if its name starts with "slots", and else to 0. A limit's sums to at most 0.
    """

    def __init__(self) -> None:
        self._costs: list[float] = []
        self._rows: dict[tuple[bool, Name], int] = {}  # by whether it is a limit, and its name
        self._entries: list[tuple[int, int, float]] = []

    def add(self, cost: float, equations: Column, limits: Column | None = None) -> None:
        """Add a variable, with its coefficients in the objective and in the rows."""
        for is_limit, coefficients in enumerate((equations, limits or {})):
            for name, coefficient in coefficients.items():
                row = self._rows.setdefault((bool(is_limit), name), len(self._rows))
                self._entries.append((row, len(self._costs), coefficient))
        self._costs.append(cost)

    def proven_minimum(self) -> float:
        """Return a lower bound that holds whatever the solver's tolerances were.

        With any multipliers y of the right signs, and variables from 0 to 1, the minimum is at least the
        dual objective plus the sum of the negative reduced costs.
        """
        rows, columns, coefficients = zip(*self._entries, strict=True)
        matrix, costs = sparse.csr_matrix((coefficients, (rows, columns)), dtype=float), np.array(self._costs)
        is_limit = np.array([is_limit for is_limit, _ in self._rows])
        totals = np.array([float(name[0] == "slots") for _, name in self._rows])
        unit = abs(costs).max() or 1.0
        found = linprog(
            costs / unit,
            A_ub=matrix[is_limit],
            b_ub=totals[is_limit],
            A_eq=matrix[~is_limit],
            b_eq=totals[~is_limit],
            method="highs-ipm",
            options={"maxiter": _MOST_ITERATIONS},
        )
        if not found.success:
            return -np.inf
        duals = np.zeros(len(totals))
        duals[is_limit] = unit * np.minimum(found.ineqlin.marginals, 0)
        duals[~is_limit] = unit * found.eqlin.marginals
        rounding = 1e-13 * (abs(costs) + abs(duals) @ abs(matrix))
        reduced = costs - duals @ matrix - rounding
        return float(totals @ duals + np.minimum(reduced, 0).sum() - 1e-12 * totals @ abs(duals))
