"""Action values and regrets in any state, by looking one slot ahead to the optimal values."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from baselines._exact.graph import SlotGraph, action_costs
from baselines._exact.memo import Memo
from baselines._solver.kinds import model_of
from baselines._solver.model import NetworkModel
from baselines._solver.optimum import solve
from baselines._solver.value_table import ValueTable
from relay_gym.internal import Network, NetworkAgent, SharedNetwork, as_batch

_OUTCOMES_AT_ONCE = 4e6  # keeps the memory for them small
_GRADED_AHEAD = 40_000  # pairs of a state and an action


class ActionValues(NetworkAgent):
    """The optimal action values of a network, as `action_values` returns them, and their greedy policy.

    Attributes:
        scenario: The network.
        gamma: The discount, which is 1 for the long run.
        actions: The action of each column. With several sources, these are all those with no collision and
            no source out of range.
    """

    def __init__(self, network: Network, gamma: float) -> None:
        self._model = model = model_of(network, "a table of action values")
        self._table = ValueTable(model, solve(network), gamma)
        self.scenario, self.gamma, self.actions = network, gamma, model.actions
        self._cost_memo = Memo(self._every_cost, len(self.actions))
        self._regret_memo = Memo(self._regret_and_best, 2)
        self._tie = 1e-10 * model.relays.scale(self._table.gain)
        # The table leaves out what all states share.
        if gamma < 1:
            self._constant = -gamma * self._table.gain / (1 - gamma)
        else:
            self._constant = self._costs(model.observe(model.first_state)).min()

    def __reduce__(self) -> tuple[object, ...]:
        return values_of, (self.scenario, self.gamma)

    def __call__(self, observations: ArrayLike) -> np.ndarray:
        """Return the value of each of `actions`, for one observation or a batch. Higher is better."""
        batch, single = as_batch(observations, self.scenario.observation_size)
        values = self._constant - self._costs(batch)
        return values[0] if single else values

    def _choose(self, observations: np.ndarray, deterministic: bool) -> np.ndarray:
        return self.actions[self._costs(observations).argmin(axis=1)]

    def _grade(self, observations: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the regret of an action in each of an environment's observations, and the best action."""
        results = self._regret_memo(observations, actions.reshape(len(actions), -1))
        return results[:, 0], self.actions.take(results[:, 1].astype(np.intp), axis=0)

    def _grade_short_queues(self) -> None:
        """Fill the memo at once, since meeting these states one by one would take a millisecond each."""
        model, buffers = self._model, self.scenario.buffer_size
        states = _GRADED_AHEAD / len(self.actions) / 2 ** len(model.link_shape)
        caps = np.minimum(int(states ** (1 / len(buffers))) - 1, buffers).clip(0)
        seen = model.observe(model.list_states(caps))
        self._grade(seen.repeat(len(self.actions), axis=0), np.concatenate([self.actions] * len(seen)))

    def _costs(self, observations: np.ndarray) -> np.ndarray:
        return self._cost_memo(observations, np.empty((len(observations), 0)))

    def _every_cost(self, observations: np.ndarray, _: np.ndarray) -> np.ndarray:
        """Return the cost of each of `actions`. Those within rounding of the best are made equal to it."""
        states = self._model.states_of(observations)
        costs = self._look_ahead(states, np.broadcast_to(self.actions, (len(states), *self.actions.shape)))
        best = costs.min(axis=1, keepdims=True)
        return np.where(costs <= best + self._tie + 1e-14 * abs(best), best, costs)

    def _regret_and_best(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return the regret and the best action's column, for one action in each observation.

        For any values h, the slot's expected cost plus the expected change of h, less the optimum, has the
        gap as its long-run mean. That is the action's cost beyond the best one, plus a residual, which is 0
        wherever h is optimal. Beyond the caps, the residual is what keeps the mean right.
        """
        states, costs = self._model.states_of(observations), self._costs(observations)
        if self.scenario.has_contention:  # the action may be a collision, which has no column
            taken = self._look_ahead(states, actions[:, None])[:, 0]
        else:
            taken = np.take_along_axis(costs, actions, axis=1)[:, 0]
        best = costs.min(axis=1)
        residuals = best - self._table.gain - self._table.values(states) + queued_weight(self._model, states)
        # The table has no entry for links that are not yet seen, as in a run's first slot.
        residuals[(states[:, : len(self._model.link_shape)] > 1).any(axis=1)] = 0
        residuals[abs(residuals) <= self._table.error + self._tie] = 0
        excess = np.where(taken - best <= self._tie, 0, taken - best)
        return np.column_stack([excess + residuals, costs.argmin(axis=1)])

    def _look_ahead(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return the slot's cost plus the discounted value after it, for `actions` as [state, action]."""
        model, gamma, count = self._model, self.gamma, actions.shape[1]
        outcomes = most_outcomes(model, np.count_nonzero(states[:, len(model.link_shape) :], axis=1))
        starts = 1 + np.flatnonzero(np.diff(outcomes.cumsum() // _OUTCOMES_AT_ONCE))
        parts = []
        for rows in np.split(np.arange(len(states)), starts):
            graph = SlotGraph(model)
            numbers = graph.number(states[rows]).repeat(count)
            slot = graph.slot(numbers, actions[rows].reshape(-1, *actions.shape[2:]))
            queued = queued_weight(model, graph.states)
            ahead = gamma * self._table.values(graph.states) + (1 - gamma) * queued
            parts.append(action_costs(slot, ahead) - queued[numbers])
        return np.concatenate(parts).reshape(-1, count)


@functools.lru_cache(maxsize=8)
def values_of(network: Network, gamma: float) -> ActionValues:
    """Compute a network's action values, or recall them."""
    return ActionValues(network, gamma)


def queued_weight(model: NetworkModel, states: np.ndarray) -> np.ndarray:
    """Return the weight of the queued packets, which the solver has paid and the environment has not.

    With several sources, a relay's packets count as those of the source that would own them at a reset.
    """
    network = model.network
    owners = network.first_owners() if isinstance(network, SharedNetwork) else [0] * network.num_relays
    return states[:, len(model.link_shape) :] @ np.take(network.source_weights, owners)


def most_outcomes(model: NetworkModel, busy: np.ndarray) -> np.ndarray:
    """Estimate the outcomes of all actions together, from a state in which `busy` relays hold packets."""
    senders = min(model.network.num_sources, model.network.num_relays)
    first_links, second_links = (model.link_axes >= 0).sum(axis=1)
    return len(model.actions) * 2.0 ** (max(senders, first_links) + np.maximum(busy, second_links))
