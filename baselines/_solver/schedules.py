"""Bounds the best expected objective over a schedule, by backward induction.

The bounds are for a source that knows the schedule and counts the slots, so no other can be below them. The
queues are capped, and the caps grow until two recursions agree. In the lower, a packet that meets a cap
counts as delivered at once. In the upper, it is held until the last slot and never delivered.
If even the smallest caps take too much work, all that is left is the objective if nothing were ever held, and
every packet took the best first hop.
"""

import contextlib
import dataclasses
import math

import numpy as np

from baselines._solver.caps import RelayParameters
from baselines._solver.effort import Progress, WorkBudget
from baselines._solver.fixed import FixedModel
from baselines._solver.model import MOST_STATES, summed
from baselines._solver.solution import Limits, TooLargeError
from baselines._solver.truncation import TruncatedMDP, operator_work
from relay_gym import Scenario, Schedule

_MOST_WORK = 1e10  # in updates
_FIRST_STATES, _GROWTH = 1000, 4
_TOLERANCE = 1e-6  # of the objective's scale
_SLOTS_PER_CHECK, _FEWEST_TO_SETTLE = 16, 64

Spell = tuple[int, Scenario]  # a number of slots, and the links that hold in them


def schedule_limits(schedule: Schedule, slots: int, progress: Progress | None) -> Limits:
    """Bound the mean objective of `slots` from empty queues. Past the horizon, the last phase goes on."""
    starts = [start for start in schedule.start_slots if start < slots]
    lengths, phases = np.diff([*starts, slots]), schedule.phases[: len(starts)]
    links = np.array([(phase.first_hop, phase.second_hop, phase.holding_cost) for phase in phases])
    first, second, cost = np.average(links, axis=0, weights=lengths)
    relays = RelayParameters(first, second, cost, np.array(schedule.buffer_size), schedule.throughput_weight)
    best_reward = relays.weight * float(np.average(links[:, 0].max(axis=1), weights=lengths))
    trivial = Limits(-best_reward * (1 + 1e-10), np.inf, "long schedule")
    if schedule.num_relays > math.log2(MOST_STATES):
        return trivial
    model, spells = FixedModel(phases[0]), list(zip(lengths.tolist(), phases, strict=True))
    caps = relays.grown(np.ones_like(relays.buffers), _FIRST_STATES / 2**schedule.num_relays)
    fewest_slots = np.minimum(lengths, _FEWEST_TO_SETTLE).sum()
    if 2.0 * fewest_slots * operator_work(model, model.count_states(caps)) > _MOST_WORK:
        return trivial
    low, high, budget = trivial.low, np.inf, WorkBudget(progress, _MOST_WORK)
    with contextlib.suppress(TooLargeError):
        while True:
            before, larger = budget.spent, relays.grown(caps, _GROWTH)
            low = max(low, _backward_induction(spells, caps, relays, budget, is_upper=False))
            high = min(high, _backward_induction(spells, caps, relays, budget, is_upper=True))
            states, more = model.count_states(caps), model.count_states(larger)
            forecast = (budget.spent - before) * operator_work(model, more) / operator_work(model, states)
            can_grow = states < more <= MOST_STATES and budget.spent + forecast <= _MOST_WORK
            if high - low <= _TOLERANCE * relays.scale(low) or not can_grow:
                break
            caps = larger
    return trivial if high == np.inf else Limits(low, high, "schedule")


def _backward_induction(
    spells: list[Spell], caps: np.ndarray, relays: RelayParameters, budget: WorkBudget, *, is_upper: bool
) -> float:
    """Return one of the two bounds under `caps`, with an allowance for rounding."""
    # Values are relative to that of empty queues, which is `total`. The weight is paid on acceptance, so it
    # is taken back for the packets that are left at the end.
    values = summed(relays.weight * np.arange(cap + 1) for cap in caps)
    total, holding_to_the_end = 0.0, np.zeros(len(caps))
    sign = 1 if is_upper else -1
    for slots_left, phase in reversed(spells):
        model = FixedModel(phase)
        model.relays = dataclasses.replace(model.relays, buffers=relays.buffers)  # other phases can fill them
        holding_to_the_end += slots_left * model.relays.cost
        penalties = holding_to_the_end + relays.weight if is_upper else np.zeros(len(caps))
        mdp = TruncatedMDP(model, caps, penalties, budget.spend)
        charges = model.relays.cost @ caps + relays.weight + penalties[caps < relays.buffers].max(initial=0)
        while slots_left:
            best, _ = mdp.improve(values)
            rounding = 4 * (len(caps) + 4) * np.finfo(float).eps * (abs(values).max() + charges)
            slots_left -= 1
            # Once a slot adds nearly the same in every state, so will all the earlier ones of this phase.
            if slots_left % _SLOTS_PER_CHECK == 0:
                added = best - values
                if np.ptp(added) <= max(_TOLERANCE / 10 * relays.scale(added.flat[0]), rounding):
                    total += slots_left * (sign * (sign * added).max() + sign * rounding)
                    slots_left = 0
            total += best.flat[0] + sign * (rounding + np.finfo(float).eps * abs(total))
            values = best - best.flat[0]
    mean = total / sum(slots for slots, _ in spells)
    return float(mean + sign * 1e-14 * abs(mean))
