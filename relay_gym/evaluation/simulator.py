"""Plays an agent through evaluation runs, a block of them at a time, and keeps their totals."""

import itertools
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.ledger import Ledger, total_delays
from relay_gym.evaluation.players import Player, player_of
from relay_gym.evaluation.predictor import Agent
from relay_gym.networks.network import Network
from relay_gym.support.limits import check_cells

_RING_CELLS_PER_BLOCK = 32_000_000  # limits the memory that times a block's queued packets
_FEWEST_RUNS_SIDE_BY_SIDE = 5  # fewer are quicker one at a time, in the loop that is compiled for one run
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
    if player.is_compiled and network.num_sources == 1 and block_size < _FEWEST_RUNS_SIDE_BY_SIDE:
        block_size = 1
    keys = seed_sequence(Purpose.EVALUATION, seed).generate_state(runs, np.uint64)
    firsts = range(0, runs, block_size)
    meter = _Meter(runs * slots, progress)

    def play_block(first: int, after_stretch: Callable[[int], None]) -> Totals:
        block = _Block(network, player, keys, first, block_size, longest_queue)
        for stretch in _stretches(window_edges, player.slots_per_stretch(block_size)):
            after_stretch(block.play(stretch))
        return block.totals()

    with player.random_state():
        if workers == 1 or len(firsts) == 1:
            parts = [play_block(first, meter.add) for first in firsts]
        else:
            parts = _play_in_threads(play_block, firsts, workers, meter)
    return Totals(*(np.hstack(column) for column in zip(*parts, strict=True)))


class _Meter:
    """Counts the slots that have been played, and tells `progress` of each new percent."""

    def __init__(self, total: int, progress: Callable[[float], None] | None) -> None:
        self._total, self._progress = total, progress
        self._played, self._percent = 0, -1

    def add(self, slots: int) -> None:
        self._played += slots
        if self._progress and (percent := 100 * self._played // self._total) > self._percent:
            self._percent = percent
            self._progress(self._played / self._total)


def _play_in_threads(
    play_block: Callable[[int, Callable[[int], None]], Totals], firsts: range, workers: int, meter: _Meter
) -> list[Totals]:
    """Play the blocks in threads that never wait for one another. The calling thread reports progress."""
    news: queue.SimpleQueue[int | Future[Totals]] = queue.SimpleQueue()  # slots played, or a finished block
    abandoned = threading.Event()

    def after_stretch(slots: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        news.put(slots)

    pool = ThreadPoolExecutor(workers)
    try:
        blocks = [pool.submit(play_block, first, after_stretch) for first in firsts]
        for block in blocks:
            block.add_done_callback(news.put)
        for _ in blocks:
            while isinstance(latest := news.get(), int):
                meter.add(latest)
            latest.result()  # raises a block's error at once
        return [block.result() for block in blocks]
    finally:  # after an error or Ctrl-C, each thread stops at the end of its stretch
        abandoned.set()
        pool.shutdown(cancel_futures=True)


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
