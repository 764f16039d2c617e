"""The Lagrangian relaxation, which loosens "one relay a source in each slot" to "one on average".

With a price for listening to each source, each relay has a problem of its own, as in the paper's equations
(3) to (5). Any prices give a lower bound. It is concave in them, and cutting planes find its peak.
Queues are capped, so where a relay would hold more, as under overload, the bound is true but weaker.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from baselines._solver.kinds import model_of, modelled
from baselines._solver.model import NetworkModel
from relay_gym.internal import Network

_FIRST_LEVELS = 600  # queue lengths, over all relays
_MOST_LEVELS = 50_000
_LONGEST_QUEUE = 2048
_MOST_GROUPS = 128  # of relays, each with planes of its own
_MOST_ROUNDS = 200
_MOST_WORK = 4e6  # on longer caps, which is a few seconds
_TOLERANCE = 1e-7
_DISCOUNT = 1e-10  # keeps a policy that parks on a full buffer from making its system singular
_RELAY_TOLERANCE = 1e-10
_MOST_ITERATIONS = 100
# Parking is learnt or unlearnt one queue length an iteration. So at these iterations a relay that has not
# settled starts again, from never listening and then from always listening.
_FRESH_STARTS = {15: 0, 30: 1}


class Relaxation(NamedTuple):
    """A lower bound, with the prices and caps that prove it."""

    bound: float
    prices: np.ndarray
    caps: np.ndarray


def relax(model: NetworkModel) -> Relaxation:
    """Find the best bound. Caps grow where packets are dropped, since dropping weakens it."""
    buffers = np.minimum(model.relays.buffers, _LONGEST_QUEUE)
    caps = np.minimum(buffers, max(3, _FIRST_LEVELS // len(buffers)))
    best = Relaxation(-np.inf, np.zeros(model.network.num_sources), caps)
    allowance = np.inf  # the first caps are always solved to the end
    while True:
        relays = DecoupledRelays(model, caps)
        bound, prices, dropped = _best_prices(model, relays, best.prices, allowance)
        if bound > best.bound:
            best = Relaxation(bound, prices, caps)
        allowance = min(allowance - relays.work, _MOST_WORK)
        grown = np.where(dropped > 1e-10, np.minimum(4 * caps, buffers), caps)
        if allowance <= 0 or not 0 < (grown - caps).sum() <= _MOST_LEVELS:
            return best
        caps = grown


def choice_costs(network: Network) -> np.ndarray:
    """Return what a packet adds to each relay's own problem, at the relaxation's best price.

    The axes are the relay, its queue, and whether its second hop is on. Being chosen adds the mean of that,
    times the first hop's chance. A queue beyond the table counts as being at its end.
    """
    model = model_of(modelled(network), "a table of choice costs")
    relaxed, buffers = relax(model), model.relays.buffers
    longest = min(_LONGEST_QUEUE, _MOST_LEVELS // len(buffers))
    caps = np.maximum(relaxed.caps, np.minimum(buffers, longest))
    relays = DecoupledRelays(model, caps)
    relays.respond(relaxed.prices)
    added = relays.choice_costs()
    # Near a cap that is not the buffer's end, the low penalty must not make a long queue look cheap.
    added[caps < buffers] = np.maximum.accumulate(added[caps < buffers], axis=1)
    return added


def _best_prices(
    model: NetworkModel, relays: "DecoupledRelays", prices: np.ndarray, allowance: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """Run the cutting planes. Return the bound, its prices, and the rate of drops at each relay's cap."""
    count, sources = model.network.num_relays, len(prices)
    groups = min(count, _MOST_GROUPS)
    group = np.arange(count) % groups
    summed = sparse.csr_matrix((np.ones(count), (group, np.arange(count))))
    unit = max(model.relays.weight, float(model.relays.cost.mean())) or 1.0  # the programme works near 1
    bound, best, ceilings = -np.inf, prices, np.full(groups, np.inf)
    planes, heights, drops = [], [], []
    for _ in range(_MOST_ROUNDS):
        response = relays.respond(prices)
        value = float(response.least.sum() - prices.sum())
        if value > bound:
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


class BestResponse(NamedTuple):
    """Long-run means of each relay under its best policy."""

    least: np.ndarray  # proven: no policy's objective plus prices is lower
    objective: np.ndarray
    listening: np.ndarray  # [relay, source]
    dropped: np.ndarray


class DecoupledRelays:
    """Solves each relay's own problem: which source to listen to, if any, when listening has a price.

    It runs policy iteration on all the relays at once, as one block-diagonal system. A state is a level,
    which is a relay with a queue length, and the last states of that relay's two hops. A packet that meets a
    cap is dropped for a penalty that keeps the bound true.
    """

    def __init__(self, model: NetworkModel, caps: np.ndarray) -> None:
        relays, self._starts = model.relays, 4 * (np.cumsum(caps + 1) - caps - 1)
        self._caps, self._rewards = caps, np.array(model.network.source_weights, dtype=float)
        self._relay = np.repeat(np.arange(len(caps)), 4 * (caps + 1))
        states = np.arange(len(self._relay))
        queue, was_on = (states - self._starts[self._relay]) // 4, (states // 2 % 2, states % 2)
        first, second = (hop[self._relay, on] for hop, on in zip(relays.chances_after(), was_on, strict=True))
        has_room = queue < caps[self._relay]
        self._drops = ~has_room & (caps < relays.buffers)[self._relay]
        self._is_paid = has_room | self._drops
        self._penalties = self._drops * relays.drop_penalties(caps)[self._relay]
        self._costs = relays.cost[self._relay] * queue
        self._reach = model.reach()[:, self._relay, was_on[0]].T
        self._level, self._is_busy, self._has_room = states - states % 4, queue > 0, has_room

        def after(first_on: int, arrives: np.ndarray | int) -> sparse.csr_matrix:
            """The step given the first hop's new state, and whether a packet is taken."""
            kept = self._level + 4 * arrives + 2 * first_on
            columns = np.concatenate([kept, kept + 1 - 4 * (queue + arrives > 0)])
            chances = np.concatenate([1 - second, second])
            return sparse.csr_matrix((chances, (np.tile(states, 2), columns)), shape=(len(states),) * 2)

        self._resting = sparse.diags(1 - first) @ after(0, 0) + sparse.diags(first) @ after(1, 0)
        self._arrival = after(1, has_room) - after(1, 0)
        self._values = np.zeros(len(states))
        self._policy, self._may_park = np.full(len(states), -1), not model.can_wait
        self.work = 0  # states, summed over iterations

    def respond(self, prices: np.ndarray) -> BestResponse:
        """Find each relay's best policy at `prices`."""
        states = np.arange(len(self._values))
        for iteration in range(_MOST_ITERATIONS):
            self.work += len(states)
            ahead = self._costs + self._values
            arriving = self._arrival @ ahead + self._penalties
            added = arriving[:, None] - np.outer(self._is_paid, self._rewards)
            offers = np.column_stack([np.zeros(len(states)), self._reach * added + prices])
            resting, policy = self._resting @ ahead - self._values, offers.argmin(axis=1)
            increments = resting + offers[states, policy]
            low = np.minimum.reduceat(increments, self._starts)
            high = np.maximum.reduceat(increments, self._starts)
            largest = np.maximum.reduceat(abs(ahead) + abs(increments), self._starts)
            rounding = 8 * np.finfo(float).eps * largest
            unsettled = high - low > _RELAY_TOLERANCE * (abs(low) + abs(prices).max()) + 4 * rounding
            if iteration in _FRESH_STARTS and self._may_park:
                policy[unsettled[self._relay]] = _FRESH_STARTS[iteration]
                increments = resting + offers[states, policy]
            self._follow(policy)
            if not unsettled.any():
                break
            step = self._factors.solve(increments - increments[self._starts][self._relay])
            self._values += step - step[self._starts][self._relay]
        return self._response(low - rounding)

    def choice_costs(self) -> np.ndarray:
        """What a packet from the only source adds, after `respond`, as [relay, queue, second hop's state]."""
        ahead, on = self._costs + self._values, self._level + 2
        if_kept = ahead[on + 4 * self._has_room] - ahead[on]
        if_one_leaves = np.where(self._has_room, ahead[on + 1] - ahead[on + 1 - 4 * self._is_busy], 0)
        added = np.column_stack([if_kept, if_one_leaves])
        added += (self._penalties - self._is_paid * self._rewards[0])[:, None]
        queues = np.minimum(np.arange(self._caps.max() + 1), self._caps[:, None])
        return added[self._starts[:, None] + 4 * queues]

    def _follow(self, policy: np.ndarray) -> None:
        """Take up `policy`, which is 0 to rest and else 1 + the source, and factorise its chain."""
        if (policy != self._policy).any():
            self._policy, self._source = policy, np.maximum(policy - 1, 0)
            self._chance = self._reach[np.arange(len(policy)), self._source] * (policy > 0)
            self._chain = self._resting + sparse.diags(self._chance) @ self._arrival
            system = (1 + _DISCOUNT) * sparse.identity(len(policy)) - self._chain
            self._factors = splu(system.tocsc(), permc_spec="NATURAL")

    def _response(self, least: np.ndarray) -> BestResponse:
        """Compute the long-run means of the current policy."""
        empty = np.zeros(len(self._policy))
        empty[self._starts] = 1
        visits = self._factors.solve(empty, "T")
        visits /= self._total(visits)[self._relay]
        per_packet = self._penalties - self._is_paid * self._rewards[self._source]
        objective = self._total(visits * (self._chain @ self._costs + self._chance * per_packet))
        listening = np.zeros((len(self._starts), len(self._rewards)))
        np.add.at(listening, (self._relay, self._source), visits * (self._policy > 0))
        return BestResponse(least, objective, listening, self._total(visits * self._chance * self._drops))

    def _total(self, amounts: np.ndarray) -> np.ndarray:
        """Sum `amounts` over each relay's states."""
        return np.add.reduceat(amounts, self._starts)
