"""A lower bound from relaxing "one relay a source in each slot" to "one on average".

With a price for listening to each source, the relays' problems come apart. Any prices give a bound.
It is concave in them, and cutting planes find its peak.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines._truth.lone_relays import LoneRelays
from baselines._truth.model import Model

_FIRST_LEVELS = 600  # queue lengths, over all relays
_MOST_LEVELS = 50_000
_LONGEST_QUEUE = 2048
_MOST_GROUPS = 128  # of relays, each with planes of its own
_MOST_ROUNDS = 200
_MOST_WORK = 4e6  # on longer caps, which is a few seconds
_TOLERANCE = 1e-7


class Relaxed(NamedTuple):
    bound: float
    prices: np.ndarray
    caps: np.ndarray


def relax(model: Model) -> Relaxed:
    """The best bound. Caps grow where packets are dropped, since that weakens it."""
    buffers = np.minimum(model.relays.buffers, _LONGEST_QUEUE)
    caps = np.minimum(buffers, max(3, _FIRST_LEVELS // len(buffers)))
    best = Relaxed(-np.inf, np.zeros(model.network.num_sources), caps)
    allowance = np.inf  # the first caps are always solved to the end
    while True:
        relays = LoneRelays(model, caps)
        bound, prices, dropped = _best_prices(model, relays, best.prices, allowance)
        if bound > best.bound:
            best = Relaxed(bound, prices, caps)
        allowance = min(allowance - relays.work, _MOST_WORK)
        grown = np.where(dropped > 1e-10, np.minimum(4 * caps, buffers), caps)
        if allowance <= 0 or not 0 < (grown - caps).sum() <= _MOST_LEVELS:
            return best
        caps = grown


def best_choice_costs(model: Model) -> np.ndarray:
    relaxed, buffers = relax(model), model.relays.buffers
    longest = min(_LONGEST_QUEUE, _MOST_LEVELS // len(buffers))
    caps = np.maximum(relaxed.caps, np.minimum(buffers, longest))
    relays = LoneRelays(model, caps)
    relays.respond(relaxed.prices)
    added = relays.choice_costs()
    # Near a cap that is not the buffer's end, the low fine must not make a long queue look cheap.
    added[caps < buffers] = np.maximum.accumulate(added[caps < buffers], axis=1)
    return np.stack([np.zeros_like(added), added], axis=2)


def _best_prices(
    model: Model, relays: LoneRelays, prices: np.ndarray, allowance: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The bound, its prices, and the packets a slot that each relay drops at its cap."""
    count, sources = model.network.num_relays, len(prices)
    groups = min(count, _MOST_GROUPS)
    group = np.arange(count) % groups
    summed = sparse.csr_matrix((np.ones(count), (group, np.arange(count))))
    unit = max(model.relays.weight, float(model.relays.cost.mean())) or 1.0  # the programme works near 1
    bound, best, ceilings = -np.inf, prices, np.full(groups, np.inf)
    planes, heights, drops = [], [], []
    for _ in range(_MOST_ROUNDS):
        response = relays.respond(prices)
        if (value := float(response.least.sum() - prices.sum())) > bound:
            bound, best = value, prices
        objective, listening = summed @ response.objective, summed @ response.listening
        cuts = objective + listening @ prices < ceilings - 1e-10 * unit
        if not cuts.any() and best is not prices:  # the programme would give the same prices again
            break
        planes.append(sparse.csr_matrix(np.hstack([-listening, np.eye(groups)])[cuts]))
        heights.append(objective[cuts] / unit)
        drops.append(sparse.diags(response.dropped) @ summed[cuts].T)
        # A source that cannot wait may have to pay to be heard. That price's range widens as needed.
        lowest = 0.0 if model.can_wait else -4 * max(1.0, abs(best).max() / unit)
        peak = linprog(
            np.concatenate([np.ones(sources), -np.ones(groups)]),
            sparse.vstack(planes),
            np.concatenate(heights),
            bounds=[(lowest, 1.0)] * sources + [(None, None)] * groups,
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not peak.success:
            return bound, best, response.dropped
        prices, ceilings = unit * peak.x[:sources], unit * peak.x[sources:]
        if -unit * peak.fun - bound <= _TOLERANCE * abs(bound) or relays.work > allowance:
            break
    # The programme's multipliers are how much of the time each policy is played.
    return bound, best, sparse.hstack(drops) @ -peak.ineqlin.marginals
