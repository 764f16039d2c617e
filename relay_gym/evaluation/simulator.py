"""Plays an agent through evaluation runs, a block of them at a time, and keeps their totals."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.ledger import Ledger, total_delays
from relay_gym.evaluation.players import Player, player_of
from relay_gym.evaluation.predictor import Agent
from relay_gym.networks.network import Network
from relay_gym.support.limits import check_cells

_RING_CELLS_PER_BLOCK = 32_000_000  # limits the memory that times a block's queued packets
Stretch = list[tuple[int, int, bool]]  # pieces of it: the first slot, the end, and whether a window ends


class Totals(NamedTuple):
    """The sums over the slots of each run. Every array has one column a run."""

    cost: np.ndarray  # one row a window, like the next
    earned: np.ndarray
    delivered: np.ndarray  # one row a source, like the next three
    blocked: np.ndarray
    collided: np.ndarray
    delay: np.ndarray
    chosen: np.ndarray  # one row a relay


def simulate(
    agent: Agent,
    network: Network,
    runs: int,
    window_edges: np.ndarray,
    seed: int,
    workers: int,
    deterministic: bool,
    progress: Callable[[float], None] | None,
) -> Totals:
    """Play the runs, up to the last of `window_edges`. `evaluate` describes the other arguments."""
    slots = int(window_edges[-1])
    longest_queue = min(max(network.buffer_size), slots)
    check_cells("tracking delays", relays=network.num_relays, queued_packets=longest_queue)
    player = player_of(agent, network, runs, seed, deterministic)
    workers = workers if player.is_compiled else 1
    fitting = max(1, _RING_CELLS_PER_BLOCK // (network.num_choices << longest_queue.bit_length()))
    blocks = -(-runs // min(fitting, player.most_runs))
    block_size = -(-runs // (-(-blocks // workers) * workers))
    keys = seed_sequence(Purpose.EVALUATION, seed).generate_state(runs, np.uint64)
    played, percent = 0, -1
    parts: list[Totals] = []

    with contextlib.ExitStack() as stack:
        stack.enter_context(player.random_state())
        each: Callable[..., Iterator[int]] = map
        if workers > 1:
            each = stack.enter_context(ThreadPoolExecutor(workers)).map
        # Threads meet after each short stretch, so that progress moves and Ctrl-C is answered.
        for wave in range(0, runs, block_size * workers):
            firsts = range(wave, min(runs, wave + block_size * workers), block_size)
            running = [_Block(network, player, keys, first, block_size, longest_queue) for first in firsts]
            for stretch in _stretches(window_edges, player.slots_per_stretch(block_size)):
                played += sum(each(_Block.play, running, itertools.repeat(stretch)))
                if progress and 100 * played // (runs * slots) > percent:
                    percent = 100 * played // (runs * slots)
                    progress(played / (runs * slots))
            parts += [block.totals() for block in running]
    return Totals(*(np.hstack(column) for column in zip(*parts, strict=True)))


def _stretches(window_edges: np.ndarray, most_slots: int) -> Iterator[Stretch]:
    """Divide a run into stretches of at most `most_slots`, each cut into pieces at the windows' edges."""
    slots, ends = int(window_edges[-1]), set(window_edges.tolist())
    for first in range(0, slots, most_slots):
        end = min(first + most_slots, slots)
        inner = window_edges[
            np.searchsorted(window_edges, first, "right") : np.searchsorted(window_edges, end)
        ]
        yield [
            (start, stop, stop in ends) for start, stop in itertools.pairwise([first, *inner.tolist(), end])
        ]


class _Block:
    """Some of the runs, which one thread plays side by side."""

    def __init__(
        self, network: Network, player: Player, keys: np.ndarray, first: int, size: int, longest_queue: int
    ) -> None:
        own = slice(first, first + size)
        self._runs = runs = len(keys[own])
        self._weights = np.array(network.source_weights)
        self._batch = network.new_batch(runs, longest_queue)
        self._batch.restart(slice(None), keys[own], np.zeros((1, network.num_relays), np.int32), 0)
        self._ledger = Ledger.blank(network, runs, longest_queue)
        self._advance = player.start(own, self._batch, self._ledger)
        self._cost: list[np.ndarray] = []
        self._earned = [np.zeros(runs)]

    def play(self, stretch: Stretch) -> int:
        """Play a stretch, and return the number of slots in it, summed over the runs."""
        for first, end, ends_window in stretch:
            self._advance(first, end)
            if ends_window:
                self._cost.append(self._ledger.cost.copy())
                self._earned.append((self._weights[:, None] * self._ledger.delivered).sum(axis=0))
                self._ledger.cost[:] = 0
        return self._runs * (stretch[-1][1] - stretch[0][0])

    def totals(self) -> Totals:
        ledger, queues = self._ledger, self._batch.queues
        by_source = ledger.delivered, ledger.blocked, ledger.collided, total_delays(ledger, queues)
        return Totals(
            np.array(self._cost), np.diff(self._earned, axis=0), *by_source, ledger.chosen.T[: len(queues)]
        )
