"""Plays an agent through evaluation runs and keeps their totals."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.predictions import BatchPredictor
from relay_gym.evaluation.table_agent import ScoreTableAgent
from relay_gym.networks.arrays import NetworkArrays
from relay_gym.networks.kernels import advance_runs, total_delays
from relay_gym.networks.network import Network
from relay_gym.support.checks import whole_array
from relay_gym.support.limits import check_cells

_RING_CELLS_PER_BATCH = 32_000_000
_RELAY_SLOTS_PER_TASK = 20_000_000  # about 0.1 s, so that Ctrl-C is answered promptly


class Ledger(NamedTuple):
    """The state and totals of a batch of runs. Every array's first axis is the run."""

    streams: np.ndarray
    tie_streams: np.ndarray
    queues: np.ndarray
    head_slot: np.ndarray  # when the source's head packet got there
    head_slots: np.ndarray  # the same for each relay's latest packets, in a ring
    taken: np.ndarray
    chosen: np.ndarray
    cost: np.ndarray  # by window
    delivered: np.ndarray
    blocked: np.ndarray
    delay: np.ndarray  # sum of delivery slots minus sum of accepted packets' head slots


class Totals(NamedTuple):
    cost: np.ndarray
    delivered: np.ndarray
    blocked: np.ndarray
    delay: np.ndarray
    chosen: np.ndarray


def simulate(
    agent: Any, network: Network, runs: int, window_edges: np.ndarray, seed: int, workers: int
) -> Totals:
    arrays, slots = NetworkArrays.of(network), int(window_edges[-1])
    relays, windows = network.num_relays, len(window_edges) - 1
    longest_queue = min(max(network.buffer_size), slots)
    check_cells("tracking delays", relays=relays, queued_packets=longest_queue)
    ring = 1 << longest_queue.bit_length()
    edges = np.union1d(window_edges, arrays.start_slots[arrays.start_slots < slots])
    segments = np.column_stack(
        [
            edges[:-1],
            edges[1:],
            arrays.phase_at(edges[:-1]),
            np.searchsorted(window_edges, edges[:-1], "right") - 1,
        ]
    )
    streams = seed_sequence(Purpose.EVALUATION, seed).generate_state(runs, np.uint64)
    ranks = agent._compiled_ranks(network) if isinstance(agent, ScoreTableAgent) else None
    batch_size = max(1, _RING_CELLS_PER_BATCH // (relays * ring))
    tie_streams: np.ndarray = np.zeros(runs, dtype=np.uint64)
    if ranks is not None:
        tie_streams = seed_sequence(Purpose.TIE_BREAKS, seed, agent._seed).generate_state(runs, np.uint64)
        tasks = workers * -(-runs * slots * relays // (_RELAY_SLOTS_PER_TASK * workers))
        batch_size = min(batch_size, -(-runs // tasks))

    def play(first_run: int) -> Totals:
        batch = slice(first_run, first_run + batch_size)
        ledger = _new_ledger(streams[batch], tie_streams[batch], relays, ring, windows)
        if ranks is None:
            _follow_predictions(agent, arrays, ledger, segments)
        else:
            advance_runs(arrays, ledger, segments, ranks, np.zeros(len(ledger.queues), dtype=np.int64))
        return Totals(ledger.cost, ledger.delivered, ledger.blocked, total_delays(ledger), ledger.chosen)

    firsts = range(0, runs, batch_size)
    if ranks is None or workers == 1:
        parts = list(map(play, firsts))
    else:
        with ThreadPoolExecutor(workers) as pool:
            parts = list(pool.map(play, firsts))
    return Totals(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _new_ledger(streams: np.ndarray, tie_streams: np.ndarray, relays: int, ring: int, windows: int) -> Ledger:
    runs = len(streams)

    def counters(*shape: int) -> np.ndarray:
        return np.zeros((runs, *shape), dtype=np.int64)

    return Ledger(
        streams=streams.copy(),
        tie_streams=tie_streams.copy(),
        queues=counters(relays),
        head_slot=counters(),
        head_slots=np.empty((runs, relays, ring), dtype=np.int32),
        taken=counters(relays),
        chosen=counters(relays),
        cost=np.zeros((runs, windows)),
        delivered=counters(),
        blocked=counters(),
        delay=counters(),
    )


def _follow_predictions(agent: Any, arrays: NetworkArrays, ledger: Ledger, segments: np.ndarray) -> None:
    runs, relays = ledger.queues.shape
    predictor = BatchPredictor(agent, runs)
    no_ranks = np.empty((len(arrays.start_slots), 0, 0), dtype=np.int32)
    one_slot = np.empty((1, 4), dtype=np.int64)
    for first, end, phase, window in segments.tolist():
        for slot in range(first, end):
            actions = whole_array(
                "the agent's actions", predictor(arrays.observe(ledger.queues, phase)), relays - 1
            )
            one_slot[0] = slot, slot + 1, phase, window
            advance_runs(arrays, ledger, one_slot, no_ranks, np.array(actions))
