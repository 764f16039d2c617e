"""Solves for the optimal values themselves, discounted or not, and continues them beyond the caps.

`solve` needs only the optimum, and its values near the caps can be far off. Here a packet that meets a cap
pays a high penalty, and each cap grows until the greedy policy hardly ever brings its queue there.
"""

import numpy as np

from baselines._solver.effort import WorkBudget
from baselines._solver.model import MOST_STATES, NetworkModel
from baselines._solver.multigrid import Multigrid
from baselines._solver.policy_iteration import Iterate, iterate
from baselines._solver.solution import Solution, TooLargeError
from baselines._solver.truncation import TruncatedMDP, operator_work

_FEWEST_STATES = 30_000  # these cost little, and poor agents go further than the optimal one
_TOLERANCE = 1e-8  # of the objective's scale. A value's error is that times the slots that it looks ahead
_SHARE_AT_CAP = 1e-9  # of all slots
_MOST_OVERFLOW = 1e-5  # in packets a slot, when the caps can grow no further
_GROWTH_WORK, _MOST_WORK = 1e10, 6e10  # in updates: to start another round, and in all
_RESTART_RATE, _VISIT_CYCLES = 1e-7, 12


class ValueTable:
    """The optimal values of a network, as costs, with the throughput weight paid on acceptance.

    Under the caps, `values + gain` is the best action's expected cost plus `gamma` times the next values,
    to within `error`.
    """

    def __init__(self, model: NetworkModel, solution: Solution, gamma: float) -> None:
        self._model, self._gamma = model, gamma
        try:
            solved = _solve(model, solution, gamma)
        except TooLargeError as error:
            raise TooLargeError(f"the network is too large for action values: {error}") from None
        self._values = solved.values
        self.gain, self.error = (solved.low + solved.high) / 2, solved.width

    def values(self, states: np.ndarray) -> np.ndarray:
        """Return the value of any states.

        Beyond a cap, a packet costs what the one ahead of it does, but one delivery later, plus its own
        holding until then. That is exact for a relay that is left to drain and affects no other.
        The other queues count as empty here. Otherwise the cost of joining them would grow with this
        queue's excess, and the best action would be to make a long queue longer.
        """
        relays, gamma, table = self._model.relays, self._gamma, self._values
        links, nearest = len(self._model.link_shape), np.minimum(states, np.array(table.shape) - 1)
        values = table[tuple(nearest.T)]
        for relay, axis in enumerate(range(links, table.ndim)):
            beyond = np.flatnonzero(states[:, axis] > nearest[:, axis])
            if not len(beyond):
                continue
            excess, alone = states[beyond, axis] - nearest[beyond, axis], nearest[beyond].T
            alone[links:] = 0
            last_packet = np.diff(table.take([-2, -1], axis), axis=axis)[tuple(alone)]
            wait = 1 / (1 - gamma + gamma * relays.second[relay])  # the discounted slots of one delivery
            delayed = (gamma * relays.second[relay] * wait) ** np.arange(excess.max() + 1)
            held = (relays.cost[relay] + (1 - gamma) * relays.weight) * wait * delayed.cumsum()
            values[beyond] += last_packet * delayed[1:].cumsum()[excess - 1] + held.cumsum()[excess - 1]
        return values


def _solve(model: NetworkModel, solution: Solution, gamma: float) -> Iterate:
    """Solve the capped problem under growing caps, or raise `TooLargeError`."""
    relays, budget = model.relays, WorkBudget(most=_MOST_WORK)
    caps, values = np.array(solution.caps), None
    while (caps < relays.buffers).any() and model.count_states(relays.raised(caps)) <= _FEWEST_STATES:
        caps = relays.raised(caps)
    width = _TOLERANCE * relays.scale(solution.objective)
    while True:
        penalties, before = relays.overflow_penalties(caps), budget.spent
        if gamma < 1:
            penalties = np.minimum(penalties, relays.parking_penalties(caps, gamma))
        mdp = TruncatedMDP(model, caps, penalties, budget.spend, gamma=gamma)
        solved = next(each for each in iterate(mdp, mdp.initial_values(values)) if each.is_within(width))
        shares, overflow = _use_of_caps(mdp, solved.policy)
        if shares.max() <= _SHARE_AT_CAP:
            return solved
        larger = np.where(shares > _SHARE_AT_CAP, relays.raised(caps), caps)
        # A discount can make it best to fill a whole buffer, which small steps would take long to reach.
        larger = np.where(overflow > 0.01, np.minimum(4 * caps, relays.buffers), larger)
        states = model.count_states(larger)
        forecast = (budget.spent - before) * operator_work(model, states) / operator_work(model, mdp.states)
        if states > MOST_STATES or budget.spent + forecast > _GROWTH_WORK:
            # Without a discount, `solve` has proven that these caps are enough.
            if gamma < 1 and overflow.sum() > _MOST_OVERFLOW:
                raise TooLargeError(f"with gamma={gamma:g}, its best policy needs {states:,} states or more")
            return solved
        caps, values = larger, solved.values


def _use_of_caps(mdp: TruncatedMDP, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimate how often each queue is at a cap below its buffer, and how often it is also sent a packet."""
    model = mdp.model
    shares, overflow = np.zeros((2, len(mdp.sizes)))
    capped = np.flatnonzero(mdp.sizes <= model.relays.buffers)
    if not len(capped):
        return shares, overflow
    visits = np.full(mdp.states, 1 / mdp.states)
    for _ in range(_VISIT_CYCLES):
        mdp.spend_on_grid(3)
        visits = Multigrid.of(mdp.shape, model.moves(policy), _RESTART_RATE, visits, spread=1e-30).visits
    for relay in capped:
        axis = len(model.link_shape) + relay
        at_cap = visits.reshape(mdp.shape).take(-1, axis)
        feeds = (model.actions.reshape(len(model.actions), -1) == relay).any(axis=1)
        shares[relay], overflow[relay] = at_cap.sum(), (at_cap * feeds[policy.take(-1, axis)]).sum()
    return shares, overflow
