"""A network's MDP with its queues capped, and the operators that are iterated on it."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from baselines._solver.model import NetworkModel, SlotCosts, summed
from baselines._solver.sweeps import keep_better

Spend = Callable[[float], None]  # is told of work, and may raise to stop it

_CALL_STATES = 3000  # what starting a pass over an array costs
_OTHER_PASSES = 5
_GRID_PASSES = 15


class TruncatedMDP:
    """A model with each queue held to a cap. A packet that meets a cap is dropped, for a penalty.

    `capped_bound` explains `refunds`, with which only `improve` can be used.

    Under a discount `gamma`, it matters that the environment pays a weight on delivery and we pay it on
    acceptance. Each packet that is held is therefore charged the interest on its weight, which all sources
    must share. A value then differs from the environment's only by the weight of the packets already queued.
    """

    def __init__(
        self,
        model: NetworkModel,
        caps: np.ndarray,
        penalties: np.ndarray,
        spend: Spend,
        refunds: np.ndarray | None = None,
        gamma: float = 1.0,
    ) -> None:
        self.model, self.sizes, self.spend, self.gamma = model, caps + 1, spend, gamma
        self.states = model.count_states(caps)
        self.shape = (*model.link_shape, *self.sizes.tolist())
        relays, rewards = model.relays, np.array(model.network.source_weights, dtype=float)
        charges = relays.cost + (1 - gamma) * relays.weight
        holding = summed(charge * np.arange(size) for charge, size in zip(charges, self.sizes, strict=True))
        overflow = np.where(caps < relays.buffers, penalties - rewards[:, None], 0.0)
        none = np.full(len(caps), -np.inf)
        self._costs = SlotCosts(holding.ravel(), rewards, overflow, none if refunds is None else refunds)
        self._free = SlotCosts(0.0, np.zeros_like(rewards), np.zeros_like(overflow), none)

    def improve(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply the Bellman operator. Return the new values, and the greedy policy."""
        best, policy = np.full(values.size, np.inf), np.zeros(values.size, dtype=np.int32)
        for action, offered in enumerate(self._outcomes(values, self._costs)):
            keep_better(best, policy, offered.ravel(), action)
        return best.reshape(self.shape), policy.reshape(self.shape)

    def follow(self, values: np.ndarray, policy: np.ndarray, *, priced: bool) -> np.ndarray:
        """Return the expectation of `values` after a slot of `policy`, plus its objective if `priced`."""
        kept = np.zeros(values.size)
        for action, offered in enumerate(self._outcomes(values, self._costs if priced else self._free)):
            np.copyto(kept, offered.ravel(), where=policy.ravel() == action)
        return kept.reshape(self.shape)

    def initial_values(self, smaller: np.ndarray | None) -> np.ndarray:
        """Guess the values, continuing those of a `smaller` MDP if there is one.

        The guess rises as the cost of draining the queues does. From flat values the policy would start by
        parking on full relays, and unlearn that one queue length at a time.
        """
        rates = self.model.relays.cost / (2 * np.maximum(self.model.relays.second, 1e-6))
        each = [rate * np.arange(size) ** 2 for rate, size in zip(rates, self.sizes, strict=True)]
        draining = np.broadcast_to(summed(each), self.shape)
        if smaller is None:
            return draining.copy()
        rest = smaller - draining[tuple(map(slice, smaller.shape))]
        growth = [(0, new - old) for new, old in zip(self.shape, smaller.shape, strict=True)]
        return draining + np.pad(rest, growth, mode="reflect", reflect_type="odd")

    def rounding(self, values: np.ndarray, increments: np.ndarray) -> float:
        """Bound the rounding error of T v - v, at two units in the last place for each step of a slot."""
        largest = max(values.max(), -values.min()) + max(increments.max(), -increments.min())
        return float(2 * (len(self.shape) + 2) * np.finfo(float).eps * largest)

    def spend_on_grid(self, cycles: int) -> None:
        """Count the work of some multigrid cycles."""
        self.spend(cycles * (_GRID_PASSES + 3 * len(self.shape)) * (self.states + _CALL_STATES))

    def _outcomes(self, values: np.ndarray, costs: SlotCosts) -> Iterator[np.ndarray]:
        self.spend(operator_work(self.model, self.states))
        if self.gamma < 1:
            values = self.gamma * values
        ahead = values.reshape(math.prod(self.model.link_shape), -1) + costs.holding
        return self.model.outcomes(ahead, self.sizes, costs)


def operator_work(model: NetworkModel, states: int) -> int:
    """Return the updates that one application of the Bellman operator takes."""
    return (model.passes + _OTHER_PASSES) * (states + _CALL_STATES)


def states_within(model: NetworkModel, work: float) -> float:
    """Return the states on which one application of the Bellman operator takes `work` updates."""
    return work / (model.passes + _OTHER_PASSES) - _CALL_STATES
