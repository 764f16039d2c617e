"""Finds an agent's long-run objective from the Markov chain that it makes of a network.

The chain is explored outward from empty queues, where the flow is largest, until next to none leaves the
explored states. What does leave, the leak, is sent back to the start. The objective of that chain is proven
as the solver's is: for any values h, it lies between the least and the greatest entry of c + P h - h.
A policy that can settle in several places gets the mean of their objectives, weighted by their chances.

What an agent does beyond the explored states cannot be proven without asking about every state. The error
allows for each leaked run costing ten times the range of the explored values, and `traps` looks for worse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from baselines._exact.gap import TrapError
from baselines._exact.graph import SlotGraph, expand_frontier, stacked
from baselines._exact.markov import MarkovChain
from baselines._exact.policy import AgentPolicy
from baselines._exact.traps import check_for_traps
from baselines._rules.base import Choices
from baselines._solver.effort import current_effort
from baselines._solver.model import NetworkModel
from baselines._solver.solution import TooLargeError

_TOLERANCE = 2e-5  # of the objective's scale
_WHOLE_STATES = 12_000  # up to here, every state that can be reached is explored
# The leak to reach, in runs a slot, and the one that will do once the work is no longer cheap.
_LEAK, _LARGEST_LEAK = 1e-13, 1e-9
# A leak this large from this many states will not close soon.
_ROAMING_LEAK, _ROAMING_STATES = 1e-4, 10_000
# Where this many states wait to be explored, the leak has fallen with a power of the work from 3 to 5.
_WIDE_FRONTIER, _STEEPEST_POWER = 1000, 6
# Limits on work, in transitions listed or the same time spent on linear algebra.
_CHEAP_WORK, _ROAMING_WORK, _ROUGH_WORK, _MOST_WORK, _WHOLE_WORK = 2e6, 5e6, 7e6, 5e7, 3e8
_MOST_LISTED_STATES, _MOST_LISTED_TRANSITIONS = 300_000, 2e7
_RESIDUAL = 1e-12
_RESTART_RATE = 1e-3  # weighs the way from empty queues, which the long run may never see again
_LEAK_MARGIN = 10  # how much more a leaked run is taken to cost than any explored state does
_NEGLIGIBLE_SHARE = 1e-8  # of all slots, for the rarest states together
_TEST_RUNS, _TEST_SLOTS = 250, 50
_ROAMS = "the agent visits too many states"
_ROAMS_IF_ROUGH = f"{_ROAMS} for the work that so few runs warrant. baselines.exact_gap spends more"
_SLOW = (
    "the agent can get stuck in states that it enters or leaves too rarely for its long run to be computed"
)


class LongRun(NamedTuple):
    """An agent's objective, and arrays with one entry for each state and each action that it takes there."""

    objective: float
    error: float
    states: np.ndarray
    actions: np.ndarray
    frequencies: np.ndarray


def long_run(model: NetworkModel, policy: AgentPolicy) -> LongRun:
    """Compute a policy's long run from empty queues, or raise a `ValueError` that says why not."""
    states = model.count_states(np.array(model.network.buffer_size))
    hops = model.network.num_relays + max(len(model.link_shape) // 2, 1)
    # An agent cannot roam far in a network that can be listed whole, so more work is sure to be rewarded.
    can_list = states <= _MOST_LISTED_STATES and states << hops <= _MOST_LISTED_TRANSITIONS
    most_work, refusal = _MOST_WORK, _ROAMS
    if can_list:
        most_work = _WHOLE_WORK
    elif current_effort().is_rough:
        most_work, refusal = _ROUGH_WORK, _ROAMS_IF_ROUGH
    chain = _AgentChain(SlotGraph(model, most_work, refusal), policy)
    flows, everything = np.ones(1), can_list and states <= _WHOLE_STATES
    while True:
        expand_frontier(flows, chain.expanded, chain.expand, everything)
        chain.assemble()
        wanted = _LEAK if chain.graph.work < _CHEAP_WORK else _LARGEST_LEAK
        # While much still leaks, rough frequencies are enough to show where.
        flows = chain.outflows(max(flows.sum() / 100, _RESIDUAL))
        if flows.sum() > wanted:
            roams = flows.sum() > _ROAMING_LEAK and len(chain.expanded) > _ROAMING_STATES
            everything = roams and can_list
            if not can_list and _is_hopeless(flows, roams, chain.graph.work, most_work):
                raise TooLargeError(refusal)
            continue
        flows = chain.outflows(_RESIDUAL)
        if flows.sum() > wanted:
            continue
        objective, proven_error, span = chain.objective()
        leak_error, allowed = _LEAK_MARGIN * flows.sum() * span, _TOLERANCE * model.relays.scale(objective)
        if not proven_error <= allowed or leak_error <= allowed:
            break
    chain.verify_policy()
    if not proven_error <= allowed:
        raise TrapError(_SLOW)
    if flows.any():
        check_for_traps(model, policy, chain.graph.states[chain.expanded], allowed / flows.sum())
    return LongRun(objective, float(proven_error + leak_error), *chain.frequent_choices())


def _is_hopeless(flows: np.ndarray, roams: bool, work: float, most_work: float) -> bool:
    """Whether the leak will not close within `most_work`, if it is `flows` after `work`."""
    if roams and work > _ROAMING_WORK:
        return True
    # A narrow frontier may be one queue on its way to a full buffer, where the leak ends all at once.
    if np.count_nonzero(flows) < _WIDE_FRONTIER:
        return False
    return flows.sum() * (work / most_work) ** _STEEPEST_POWER > _LARGEST_LEAK


class _ClosedClass(NamedTuple):
    """States that all lead to each other, and to no others."""

    members: np.ndarray
    chain: MarkovChain
    chance: float  # that a run ends up in it


class _AgentChain:
    """The explored part of an agent's chain. Arrays over it are in the order of `expanded`."""

    def __init__(self, graph: SlotGraph, policy: AgentPolicy) -> None:
        self.graph, self._policy = graph, policy
        # These have one entry for each layer of states, until `assemble` joins them.
        self._listed: list[np.ndarray] = []
        self._listed_moves: list[sparse.csr_matrix] = []
        self._listed_costs: list[np.ndarray] = []
        self._answers: list[Choices] = []  # their rows are the graph's numbers
        self._classes: list[_ClosedClass] = []
        self.expanded = self._places = np.zeros(0, int)
        self._shares = np.zeros(0)

    def expand(self, numbers: np.ndarray) -> sparse.csr_matrix:
        """Ask the agent about some more states, and return their transitions."""
        rows, actions, chances = self._policy.choices(self.graph.model.observe(self.graph.states[numbers]))
        starts = np.searchsorted(rows, np.arange(len(numbers) + 1))
        mix = sparse.csr_matrix((chances, np.arange(len(rows)), starts))
        first, second, costs = self.graph.slot(numbers[rows], actions, mix)
        moves = first @ second
        self._listed.append(numbers)
        self._listed_moves.append(moves)
        self._listed_costs.append(costs)
        self._answers.append(Choices(numbers[rows], actions, chances))
        return moves

    def assemble(self) -> None:
        """Join the layers into one matrix, and find the closed classes in which runs can settle."""
        before, listed = self.expanded, np.concatenate(self._listed)
        # With the start first and then by queue lengths, a Gauss-Seidel sweep follows the queues' drift.
        order = np.lexsort((*self.graph.states[listed].T, listed > 0))
        self.expanded, self._size = listed[order], len(order)
        self._places = np.zeros(self.graph.count, int)
        self._places[self.expanded] = np.arange(self._size)
        self._shares = np.bincount(self._places[before], self._shares, self._size).astype(float)
        self._classes, self._costs = [], np.concatenate(self._listed_costs)[order]
        self._all_moves = self._moves = stacked(self._listed_moves, self.graph.count)
        self._listed_moves.clear()  # each copy of the transitions can take hundreds of megabytes
        self._all_moves = self._moves = self._all_moves[order]
        self._listed, self._listed_costs = [self.expanded], [self._costs]
        self._listed_moves = [self._all_moves]
        self._moves = self._all_moves[:, self.expanded]
        self._is_outside = np.ones(self.graph.count)
        self._is_outside[self.expanded] = 0
        self._leaks = self._all_moves @ self._is_outside
        self.graph.spend(self._all_moves.nnz / 2)
        if not self._leaks.any():  # nothing is left to explore, so this copy can go
            self._all_moves, self._listed_moves = sparse.csr_matrix(self._all_moves.shape), []

        classes = self._closed_classes()
        self._entry_error, self._transient_visits = 0.0, np.zeros(self._size)
        chances = [1.0]
        leaks_on_the_way = classes[0][0] != 0 and self._leaks.any()
        if len(classes) > 1 or leaks_on_the_way:
            chances = self._chances_of_ending_in(classes)
        self._classes = [
            _ClosedClass(members, self._chain_on(members), chance)
            for members, chance in zip(classes, chances, strict=True)
        ]

    def outflows(self, tolerance: float) -> np.ndarray:
        """Return how often each unexplored state is entered, in the long run or on the way to it."""
        guess, self._shares = self._shares, np.zeros(self._size)
        for members, chain, chance in self._classes:
            self._shares[members] = chance * chain.stationary(guess[members], tolerance)
        flows = (self._shares + self._transient_visits) @ self._all_moves * self._is_outside
        # A run that has settled far from empty queues tells nothing of the other places it could have gone.
        is_empty = ~self.graph.states[self.expanded, self.graph.links :].any(axis=1)
        if self._leaks.any() and flows.sum() <= _LARGEST_LEAK and self._shares @ is_empty < _RESTART_RATE:
            restarting = MarkovChain((1 - _RESTART_RATE) * self._moves, self.graph.spend)
            flows += restarting.stationary(self._shares, tolerance) @ self._all_moves * self._is_outside
        return flows

    def objective(self) -> tuple[float, float, float]:
        """Return the explored chain's objective, its proven error, and the range of its relative values."""
        objective, error, span = 0.0, self._entry_error * abs(self._costs).max(), 0.0
        for members, chain, chance in self._classes:
            if not chance:
                continue
            costs, moves = self._costs[members], chain.moves
            values = chain.relative_values(costs, self._shares[members] / chance)
            gains = costs + moves @ values - values
            terms = np.diff(moves.indptr).max() + 2 * self.graph.states.shape[1] + 4
            rounding = terms * np.finfo(float).eps * (abs(values).max() + abs(costs).max())
            objective += chance * (gains.max() + gains.min()) / 2
            error += chance * (np.ptp(gains) / 2 + rounding)
            span = max(span, np.ptp(values))
        return float(objective), float(error), float(max(span, np.ptp(self._costs)))

    def verify_policy(self) -> None:
        """Refuse the agent unless it gives the same answers again."""
        order = np.argsort(-self._shares, kind="stable")
        observations = self.graph.model.observe(self.graph.states[self.expanded[order]])
        place = np.argsort(order)
        answers = self._choices().mean_actions()[order]
        self._policy.verify(observations, answers, (place[now] for now in self._test_runs()))

    def frequent_choices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the states, actions and frequencies of all choices but the very rarest."""
        rows, actions, chances = self._choices()
        frequencies = self._shares[rows] * chances
        order = np.argsort(frequencies, kind="stable")
        kept = order[frequencies[order].cumsum() > _NEGLIGIBLE_SHARE][::-1]
        return self.graph.states[self.expanded[rows[kept]]], actions[kept], frequencies[kept]

    def _choices(self) -> Choices:
        """Return all of the agent's choices, in the order of `expanded`."""
        numbers, actions, chances = map(np.concatenate, zip(*self._answers, strict=True))
        order = np.argsort(self._places[numbers], kind="stable")
        return Choices(self._places[numbers[order]], actions[order], chances[order])

    def _closed_classes(self) -> list[np.ndarray]:
        """Return the members of each class of states that is never left, when leaks go back to the start."""
        restarts = sparse.csr_matrix(np.sign(self._leaks)[:, None])
        restarts.resize(self._size, self._size)
        edges = self._moves + restarts if restarts.nnz else self._moves
        count, labels = connected_components(edges, connection="strong")
        origins = np.repeat(labels, np.diff(edges.indptr))
        is_left = np.bincount(origins[origins != labels[edges.indices]], minlength=count) > 0
        return [np.flatnonzero(labels == label) for label in np.flatnonzero(~is_left)]

    def _chances_of_ending_in(self, classes: list[np.ndarray]) -> list[float]:
        """Return the chance that a run ends up in each closed class, from its visits to the other states."""
        transient = np.setdiff1d(np.arange(self._size), np.concatenate(classes))
        shares, moves = self._chain_on(transient).stationary(), self._moves[transient]
        arrivals = shares @ moves
        endings = np.array([arrivals[members].sum() for members in classes])
        runs = max(endings.sum() + shares @ self._leaks[transient], 1e-300)  # that end in a step
        self._transient_visits[transient] = shares / runs
        # Whatever the visits fail to balance is a share of the runs that could end up anywhere.
        imbalance = arrivals[transient] - shares
        imbalance[0] += runs
        self._entry_error = float(abs(imbalance).sum() + 100 * np.finfo(float).eps) / runs
        return (endings / runs).tolist()

    def _chain_on(self, members: np.ndarray) -> MarkovChain:
        moves = self._moves if len(members) == self._size else self._moves[members][:, members]
        return MarkovChain(moves, self.graph.spend)

    def _test_runs(self) -> Iterator[np.ndarray]:
        """Yield the states of some runs, slot by slot. A fifth start empty, and the rest in the long run."""
        generator, moves = np.random.default_rng(0), self._moves
        now = generator.choice(self._size, _TEST_RUNS, p=self._shares / self._shares.sum())
        now[: _TEST_RUNS // 5] = 0
        totals = np.append(0, moves.data.cumsum())
        for _ in range(_TEST_SLOTS):
            yield now
            drawn = totals[moves.indptr[now]] + generator.random(len(now))
            entries = np.searchsorted(totals, drawn, "right") - 1
            now = np.where(entries < moves.indptr[now + 1], moves.indices.take(entries, mode="clip"), 0)
