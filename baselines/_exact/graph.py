"""Numbers a network's states as they are met, and lists a slot's transitions between them.

The solver sweeps over every state up to some caps. An agent may instead keep to a thin part of a huge space,
as one does that lets any single queue grow long, so here only the states that are reached are stored.
"""

import collections
from collections.abc import Callable

import numpy as np
from scipy import sparse

from baselines._solver.model import NetworkModel
from baselines._solver.solution import TooLargeError
from relay_gym.internal.compiled import compiled, inlined

Slot = tuple[sparse.csr_matrix, sparse.csr_matrix, np.ndarray]  # see `SlotGraph.slot`

_CALL_WORK = 2500  # what starting a mini-slot costs, in transitions
_GROWTH = 1.6
_LAYERS_PUSHED = 12
_LARGEST_LAYER = 10_000  # keeps the memory for its outcomes small
_FEWEST_NEW_STATES = 100
_LAYER_RANGE = 100.0  # states are expanded together if their flows are within this factor


class SlotGraph:
    """The states met so far, and the two mini-slots as sparse matrices between them.

    A state is a row of the hops' last states and the queue lengths. Number 0 is where every run starts.

    Args:
        model: The network.
        most_work: The most transitions to list.
        refusal: What `TooLargeError` says past that limit.
    """

    def __init__(self, model: NetworkModel, most_work: float = np.inf, refusal: str = "") -> None:
        self.model, self.links = model, len(model.link_shape)
        self.count, self.work = 0, 0.0
        self._most_work, self._refusal = most_work, refusal
        self._axes, self._buffers = model.link_axes, np.array(model.network.buffer_size)
        self._states = np.zeros((0, self.links + len(self._buffers)), np.int32)
        self._table = np.zeros(0, np.int32)
        self.number(model.first_state)

    @property
    def states(self) -> np.ndarray:
        return self._states[: self.count]

    def spend(self, work: float) -> None:
        """Count work against the limit, in the time that listing one transition takes."""
        self.work += work
        if self.work > self._most_work:
            raise TooLargeError(self._refusal)

    def number(self, states: np.ndarray) -> np.ndarray:
        """Return the numbers of some states, which need not have been met."""
        nothing = np.zeros((len(states), len(self._buffers)))
        return self._mini_slot(states, nothing, nothing, np.full(len(self._buffers), -1)).indices

    def slot(self, numbers: np.ndarray, actions: np.ndarray, mix: sparse.csr_matrix | None = None) -> Slot:
        """List a slot's outcomes, for one action in each of some states.

        Args:
            numbers: The states.
            actions: One for each.
            mix: If given, the results are for these mixtures of the pairs of a state and an action.

        Returns:
            The first mini-slot, the second, and the expected objective. The product of the first two has the
            chance of each next state.
        """
        states = self._states[numbers]
        sends = self.model.sends(states, actions)
        accepts = sends.is_sent & (states[:, self.links :] < self._buffers)
        first = self._mini_slot(states, sends.chances, accepts, self._axes[0])
        rewards = (accepts * sends.chances * sends.rewards).sum(axis=1)
        if mix is not None:
            first, rewards = mix @ first, mix @ rewards
        between, columns = np.unique(first.indices, return_inverse=True)
        first = sparse.csr_matrix((first.data, columns, first.indptr), shape=(len(rewards), len(between)))
        states = self._states[between]
        queues, chances = states[:, self.links :], self.model.hop_chances(states, 1)
        second = self._mini_slot(states, chances, -np.sign(queues), self._axes[1])
        holding = (queues - chances * (queues > 0)) @ self.model.relays.cost
        return first, second, first @ holding - rewards

    def _mini_slot(
        self, states: np.ndarray, chances: np.ndarray, steps: np.ndarray, axes: np.ndarray
    ) -> sparse.csr_matrix:
        """List the outcomes when each relay's hop works with `chances`, and moves its queue by `steps`."""
        chances = np.where((steps != 0) | (axes >= 0), chances, 0.0)
        outcomes = 1 << ((chances > 0) & (chances < 1)).sum(axis=1)
        starts = np.append(0, outcomes.cumsum())
        self.spend(starts[-1] + _CALL_WORK)
        self._reserve(starts[-1])
        numbers, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
        origins, steps = np.ascontiguousarray(states, np.int32), np.ascontiguousarray(steps, np.int32)
        chances = np.ascontiguousarray(chances)
        self.count = _list_outcomes(
            origins, chances, steps, axes, starts, self._states, self._table, self.count, numbers, weights
        )
        return sparse.csr_matrix((weights, numbers, starts), shape=(len(states), self.count))

    def _reserve(self, more: int) -> None:
        """Make room for `more` new states."""
        if self.count + more > len(self._states):
            known, size = self.states, 1 << int(self.count + more).bit_length()
            self._states = np.empty((size, known.shape[1]), np.int32)
            self._states[: self.count] = known
            self._table = np.zeros(2 * size, np.int32)
            _enter_all(self._states, self._table, self.count)


def expand_frontier(
    flows: np.ndarray,
    expanded: np.ndarray,
    expand: Callable[[np.ndarray], sparse.csr_matrix],
    everything: bool = False,
) -> None:
    """Expand the states with the largest inflows, layer by layer, until there are a good deal more.

    Args:
        flows: How often each state is entered.
        expanded: The numbers of the states whose transitions are listed already.
        expand: Lists the transitions of some more states, and returns them.
        everything: Whether to expand all that can be reached, however rarely.
    """
    is_done = np.zeros(len(flows), bool)
    is_done[expanded] = True
    wanted = np.inf if everything else max((_GROWTH - 1) * len(expanded), _FEWEST_NEW_STATES)
    flows = np.where(is_done, 0.0, flows)
    recent: collections.deque[tuple[np.ndarray, sparse.csr_matrix]] = collections.deque(maxlen=_LAYERS_PUSHED)
    while wanted > 0:
        waiting = np.where(is_done, 0.0, flows)
        layer = np.flatnonzero(waiting > waiting.max() / _LAYER_RANGE)[:_LARGEST_LAYER]
        if not len(layer):
            return
        moves = expand(layer)
        recent.append((layer, moves))
        more = max(moves.shape[1] - len(flows), 0)
        flows, is_done = np.append(flows, np.zeros(more)), np.append(is_done, np.zeros(more, bool))
        is_done[layer], wanted = True, wanted - len(layer)
        if everything:
            flows[moves.indices] = 1.0
        else:
            # Flow that falls back into recent layers comes out again. Without it, a queue that drifts
            # upward would look no more important than the rare states beside its way.
            flows = np.minimum(flows, 1e100 * waiting.max()) / waiting.max()  # so that none underflows
            for numbers, each in [*recent, *recent]:
                _push(numbers, each.indptr, each.indices, each.data, flows)


def action_costs(slot: Slot, values: np.ndarray) -> np.ndarray:
    """Return a slot's expected objective, plus the expectation of `values` after it."""
    first, second, costs = slot
    return costs + first @ (second @ values[: second.shape[1]])


def stacked(blocks: list[sparse.csr_matrix], columns: int) -> sparse.csr_matrix:
    """Stack rows that were listed when fewer states were known."""
    for block in blocks:
        block.resize(block.shape[0], columns)
    return sparse.vstack(blocks, "csr")


@inlined
def _place_of(states: np.ndarray, table: np.ndarray, state: int) -> int:
    """Find where the hash table has a state equal to `states[state]`, or else has room for it.

    The table holds numbers plus 1, so that 0 is free.
    """
    code = np.uint64(0)
    for axis in range(states.shape[1]):
        code = (code + np.uint64(states[state, axis])) * np.uint64(0x9E3779B97F4A7C15)
    place = np.int64(code >> np.uint64(33)) & (len(table) - 1)
    while table[place]:
        axis = 0
        while axis < states.shape[1] and states[table[place] - 1, axis] == states[state, axis]:
            axis += 1
        if axis == states.shape[1]:
            break
        place = (place + 1) & (len(table) - 1)
    return int(place)


@compiled
def _enter_all(states: np.ndarray, table: np.ndarray, count: int) -> None:
    for state in range(count):
        table[_place_of(states, table, state)] = state + 1


@compiled
def _list_outcomes(
    origins: np.ndarray,
    chances: np.ndarray,
    steps: np.ndarray,
    axes: np.ndarray,
    starts: np.ndarray,
    states: np.ndarray,
    table: np.ndarray,
    count: int,
    numbers: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Write each origin's outcomes to `numbers` and `weights`, and return the new `count` of states.

    The bits of an outcome's place in its row say which of the uncertain hops work.
    """
    links = states.shape[1] - len(axes)
    for row in range(len(origins)):
        for entry in range(starts[row], starts[row + 1]):
            bits, weight = entry - starts[row], 1.0
            for axis in range(links):
                states[count, axis] = origins[row, axis]
            for relay in range(len(axes)):
                chance = chances[row, relay]
                works = int(chance >= 1)
                if 0 < chance < 1:
                    works, bits = bits & 1, bits >> 1
                    weight *= chance if works else 1 - chance
                states[count, links + relay] = origins[row, links + relay] + works * steps[row, relay]
                if axes[relay] >= 0:
                    states[count, axes[relay]] = works
            place = _place_of(states, table, count)
            if not table[place]:
                table[place] = count = count + 1
            numbers[entry], weights[entry] = table[place] - 1, weight
    return count


@compiled
def _push(
    numbers: np.ndarray, starts: np.ndarray, columns: np.ndarray, chances: np.ndarray, flows: np.ndarray
) -> None:
    """Pass the flow that is in some states on to the states that follow them."""
    for row in range(len(numbers)):
        flow, leaving = flows[numbers[row]], 1e-300
        for entry in range(starts[row], starts[row + 1]):
            leaving += chances[entry] * (columns[entry] != numbers[row])
        for entry in range(starts[row], starts[row + 1]):
            flows[columns[entry]] += flow * min(chances[entry] / leaving, 1.0)
        flows[numbers[row]] = 0.0
