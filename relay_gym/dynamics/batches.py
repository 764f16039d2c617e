"""Batches, which play many runs of a network in compiled code, and the steps that their slots are made of.

Arrays have one column a run, and loops have the runs innermost, where vector instructions serve them. An
index is often cast to `np.uint64`, which spares numba's test for a negative one. Channels are drawn as whole
numbers and compared with `thresholds`, which gives the same answers as the episodes' uniform numbers.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.dynamics import slot, streams
from relay_gym.dynamics.compile import compiled_method, inlined

Index = int | np.uint64
RunSelection = slice | np.ndarray  # an index into the runs, such as a mask
_STEP, _DRAW_UNIT = streams.STEP, streams.DRAW_UNIT
_RUNS_PER_TILE = 64  # their observations stay in the fastest cache until they are whole
_BOOL, _INT64 = np.dtype(bool), np.dtype(np.int64)  # a dtype is quicker to pass than its type
arrive, depart = inlined(slot.arrive), inlined(slot.depart)
_whole_draw = inlined(streams.whole_draw)


class Outcome(NamedTuple):
    """What happened in one slot of many runs. The first four fields are sources x runs."""

    accepted: np.ndarray
    blocked: np.ndarray
    collided: np.ndarray
    delivered: np.ndarray
    cost: np.ndarray
    reward: np.ndarray

    @classmethod
    def blank(cls, sources: int, runs: int) -> "Outcome":
        """Return an outcome for `play` to fill. With one source, `collided` stays false."""
        flags, amounts = np.zeros((3, sources, runs), _BOOL), np.empty((2, runs))
        return cls(flags[0], flags[1], flags[2], np.empty((sources, runs), _INT64), amounts[0], amounts[1])

    def one_source_info(self) -> dict[str, np.ndarray]:
        """Return the `info` of an environment with one source."""
        return {
            "accepted": self.accepted[0],
            "blocked": self.blocked[0],
            "delivered": self.delivered[0],
            "holding_cost": self.cost,
        }


class Runs(Protocol):
    """What a policy may read of many runs: a `Batch`, or a named tuple that stands in for one."""

    @property
    def queues(self) -> np.ndarray:
        """The queue lengths, relays x runs."""


class BurstyRuns(Runs, Protocol):
    """What a policy may read of many runs on bursty links."""

    @property
    def chances(self) -> np.ndarray:
        """Each hop's chance of being on in the coming slot, as far as the source knows.

        It has one column a run, with the first hops' rows and then the second hops'.
        """


class Batch(Runs, Protocol):
    """Many runs of one network, as a named tuple of arrays.

    numba compiles `play` and `observe`, and `current_phase` if there is one. They cannot allocate arrays, so
    scratch space is a field. Call them through the functions of the same names below.
    """

    def play(self, actions: np.ndarray, outcome: Outcome) -> None:
        """Play one slot of valid `actions`, sources x runs, and overwrite `outcome`."""

    def observe(self, observations: np.ndarray) -> None:
        """Write each run's observation into its row of `observations`."""

    def restart(
        self, runs: RunSelection, keys: np.ndarray, queues: np.ndarray, slots: np.ndarray | int
    ) -> None:
        """Start the selected `runs` again, each with a stream's key, a row of `queues` and a first slot."""

    def redraw(self, runs: RunSelection, keys: np.ndarray) -> None:
        """Let the selected `runs` go on with new streams' `keys`, and draw any hidden state again."""

    def info(self, outcome: Outcome) -> dict[str, np.ndarray]:
        """Return the slot's `info`, with one row a run."""


class OneSourceBatch(Runs, Protocol):
    """The fields that `send` and `finish` need of a batch."""

    @property
    def streams(self) -> np.ndarray:
        """The state of each run's random stream at the start of the coming slot."""

    @property
    def buffer_size(self) -> np.ndarray:
        """One entry a relay."""

    @property
    def weight(self) -> float:
        """The reward for a delivery."""


class Policy(Protocol):
    """A way to choose in many runs, as a named tuple of arrays.

    numba compiles `choose`, and `learn(batch, actions, outcome)` if there is one, under a batch's rules.
    """

    def choose(self, batch: Any, actions: np.ndarray) -> None:
        """Fill `actions`, sources x runs. `batch` is `Runs`, or `BurstyRuns` for a policy made for those."""


@compiled_method
def play(batch: Batch, actions: np.ndarray, outcome: Outcome) -> None:
    """Run `batch.play`, compiled."""
    raise NotImplementedError("a batch must define play")


@compiled_method
def observe(batch: Batch, observations: np.ndarray) -> None:
    """Run `batch.observe`, compiled."""
    raise NotImplementedError("a batch must define observe")


@compiled_method
def current_phase(batch: Runs) -> int:
    """Run `batch.current_phase`, compiled. A batch without that method is always in phase 0."""
    return 0


@compiled_method
def choose(policy: object, batch: Runs, actions: np.ndarray) -> None:
    """Run `policy.choose`, compiled. A policy without that method leaves `actions` as they are."""


@compiled_method
def learn(policy: object, batch: Runs, actions: np.ndarray, outcome: Outcome) -> None:
    """Run `policy.learn`, compiled, if the policy has that method."""


def thresholds(chances: ArrayLike) -> np.ndarray:
    """Return the integers that a whole draw is below just when its uniform number is below `chances`."""
    return np.ceil(np.asarray(chances, dtype=float) / _DRAW_UNIT).astype(np.int64)


@inlined
def draw(stream: np.uint64, place: int) -> int:
    """Return the draw at `place` in the slot that `stream` has reached, to compare with `thresholds`."""
    return _whole_draw(stream + np.uint64(place + 1) * _STEP)


@inlined
def next_uniform(states: np.ndarray, run: int) -> float:
    """Draw the next uniform number from a run's stream in `states`, such as a policy's for breaking ties."""
    states[run] += _STEP
    return _whole_draw(states[run]) * _DRAW_UNIT


@inlined
def send(batch: OneSourceBatch, run: int, relay: Index, got_through: bool, outcome: Outcome) -> None:
    """Play the first mini-slot of a run that has one source."""
    at = np.uint64(relay)
    batch.queues[at, run], outcome.accepted[0, run], outcome.blocked[0, run] = arrive(
        batch.queues[at, run], batch.buffer_size[at], got_through
    )


@inlined
def clear_totals(outcome: Outcome) -> None:
    """Zero the deliveries and the costs, which `serve` adds to."""
    for run in range(len(outcome.cost)):
        outcome.delivered[0, run], outcome.cost[run] = 0, 0.0


@inlined
def serve(lengths: np.ndarray, run: Index, link_is_on: bool, holding_cost: float, outcome: Outcome) -> None:
    """Play the second mini-slot at one relay, whose queues are `lengths`, of a run that has one source."""
    queue, left = depart(lengths[run], link_is_on)
    lengths[run] = queue
    outcome.delivered[0, run] += left
    outcome.cost[run] += holding_cost * np.int32(queue)


@inlined
def finish(batch: OneSourceBatch, draws: int, outcome: Outcome) -> None:
    """Pay the one source of each run, and move the streams on by a slot's `draws`."""
    for run in range(len(outcome.cost)):
        outcome.reward[run] = batch.weight * np.int32(outcome.delivered[0, run]) - outcome.cost[run]
        batch.streams[run] += np.uint64(draws) * _STEP


@inlined
def copy_columns(values: np.ndarray, observations: np.ndarray, first_column: int) -> None:
    """Write `values`, which has one column a run, into `observations`, which has one row a run."""
    rows, runs = values.shape
    for start in range(0, runs, _RUNS_PER_TILE):
        for row in range(rows):
            column = np.uint64(first_column + row)
            for run in range(np.uint64(start), np.uint64(min(start + _RUNS_PER_TILE, runs))):
                observations[run, column] = values[row, run]
