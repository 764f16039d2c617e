"""Bounds the best expected objective over a schedule, by backward induction.

The bounds are for a source that knows the schedule and counts the slots, so no other can be below them. The
queues are capped, and the caps grow until two recursions agree. In the lower, a packet that meets a cap
counts as delivered at once. In the upper, it is held until the last slot and never delivered.
If even the smallest caps take too much work, all that is left is `reward_bound`.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from baselines._solver.caps import RelayParameters
from baselines._solver.model import MOST_STATES
from baselines._solver.solution import TooLargeError
from baselines._solver.sweeps import deliver, receive
from baselines._solver.truncation import CALL_STATES
from relay_gym import Scenario, Schedule

MOST_WORK = 1e10  # in updates
_FIRST_STATES, _GROWTH = 1000, 4
_TOLERANCE = 1e-6  # of the objective's scale
_OTHER_PASSES = 8
_SLOTS_PER_CHECK, _FEWEST_TO_SETTLE = 16, 64

Spell = tuple[int, Scenario]  # a number of slots, and the links that hold in them


def spells_of(schedule: Schedule, slots: int) -> list[Spell]:
    """Return the phases of a run of `slots`. Past the horizon, the last one goes on."""
    starts = [start for start in schedule.start_slots if start < slots]
    return list(zip(np.diff([*starts, slots]).tolist(), schedule.phases, strict=False))


def reward_bound(spells: list[Spell]) -> float:
    """Return the objective if nothing were ever held, and every packet took the best first hop."""
    rewards = [-phase.throughput_weight * max(phase.first_hop) for _, phase in spells]
    return float(np.average(rewards, weights=[slots for slots, _ in spells])) * (1 + 1e-10)


def schedule_bounds(spells: list[Spell], spend: Callable[[float], None]) -> tuple[float, float]:
    """Return bounds on the mean objective from empty queues, or raise `TooLargeError` if none are reached.

    Work is reported to `spend`, which raises that error when too much has been done.
    """
    links = np.array([(phase.first_hop, phase.second_hop, phase.holding_cost) for _, phase in spells])
    first, second, cost = np.average(links, axis=0, weights=[slots for slots, _ in spells])
    network = spells[0][1]
    relays = RelayParameters(first, second, cost, np.array(network.buffer_size), network.throughput_weight)
    if network.num_relays > math.log2(MOST_STATES):
        raise TooLargeError(f"its {network.num_relays:,} relays make more than {MOST_STATES:,} states")
    caps = relays.grown(np.ones_like(relays.buffers), _FIRST_STATES / 2**network.num_relays)
    fewest_slots = sum(min(slots, _FEWEST_TO_SETTLE) for slots, _ in spells)
    if 2 * fewest_slots * _slot_work(caps) > MOST_WORK:
        raise TooLargeError(f"it needs over {MOST_WORK:.0e} updates")
    low, high, work = reward_bound(spells), np.inf, [0.0]

    def count(updates: float) -> None:
        work[-1] += updates
        spend(updates)

    try:
        while True:
            low = max(low, _backward_induction(spells, caps, relays, count, is_upper=False))
            high = min(high, _backward_induction(spells, caps, relays, count, is_upper=True))
            states, larger = math.prod((caps + 1).tolist()), relays.grown(caps, _GROWTH)
            more = math.prod((larger + 1).tolist())
            forecast = sum(work) + work[-1] * _slot_work(larger) / _slot_work(caps)
            if (
                high - low <= _TOLERANCE * relays.scale(low)
                or not states < more <= MOST_STATES
                or forecast > MOST_WORK
            ):
                return low, high
            caps = larger
            work.append(0.0)
    except TooLargeError:
        if high == np.inf:
            raise
        return low, high


def _backward_induction(
    spells: list[Spell],
    caps: np.ndarray,
    relays: RelayParameters,
    spend: Callable[[float], None],
    *,
    is_upper: bool,
) -> float:
    """Return one of the two bounds under `caps`, with an allowance for rounding."""
    sizes, sign = caps + 1, 1 if is_upper else -1
    values = np.zeros((1, math.prod(sizes.tolist())))  # relative to empty queues, whose own value is `total`
    offered, no_refunds = np.empty_like(values), np.full(len(caps), -np.inf)
    total, holding_to_the_end = 0.0, np.zeros(len(caps))
    slot_work = _slot_work(caps)
    for slots_left, phase in reversed(spells):
        first, second, cost = np.array([phase.first_hop, phase.second_hop, phase.holding_cost])
        holding_to_the_end += slots_left * cost
        overflow = np.where(caps < relays.buffers, holding_to_the_end if is_upper else -relays.weight, 0.0)
        holding = _summed([each * np.arange(size) for each, size in zip(cost, sizes, strict=True)])
        rewards = relays.weight * _summed(
            [each * (np.arange(size) > 0) for each, size in zip(second, sizes, strict=True)]
        )
        charges = holding[-1] + rewards[-1] + abs(overflow).max()
        while slots_left:
            spend(slot_work)
            ahead, best = values + holding, np.full(values.shape, np.inf)
            deliver(ahead, sizes, second[None], no_refunds)
            ahead -= rewards
            for relay in range(len(caps)):
                receive(ahead, sizes, relay, first[relay : relay + 1], 0.0, overflow[relay], offered)
                np.minimum(best, offered, out=best)
            rounding = 4 * (len(caps) + 4) * np.finfo(float).eps * (abs(values).max() + charges)
            slots_left -= 1
            # Once a slot adds nearly the same in every state, so will all the earlier ones of this phase.
            if slots_left % _SLOTS_PER_CHECK == 0:
                added = best - values
                if np.ptp(added) <= max(_TOLERANCE / 10 * relays.scale(added[0, 0]), rounding):
                    total += slots_left * (sign * (sign * added).max() + sign * rounding)
                    slots_left = 0
            total += best[0, 0] + sign * (rounding + np.finfo(float).eps * abs(total))
            values = best - best[0, 0]
    mean = total / sum(slots for slots, _ in spells)
    return float(mean + sign * 1e-14 * abs(mean))


def _slot_work(caps: np.ndarray) -> int:
    """Return the updates that one slot of one recursion takes."""
    return (2 * len(caps) + _OTHER_PASSES) * (math.prod((caps + 1).tolist()) + CALL_STATES)


def _summed(each_relay: list[np.ndarray]) -> np.ndarray:
    """Return the sum of one entry for each relay, in every joint state."""
    return functools.reduce(np.add.outer, each_relay).ravel()
