"""Measures how wrong a fitted model is, by playing one policy on it and on the log that it was fitted to."""

from typing import NamedTuple

from baselines import LoadAgent
from relay_gym import Evaluation, evaluate, load_scenario
from relay_gym.internal import ReplayCheck, ReplayNetwork, links_digest, suppress_overload_warning

SLOTS = 5000
_RELAY_RUNS = 8000  # runs x relays, which keeps the time near a second for any number of relays
_LEAST_RUNS = 8
MOST_RELAYS = _RELAY_RUNS // _LEAST_RUNS


class SideBySide(NamedTuple):
    """The results of `load` with every holding cost 1, so that a cost is a number of packets held."""

    model: Evaluation
    replay: Evaluation
    check: ReplayCheck  # what a scenario file keeps of them
    is_short: bool  # whether a run goes round a recording more than once


def side_by_side(replay: ReplayNetwork, log_name: str) -> SideBySide:
    """Play `load` from empty queues. It goes by the queues alone, so only the links differ in the two."""
    with suppress_overload_warning():
        replay = load_scenario(replay, holding_cost=1)
    model, runs = replay.model, min(_RELAY_RUNS // 2, _RELAY_RUNS // replay.num_relays)
    modelled, replayed = (
        evaluate(LoadAgent(model), each, runs, SLOTS, windows=1) for each in (model, replay)
    )
    figures = (modelled.cost, replayed.cost, modelled.throughput, replayed.throughput)
    check = ReplayCheck(log_name, links_digest(model), *(float(f"{each.mean:.4g}") for each in figures))
    return SideBySide(modelled, replayed, check, min(map(len, replay.recorded_states)) < SLOTS)
