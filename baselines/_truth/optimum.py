"""The optimal long-run objective, bracketed between two capped problems whose caps grow."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from baselines._truth.bound import lower_bound
from baselines._truth.optimal_agent import OptimalAgent
from relay_gym import Scenario
from relay_gym.internal import Source, load_constant

_MOST_STATES = 4_000_000
_MOST_UPDATES = 8e9  # states x relays x sweeps. Counted, not timed, so that every machine agrees.
_EXACT_STATES = 12_000
_EXACT_TOLERANCE = 1e-9
_TOLERANCE = 2e-5
_WORST_TOLERANCE = 1e-3  # accepted when the limits stop the caps from growing
_SWEEPS_PER_CHECK = 20
_SWEEP_OVERHEAD = 200  # in updates


class TooLargeError(ValueError):
    """The network is too large to solve. `lower_bound` still works."""

    def __init__(self, cause: str) -> None:
        advice = "Use baselines.lower_bound(scenario), which works at any size"
        super().__init__(
            cause if advice in cause else f"the network is too large to solve: {cause}. {advice}"
        )


@dataclasses.dataclass(frozen=True)
class Solution:
    """The result of `solve`.

    Attributes:
        objective: The lowest long-run `cost - throughput_weight * throughput`.
        error: The optimum is within this distance of `objective`. The lower side is always proven. The
            upper side is proven if `exact`, and is otherwise an estimate that errs on the high side.
        exact: Whether every queue was solved up to the longest that it can reach.
        caps: The longest queue solved for each relay.
        agent: Plays the policy, with SB3's `predict`.
    """

    objective: float
    error: float
    exact: bool
    caps: tuple[int, ...]
    agent: Any = dataclasses.field(repr=False, compare=False)


class _Solved(NamedTuple):
    low: float
    high: float
    values: np.ndarray
    policy: np.ndarray
    sweeps: int


def solve(scenario: Source) -> Solution:
    """Find the optimal policy of a network without phases. Raises `TooLargeError` if it cannot."""
    return _solve(load_constant(scenario, "the optimum"))


@functools.lru_cache(maxsize=16)
def _solve(scenario: Scenario) -> Solution:
    return _Search(scenario).run()


class _Search:
    """Dropping packets at a cap for free can only lower the objective; fining it gives the policy."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        # From empty, these relays never keep a packet. Their longer queues could not be reached, and
        # with one perfect relay could not be left either, so the iteration would never settle.
        stays_empty = (np.array(scenario.first_hop) == 0) | (np.array(scenario.second_hop) == 1)
        self.buffers = np.where(stays_empty, 1, scenario.buffer_size)
        self.updates = 0.0
        if scenario.num_relays > math.log2(_MOST_STATES):
            raise TooLargeError(f"{scenario.num_relays:,} relays make more than {_MOST_STATES:,} states")
        bound = lower_bound(scenario)
        best_reward = scenario.throughput_weight * max(scenario.first_hop)
        # The objective can cancel to 0 under a throughput weight, so tolerances also look at its parts.
        self.scale = max(abs(bound), bound + best_reward, 1e-6 * max(scenario.holding_cost), 1e-300)
        self.caps = self.buffers
        if _count_states(self.buffers) > _EXACT_STATES:
            # A lower cap would reward parking on that relay.
            least = (bound + best_reward) / np.maximum(scenario.holding_cost, 1e-12 * self.scale)
            self.caps = np.minimum(np.floor(least) + 1, self.buffers).astype(np.int64)

    def run(self) -> Solution:
        best: Solution | None = None
        values = np.zeros(np.ones_like(self.caps))
        try:
            while True:
                exact = bool((self.caps == self.buffers).all())
                small = exact and _count_states(self.caps) <= _EXACT_STATES
                lenient = self._iterate(values, 0.0, _EXACT_TOLERANCE if small else _TOLERANCE / 2)
                values = lenient.values
                if exact:
                    return self._solution(lenient, lenient)
                rates = self._overflow_rates(0.0, lenient)
                if rates.sum() < 1e-4:
                    strict = self._iterate(values, self._fine(), _TOLERANCE / 2)
                    best = self._solution(lenient, strict)
                    if best.error <= _TOLERANCE * self._scale(best.objective):
                        return best
                    rates = rates + self._overflow_rates(self._fine(), strict)
                self._grow(rates)
        except TooLargeError:
            if best is None or best.error > _WORST_TOLERANCE * self._scale(best.objective):
                raise
            return best

    def _scale(self, objective: float) -> float:
        return max(self.scale, abs(objective))

    def _fine(self) -> float:
        """More than an extra packet costs: the dearest relay holding it while all queues drain in turn."""
        drain = np.sum((self.caps + 1) / np.array(self.scenario.second_hop))
        return float(max(self.scenario.holding_cost) * drain + self.scenario.throughput_weight)

    def _grow(self, rates: np.ndarray) -> None:
        can_grow = self.caps < self.buffers
        pressed = can_grow & (rates >= 0.02 * rates.max())
        self.caps = np.where(pressed, np.minimum(self.caps + 1 + self.caps // 3, self.buffers), self.caps)

    def _problem(self, fine: float) -> Any:
        from baselines._truth.value_iteration import CappedProblem  # loads numba

        scenario = self.scenario
        costs = [
            cost * np.arange(cap + 1) for cost, cap in zip(scenario.holding_cost, self.caps, strict=True)
        ]
        # In the long run every accepted packet is delivered, so the reward is paid on acceptance.
        weight = scenario.throughput_weight
        return CappedProblem(
            self.caps + 1,
            np.array(scenario.first_hop),
            np.array(scenario.second_hop),
            functools.reduce(np.add.outer, costs).ravel(),
            weight,
            np.where(self.caps < self.buffers, fine - weight, 0.0),
        )

    def _spend(self, sweeps: int) -> None:
        self.updates += max(_count_states(self.caps) * len(self.caps), _SWEEP_OVERHEAD) * sweeps
        if self.updates > _MOST_UPDATES:
            raise TooLargeError(f"value iteration had not settled after {_MOST_UPDATES:.0e} updates")

    def _iterate(self, start: np.ndarray, fine: float, tolerance: float) -> _Solved:
        if (states := _count_states(self.caps)) > _MOST_STATES:
            raise TooLargeError(f"it needs {states:,} states or more, and the limit is {_MOST_STATES:,}")
        from baselines._truth.value_iteration import iterate

        problem = self._problem(fine)
        growth = [(0, int(size - old)) for size, old in zip(problem.sizes, start.shape, strict=True)]
        values = np.pad(start, growth, mode="reflect", reflect_type="odd")
        policy = np.zeros(values.shape, dtype=np.int8)
        chunk = max(_SWEEPS_PER_CHECK, 20_000 // states)
        sweeps = 0
        while True:
            self._spend(chunk)
            sweeps += chunk
            low, high = iterate(problem, values.reshape(-1), policy.reshape(-1), chunk)
            rounding = 1e-14 * float(np.abs(values).max())
            if high - low <= max(tolerance * self._scale(low), rounding):
                return _Solved(low - rounding, high + rounding, values, policy, sweeps)

    def _overflow_rates(self, fine: float, solved: _Solved) -> np.ndarray:
        from baselines._truth.value_iteration import overflow_rates

        slots = max(solved.sweeps // 4, int(self.caps.sum()))
        self._spend(slots)
        rates = overflow_rates(self._problem(fine), solved.policy.reshape(-1), slots)
        return np.where(self.caps < self.buffers, rates, 0.0)

    def _solution(self, lenient: _Solved, strict: _Solved) -> Solution:
        return Solution(
            objective=(lenient.low + strict.high) / 2,
            error=abs(strict.high - lenient.low) / 2,
            exact=lenient is strict,
            caps=tuple(self.caps.tolist()),
            agent=OptimalAgent(self.scenario, strict.policy),
        )


def _count_states(caps: np.ndarray) -> int:
    return math.prod((caps + 1).tolist())
