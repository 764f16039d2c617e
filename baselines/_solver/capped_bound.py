"""A lower bound for networks too large to solve, which stays strong even when the caps are only 1 or 2.

The solver drops a packet at a cap for a small penalty. With many relays the caps are so low that dropping
becomes a cheap way to shed load. Here the cap instead stands for "this many packets or more":

- A packet that arrives at the cap pays a penalty q.
- A relay that delivers at the cap may stay there, as the real one does if it holds more, for a refund r.

Both can then be far larger, since a refund uses up a delivery. The bound holds if, for each relay,

    q - r <= C (1 - l) / l        and        f q <= C (room - 1),

where room is the buffer beyond the cap, and f and l are the highest chances that the hops can have.

Proof: continue any values v beyond the caps with slope q. Packets beyond a cap then cost q + C each after a
slot, so a delivery of one gains q + C, and the expected excess of that over r is at most C. A packet that
has just passed the cap pays C more than q, and one that was already there pays C for being held, so either
covers that excess. At a full buffer a packet is blocked and pays no q, which the other room - 1 packets'
holding cost covers. So T v - v is nowhere lower in the real network than its least entry here.
"""

from typing import NamedTuple

import numpy as np

from baselines._solver.model import NetworkModel
from baselines._solver.relaxation import DecoupledRelays, relax
from baselines._solver.truncation import Spend, TruncatedMDP, operator_work, states_within

_MOST_STATES = 8_000_000  # about 600 MB
_FIRST_STATES = 20_000
_GROWTH = 6
_DAMPING = 0.97  # below 1, so that periodic chains converge too
_SWEEPS_PER_CHECK, _FEWEST_SWEEPS = 10, 60
_TOLERANCE = 3e-6  # of the objective's scale, for the rise from one check to the next
_FIRST_SHARE, _SHARE_STEPS = 0.9, (0.2, 0.1)
_ROUNDS_LEFT = 12  # tuning stops while the work for this many more rounds is left


class _Round(NamedTuple):
    """The result of value iteration under one choice of caps and penalties."""

    low: float
    has_settled: bool
    values: np.ndarray
    sweeps: int
    share: float


def capped_bound(model: NetworkModel, work: float, spend: Spend) -> float:
    """Return the best bound that about `work` updates can prove, and report them to `spend`.

    The refund is what a delivery at the cap is worth to the relay alone: the cost of holding its packets,
    plus a share of what it earns in the Lagrangian relaxation. That share is tuned under small caps, and
    then the caps grow as far as the work allows.
    """
    smallest = model.count_states(np.ones_like(model.relays.buffers))
    if _FEWEST_SWEEPS * operator_work(model, smallest) > work:
        return -np.inf
    search = _CapSearch(model, work, spend)
    caps = search.caps(_FIRST_STATES, _FIRST_SHARE)
    best = search.solve(caps, _FIRST_SHARE, None, work / 10)
    sweeps = max(best.sweeps, _FEWEST_SWEEPS)
    while search.work_left > 0:
        states = model.count_states(caps)
        best = search.tuned(caps, best, sweeps * operator_work(model, states))
        # Starting from the values of smaller caps saves some of the sweeps.
        sweep_work = search.work_left / max(0.6 * sweeps, _FEWEST_SWEEPS)
        affordable = min(states_within(model, sweep_work), _MOST_STATES)
        wanted = _GROWTH * states if affordable > _GROWTH**2 * states else affordable
        larger = search.caps(wanted, best.share, caps)
        if best.has_settled and (larger == caps).all():
            break
        caps, best = larger, search.solve(larger, best.share, best.values, search.work_left)
    return search.low


def penalties_and_refunds(
    model: NetworkModel, caps: np.ndarray, earnings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return q and r that keep the bound true, where a relay's time is worth `earnings` a slot."""
    relays = model.relays
    best_first, best_second = np.maximum(relays.chances_after()[:, :, 1], 1e-100)
    margin, room = relays.cost * (1 - best_second) / best_second, relays.buffers - caps
    worth = (relays.cost * (caps - relays.second) + earnings) / relays.second
    penalties = np.minimum(worth + margin, relays.cost * np.maximum(room - 1, 0) / best_first)
    return penalties, np.where(room > 0, penalties - margin, -np.inf)


class _CapSearch:
    """Solves capped problems within a budget of work, and keeps the best bound in `low`."""

    def __init__(self, model: NetworkModel, work: float, spend: Spend) -> None:
        self._model, self.work_left, self._spend = model, work, spend
        relaxed = relax(model)
        self._earnings = np.maximum(-DecoupledRelays(model, relaxed.caps).respond(relaxed.prices).least, 0)
        self.low, self.scale = -np.inf, model.relays.scale(relaxed.bound)

    def caps(self, most_states: float, share: float, start: np.ndarray | None = None) -> np.ndarray:
        """Return caps with up to `most_states`. They rise where overflowing is cheapest."""
        model, relays = self._model, self._model.relays
        caps = np.ones_like(relays.buffers) if start is None else start
        while (caps < relays.buffers).any():
            worth = relays.cost * (caps + 1 - relays.second) + share * self._earnings
            dropping = relays.first * (worth / relays.second - relays.weight)
            relay, larger = np.where(caps < relays.buffers, dropping, np.inf).argmin(), caps.copy()
            larger[relay] = min(caps[relay] + 1 + caps[relay] // 16, relays.buffers[relay])
            if model.count_states(larger) > most_states:
                break
            caps = larger
        return caps

    def solve(self, caps: np.ndarray, share: float, values: np.ndarray | None, work: float) -> _Round:
        """Run value iteration from the `values` of equal or smaller caps, until the bound stops rising."""
        penalties, refunds = penalties_and_refunds(self._model, caps, share * self._earnings)
        mdp = TruncatedMDP(self._model, caps, penalties, self._count, refunds)
        values, checked, sweeps = mdp.initial_values(values), -np.inf, 0
        stop_at = max(self.work_left - work, 0)
        while True:
            increments = mdp.improve(values)[0]
            increments -= values
            sweeps += 1
            if sweeps % _SWEEPS_PER_CHECK == 0 or self.work_left <= stop_at:
                # The penalties and refunds are rounded too, and are added to the values along the way.
                charges = np.array([penalties.sum() + abs(refunds[refunds > -np.inf]).sum()])
                rounding = mdp.rounding(values, increments) + mdp.rounding(charges, charges)
                low = float(increments.min()) - rounding
                self.low = max(self.low, low)
                # Where queues mix slowly, the bound can rest for long while most of the rise is yet to come.
                is_level = np.ptp(increments) <= self.scale / 10
                has_settled = is_level and low - checked <= _TOLERANCE * self.scale
                if has_settled or self.work_left <= stop_at:
                    return _Round(low, has_settled, values, sweeps, share)
                checked = low
            increments -= increments.flat[0]
            increments *= _DAMPING
            values += increments

    def tuned(self, caps: np.ndarray, best: _Round, work: float) -> _Round:
        """Move the share while that raises the bound, which has one peak. Each try may take `work`."""
        for size in _SHARE_STEPS:
            start = best.share
            for step in (-size, size):
                while _ROUNDS_LEFT * work < self.work_left and best.share + step > -1e-9:
                    trial = self.solve(caps, best.share + step, best.values, work)
                    if trial.low <= best.low + 10 * _TOLERANCE * self.scale:
                        break
                    best, step = trial, 1.5 * step
                if best.share != start:
                    break
        return best

    def _count(self, updates: float) -> None:
        self.work_left -= updates
        self._spend(updates)
