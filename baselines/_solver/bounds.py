"""Turns truncated MDPs into proven bounds on the real network's optimum.

Dropping packets at the caps for a small penalty can only lower the objective, which gives a lower bound.
Keeping to the caps is a policy that the real network can play, which gives an upper bound.
"""

import numpy as np

from baselines._solver.model import NetworkModel
from baselines._solver.policy_iteration import Iterate, iterate
from baselines._solver.solution import Solution
from baselines._solver.truncation import Spend, TruncatedMDP

_PENALTIES_TRIED = 3
_LAYERS = np.arange(-1, 3)  # the z of `_real_cost` that a slot from 0 or 1 can reach
_MOST_SWEEPS = 2000


class Bracket:
    """The best bounds so far, `low` and `high`, and a policy that costs no more than `high`."""

    def __init__(self, model: NetworkModel, spend: Spend) -> None:
        self._model, self._spend = model, spend
        self.low, self.high = model.relaxed_bound(), np.inf
        self.low -= 1e-8 * self.scale  # more than the rounding of the relaxation's long sums
        self._policy = np.zeros(())  # costs no more than `high`
        self._values: np.ndarray | None = None
        self._penalty_factor = 1.0

    @property
    def scale(self) -> float:
        """The size against which errors are measured."""
        return self._model.relays.scale(self.low)

    @property
    def error(self) -> float:
        """Half the width, relative to `scale`."""
        return (self.high - self.low) / 2 / self.scale

    def narrow(self, caps: np.ndarray, tolerance: float, *, only_high: bool = False) -> None:
        """Solve the capped problems, but no further than an `error` of `tolerance` needs."""
        relays = self._model.relays
        is_whole = bool((caps == relays.buffers).all())
        width = tolerance if is_whole else max(tolerance / 2, min(self.error, 0.03) / 100)
        mdp = TruncatedMDP(self._model, caps, relays.drop_penalties(caps), self._spend)
        if only_high:
            self._keep_to(caps, mdp.initial_values(self._values), tolerance, width)
            return
        for solved in iterate(mdp, mdp.initial_values(self._values)):
            self.low, self._values = max(self.low, solved.low), solved.values
            if is_whole:
                self._offer(solved.high, solved)
            if self.error <= tolerance or solved.is_within(width * self.scale):
                break
        if not is_whole and self.error > tolerance:
            self._keep_to(caps, solved.values, tolerance, width)

    def solution(self) -> Solution:
        caps: np.ndarray = np.array(self._policy.shape[len(self._model.link_shape) :]) - 1
        return Solution(
            objective=(self.low + self.high) / 2,
            error=abs(self.high - self.low) / 2,
            exact=bool((caps == self._model.relays.buffers).all()),
            caps=tuple(caps.tolist()),
            agent=self._model.agent(self._policy),
        )

    def _keep_to(self, caps: np.ndarray, values: np.ndarray, tolerance: float, width: float) -> None:
        """Lower `high` with the best policy that keeps to `caps`, except at one relay if it must."""
        model, penalties = self._model, np.full(len(caps), np.inf)
        # Waiting, or sending to a buffer that is really full, keeps to the caps in every state.
        is_closed = model.can_wait or (caps == model.relays.buffers).any()
        overflowing = int(caps.argmax())
        for _ in range(_PENALTIES_TRIED):
            if not is_closed:
                usual = model.relays.overflow_penalties(caps)[overflowing]
                penalties[overflowing] = self._penalty_factor * usual
            mdp = TruncatedMDP(model, caps, penalties, self._spend)
            for solved in iterate(mdp, values):
                if is_closed:
                    self._offer(solved.high, solved)
                if self.error <= tolerance or solved.low > self.high:
                    return
                if solved.is_within(width * self.scale):
                    break
            if is_closed:
                return
            proven = _real_cost(mdp, solved, overflowing, penalties[overflowing])
            self._offer(proven, solved)
            if proven == np.inf or proven <= solved.high + width * self.scale:
                return
            self._penalty_factor, values = 4 * self._penalty_factor, solved.values  # overflowing costs more

    def _offer(self, high: float, solved: Iterate) -> None:
        """Keep a policy whose objective is proven to be at most `high`, if it is the best so far."""
        if high < self.high:
            self.high, self._policy = high, solved.policy


def _real_cost(mdp: TruncatedMDP, solved: Iterate, relay: int, penalty: float) -> float:
    """Bound the real objective of a policy that overflows only `relay`. Return infinity if it is unstable.

    A source that cannot wait must send somewhere when every queue is at its cap. One relay takes those
    packets, and while it is z beyond its cap the policy acts as at the cap. The values are continued as

        v(y, z) = v(y, 0) + z slope(y) + curvature z (z - 1),

    where y is the rest of the state. The policy costs no more than the greatest entry of T v - v over the
    real states. From z = 1 on that is linear in z, and the curvature is chosen so that it does not rise.
    So z = 0 and z = 1 are all that is left to check, however long the buffer is.
    """
    model, cap = mdp.model, int(mdp.sizes[relay]) - 1
    axis, cost = len(model.link_shape) + relay, model.relays.cost[relay]
    caps = mdp.sizes - 1
    caps[relay] = len(_LAYERS) - 1
    layers = TruncatedMDP(model, caps, np.zeros(len(caps)), mdp.spend)
    policy = solved.policy.take([cap] * len(_LAYERS), axis)
    excess = _LAYERS.reshape([-1] + [1] * (len(mdp.shape) - axis - 1))

    curvature, slope = 0.0, np.zeros(())
    if cost > 0:
        drain, backlog = _drain_rate(layers, policy, excess, axis)
        if drain <= 0:
            return np.inf
        curvature = cost / (2 * drain)
        slope = 2 * curvature * (backlog - backlog.max())
    # A full buffer blocks a packet and its reward. That does no harm if no slope is below the reward.
    slope = slope + max(penalty, model.relays.weight - slope.min())

    values = solved.values.take(cap + np.minimum(_LAYERS, 0), axis)
    values = values + (excess > 0) * excess * (slope + curvature * (excess - 1))
    increments = (layers.follow(values, policy, priced=True) - values).take([1, 2], axis) + cost * (cap - 1)
    return max(solved.high, float(increments.max()) + layers.rounding(values, increments))


def _drain_rate(
    layers: TruncatedMDP, policy: np.ndarray, excess: np.ndarray, axis: int
) -> tuple[float, np.ndarray]:
    """Find a rate and a `backlog(y)` such that z + backlog falls at least at that rate from every state."""
    backlog = np.zeros(policy.take([0], axis).shape)
    for _ in range(_MOST_SWEEPS):
        total = backlog + excess
        drift = (layers.follow(total, policy, priced=False) - total).take([2], axis)
        drain = -float(drift.max()) - layers.rounding(total, drift)
        if drift.min() >= 0 or np.ptp(drift) <= drain / 4:
            break
        backlog = backlog + 0.9 * (drift - drift.flat[0])
    else:
        return 0.0, backlog
    return drain, backlog
