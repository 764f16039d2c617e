"""The compiled loops around the slot rule."""

from typing import Any

import numpy as np

from relay_gym.dynamics import slot as _slot
from relay_gym.dynamics import streams as _streams
from relay_gym.dynamics.compile import compiled, inlined
from relay_gym.networks.arrays import NetworkArrays

_STEP = _streams.STEP
_play_slot = inlined(_slot.play_slot)
_uniform = inlined(_streams.uniform)


@inlined
def _draw(state: Any, place: int) -> float:
    return _uniform(state + np.uint64(place + 1) * _STEP)


@compiled
def step_envs(
    first_hop: np.ndarray,
    second_hop: np.ndarray,
    holding_cost: np.ndarray,
    buffer_size: np.ndarray,
    throughput_weight: float,
    queues: np.ndarray,
    streams: np.ndarray,
    phases: np.ndarray,
    resting: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    accepted: np.ndarray,
    blocked: np.ndarray,
    delivered: np.ndarray,
    cost: np.ndarray,
) -> bool:
    """Play one slot in each environment that is not resting. If an action is invalid, do nothing."""
    envs, relays = queues.shape
    valid = True
    for env in range(envs):
        valid &= (actions[env] >= 0) & (actions[env] < relays)
    if not valid:
        return False
    slot_step = np.uint64(relays + 1) * _STEP
    for env in range(envs):
        if resting[env]:
            continue
        phase = phases[env]
        accepted[env], blocked[env], delivered[env], cost[env] = _play_slot(
            queues[env],
            actions[env],
            _draw,
            streams[env],
            first_hop[phase],
            second_hop[phase],
            holding_cost[phase],
            buffer_size,
        )
        streams[env] += slot_step
        rewards[env] = throughput_weight * delivered[env] - cost[env]
    return True


@inlined
def _lowest_ranked(ranks: np.ndarray, queues: np.ndarray, tie_state: Any, tied: np.ndarray) -> int:
    best, choice, ties = ranks[0, np.uint64(queues[0])], 0, 1
    for i in range(1, len(queues)):
        rank = ranks[i, np.uint64(queues[i])]
        ties = 1 if rank < best else ties + (rank == best)
        choice = i if rank < best else choice
        best = min(best, rank)
    if ties == 1:
        return choice
    count = 0
    for i in range(len(queues)):
        tied[count] = i
        count += ranks[i, np.uint64(queues[i])] == best
    return tied[int(_uniform(tie_state) * ties)]


@compiled
def advance_runs(
    network: NetworkArrays, ledger: Any, segments: np.ndarray, ranks: np.ndarray, actions: np.ndarray
) -> None:
    """Play every run of `ledger` through `segments`: rows of first slot, end slot, phase, window.

    Each run follows `ranks` (phases x relays x queue lengths) or, if that is empty, its entry of `actions`.
    """
    runs, relays = ledger.queues.shape
    ring_mask = ledger.head_slots.shape[2] - 1
    buffer_size = network.buffer_size
    follows_ranks = ranks.size > 0
    slot_step = np.uint64(relays + 1) * _STEP
    tied = np.empty(relays + 1, dtype=np.int64)
    for run in range(runs):
        queues, head_slots = ledger.queues[run], ledger.head_slots[run]
        chosen, taken = ledger.chosen[run], ledger.taken[run]
        stream, tie_state = ledger.streams[run], ledger.tie_streams[run]
        head_slot, relay = ledger.head_slot[run], actions[run]
        for segment in range(len(segments)):
            first, end, phase, window = segments[segment]
            first_hop, second_hop = network.first_hop[phase], network.second_hop[phase]
            holding_cost, phase_ranks = network.holding_cost[phase], ranks[phase]
            cost_sum = ledger.cost[run, window]
            delivered_sum = blocked_sum = delay_sum = 0
            for slot in range(first, end):
                if follows_ranks:
                    tie_state += _STEP
                    relay = _lowest_ranked(phase_ranks, queues, tie_state, tied)
                accepted, blocked, delivered, cost = _play_slot(
                    queues, relay, _draw, stream, first_hop, second_hop, holding_cost, buffer_size
                )
                stream += slot_step
                chosen[relay] += 1
                # Written even if the packet was lost: the next one overwrites it, and a branch costs more.
                head_slots[relay, taken[relay] & ring_mask] = head_slot
                taken[relay] += accepted
                delay_sum += delivered * (slot + 1) - accepted * head_slot
                head_slot += accepted * (slot + 1 - head_slot)
                cost_sum += cost
                delivered_sum += delivered
                blocked_sum += blocked
            ledger.cost[run, window] = cost_sum
            ledger.delivered[run] += delivered_sum
            ledger.blocked[run] += blocked_sum
            ledger.delay[run] += delay_sum
        ledger.streams[run], ledger.tie_streams[run], ledger.head_slot[run] = stream, tie_state, head_slot


@compiled
def total_delays(ledger: Any) -> np.ndarray:
    """Summed delay of each run's delivered packets: `ledger.delay` without those still queued."""
    runs, relays, ring = ledger.head_slots.shape
    totals = ledger.delay.copy()
    for run in range(runs):
        for relay in range(relays):
            for age in range(1, ledger.queues[run, relay] + 1):
                totals[run] += ledger.head_slots[run, relay, (ledger.taken[run, relay] - age) & (ring - 1)]
    return totals
