"""Plays an agent through evaluation runs, a block of them at a time, and keeps their totals.

A player runs the agent inside the compiled loop, or calls it in each slot. Its `start` returns the function
that plays a block of at most `most_runs` runs into a ledger, and `slots_per_stretch` says how far that may go
before progress is reported and Ctrl-C is answered.
"""

import copy
import functools
import math
import queue
import threading
import warnings
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome, observe
from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.batch_predictor import (
    BatchPredictor,
    learns_while_playing,
    samples_actions,
    seeded_generators,
)
from relay_gym.evaluation.delays import DelayCounts
from relay_gym.evaluation.ledger import GivenActions, Ledger, advance, advance_one_run
from relay_gym.evaluation.packets import LONG_DELAY, ring_size
from relay_gym.evaluation.per_source import policies_of
from relay_gym.evaluation.predictor import Agent
from relay_gym.evaluation.rule_agent import RuleAgent
from relay_gym.networks.network import Network
from relay_gym.support.checks import whole_array
from relay_gym.support.limits import MAX_RUNS, check_cells
from relay_gym.support.progress import ProgressMeter

_RING_CELLS_PER_BLOCK = 32_000_000  # limits the memory that times a block's queued packets
_FEWEST_RUNS_SIDE_BY_SIDE = 5  # fewer are quicker one at a time, in the loop that is compiled for one run
_REWARD_TOLERANCE = 1e-6  # relative, and above the rounding of a sum over the longest run
Advance = Callable[[int, int], None]  # plays the slots from the first number up to the second
_PAIR_SLOTS_PER_STRETCH = 10_000_000  # about 0.05 s for a table of scores
_have_learnt: weakref.WeakValueDictionary[int, object] = weakref.WeakValueDictionary()


class Totals(NamedTuple):
    """The sums over the slots of each run. Every array has one column a run, and `delays` pools them."""

    cost: np.ndarray  # one row a window, like the next
    earned: np.ndarray
    delivered: np.ndarray  # one row a source, like the next three
    blocked: np.ndarray
    collided: np.ndarray
    delay: np.ndarray
    chosen: np.ndarray  # one row a relay
    delays: DelayCounts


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
    player: _CompiledPlayer | _CalledPlayer
    is_compiled = isinstance(agent, RuleAgent) and agent._compiles_for(network)
    if is_compiled:
        player = _CompiledPlayer(agent, network, runs, seed)
    else:
        player, workers = _CalledPlayer(agent, network, runs, deterministic), 1
    fitting = max(1, _RING_CELLS_PER_BLOCK // (network.num_choices * ring_size(longest_queue)))
    blocks = math.ceil(runs / min(fitting, player.most_runs))
    block_size = math.ceil(runs / (math.ceil(blocks / workers) * workers))  # each thread gets as many blocks
    if is_compiled and network.num_sources == 1 and block_size < _FEWEST_RUNS_SIDE_BY_SIDE:
        block_size = 1
    keys = seed_sequence(Purpose.EVALUATION, seed).generate_state(runs, np.uint64)
    firsts = range(0, runs, block_size)
    meter = ProgressMeter(runs * slots, progress)

    def play_block(first: int, after_stretch: Callable[[int], None]) -> Totals:
        own = slice(first, first + block_size)
        count = len(keys[own])
        batch = network.new_batch(count, longest_queue)
        batch.restart(slice(None), keys[own], np.zeros((1, network.num_relays), np.int32), 0)
        ledger = Ledger.blank(network, count, longest_queue, window_edges[1:])
        advance, packets, delays = player.start(own, batch, ledger), ledger.packets, DelayCounts()
        stretch = min(player.slots_per_stretch(block_size), LONG_DELAY)
        for start in range(0, slots, stretch):
            end = min(start + stretch, slots)
            advance(start, end)
            if end == slots or packets.is_filling_up():
                delays = DelayCounts.pooled([delays, packets.take_counts()])
            after_stretch(count * (end - start))
        _check_accounts(network, ledger, batch.queues)
        earned, chosen = np.diff(ledger.earned, axis=0, prepend=0), ledger.chosen[: network.num_relays]
        by_source = ledger.delivered, ledger.blocked, ledger.collided, packets.delay
        return Totals(ledger.cost, earned, *by_source, chosen, delays)

    with seeded_generators(seed, agent) if samples_actions(agent, deterministic) else nullcontext():
        if workers == 1 or len(firsts) == 1:
            parts = [play_block(first, meter.add) for first in firsts]
        else:
            parts = _play_in_threads(play_block, firsts, workers, meter)
    *columns, delays = zip(*parts, strict=True)
    return Totals._make([*map(np.hstack, columns), DelayCounts.pooled(delays)])


def _check_accounts(network: Network, ledger: Ledger, queues: np.ndarray) -> None:
    """Refuse a kind of network whose finished runs do not add up, since its metrics would be wrong."""
    packets, cost, earned = ledger.packets, ledger.cost.sum(axis=0), ledger.earned[-1]
    is_queued = (packets.taken - packets.gone)[: len(queues)] == queues
    if not is_queued.all() or (packets.gone.sum(axis=0) != ledger.delivered.sum(axis=0)).any():
        rule = (
            "a queue may change only by one accepted and one delivered packet a slot. Its runs accepted "
            f"{packets.taken.sum():,} packets, delivered {ledger.delivered.sum():,} and kept {queues.sum():,}"
        )
    elif not (abs(ledger.reward - (earned - cost)) <= _REWARD_TOLERANCE * (abs(earned) + abs(cost))).all():
        rewards, expected = np.mean([ledger.reward, earned - cost], axis=1) / ledger.window_ends[-1]
        rule = (
            "a slot's reward must be throughput_weight * delivered - cost. Its mean reward is "
            f"{rewards:.6g}, where that gives {expected:.6g}. Add any other price to the cost"
        )
    else:
        return
    raise ValueError(f"the kind {network.kind!r} breaks a rule of docs/new-kind.md: {rule}")


def _play_in_threads(
    play_block: Callable[[int, Callable[[int], None]], Totals],
    firsts: range,
    workers: int,
    meter: ProgressMeter,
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
        unfinished = len(blocks)
        while unfinished:
            latest = news.get()
            if isinstance(latest, int):
                meter.add(latest)
            else:
                latest.result()  # raises a block's error at once
                unfinished -= 1
        return [block.result() for block in blocks]
    finally:  # after an error or Ctrl-C, each thread stops at the end of its stretch
        abandoned.set()
        pool.shutdown(cancel_futures=True)


class _CompiledPlayer:
    """Plays an agent's rule as a compiled policy, with a stream of tie-breaks for each run."""

    most_runs = 256  # a block's arrays then stay in the processor's cache

    def __init__(self, agent: RuleAgent, network: Network, runs: int, seed: int) -> None:
        self._rule, self._network = agent._rule, network
        self._streams = seed_sequence(Purpose.TIE_BREAKS, seed, agent._seed).generate_state(runs, np.uint64)

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        policy, shape = self._rule.policy(self._streams[runs].copy()), ledger.delivered.shape
        loop = advance_one_run if shape == (1, 1) else advance
        return functools.partial(
            loop, batch, policy, ledger, np.zeros(shape, np.int64), Outcome.blank(*shape)
        )

    def slots_per_stretch(self, runs: int) -> int:
        pairs = self._network.num_relays * self._network.num_sources**2
        return max(1, _PAIR_SLOTS_PER_STRETCH // (runs * pairs))


class _CalledPlayer:
    """Asks the agent for its actions in Python, and hands them to the compiled loop for one slot."""

    most_runs = MAX_RUNS

    def __init__(self, agent: Agent, network: Network, runs: int, deterministic: bool) -> None:
        self._agent, self._network, self._deterministic = agent, network, deterministic
        self._runs = runs
        _warn_of_earlier_learning(agent)

    def slots_per_stretch(self, runs: int) -> int:
        return 20

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        network, (sources, count) = self._network, ledger.delivered.shape
        learns = learns_while_playing(self._agent)
        # Copies play all blocks but the last, so that no run starts from what another saw.
        agent = copy.deepcopy(self._agent) if learns and runs.stop < self._runs else self._agent
        predictor = BatchPredictor(agent, network, count, self._deterministic)
        actions, reused_outcome = np.zeros((sources, count), np.int64), Outcome.blank(sources, count)

        def observations() -> np.ndarray:
            fresh = np.empty((count, network.observation_size), np.float32)
            observe(batch, fresh)
            return fresh

        def teach(seen: np.ndarray, chosen: np.ndarray, outcome: Outcome) -> None:
            slot = seen, chosen, outcome.reward, observations(), batch.info(outcome)
            if predictor.sources:
                predictor.sources.learn(*slot, batch.own_costs())  # type: ignore[attr-defined]
            else:
                agent.learn_from_slot(*slot)

        def play(first: int, end: int) -> None:
            for slot in range(first, end):
                seen = observations()
                answer = predictor(seen.copy() if learns else seen)
                chosen = whole_array("the agent's actions", answer, network.num_choices - 1)
                actions[:] = chosen.T
                # A learner may keep the arrays that it is given.
                outcome = Outcome.blank(sources, count) if learns else reused_outcome
                advance(batch, GivenActions(), ledger, actions, outcome, slot, slot + 1)
                if learns:
                    teach(seen, chosen, outcome)

        return play


def _warn_of_earlier_learning(agent: Agent) -> None:
    """Warn if a learner in `agent` has been evaluated before, and remember that it now has."""
    learners = [policy for policy in policies_of(agent) if learns_while_playing(policy)]
    if any(id(learner) in _have_learnt for learner in learners):
        warnings.warn(
            "the agent has learnt in an earlier evaluation, so it may not start from nothing. Make a new one",
            stacklevel=2,
        )
    for learner in learners:
        with suppress(TypeError):  # an object with slots may have no weak reference
            _have_learnt[id(learner)] = learner
