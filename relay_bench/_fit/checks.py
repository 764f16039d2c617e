"""Tests how well two states describe a link, and how far the fitted network is from a replay of its log."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from baselines import LoadAgent
from relay_gym import Evaluation, evaluate, load_scenario
from relay_gym.internal import ReplayCheck, ReplayNetwork, links_digest
from relay_gym.internal.logs import Link

_MEMORIES = (1, 10, 100)  # how many attempts before the last are averaged, to predict the next
_LAGS = (2, 3, 5, 10, 20, 50, 100)
_LEAST_PAIRS = 30
SLOTS = 5000
_RELAY_RUNS = 8000  # runs x relays, which keeps the time near a second for any number of relays
_LEAST_RUNS = 8
MOST_RELAYS = _RELAY_RUNS // _LEAST_RUNS


class Memory(NamedTuple):
    """What older attempts add to the last one in predicting the next. In the model they add nothing."""

    p_value: float
    share: float  # of the variance that the model leaves


def longer_memory(link: Link, p: float, r: float) -> Memory:
    """Test whether older attempts predict the next: a score test that allows for p and r being fitted."""
    gaps, before, after = np.diff(link.slots), link.outcomes[:-1], link.outcomes[1:]
    chance = np.clip(p + r**gaps * (before - p), 1e-9, 1 - 1e-9)
    spread = np.sqrt(chance * (1 - chance))
    surprise = (after - chance) / spread
    sums, places = np.append(0, np.cumsum(before - p)), np.arange(len(before))
    older = [(sums[places] - sums[np.maximum(places - length, 0)]) / length for length in _MEMORIES]
    slopes = [1 - r**gaps, gaps * r ** (gaps - 1) * (before - p)]

    def explained(columns: list[np.ndarray]) -> float:
        design = np.transpose(columns) / spread[:, None]
        return float(np.square(design @ np.linalg.lstsq(design, surprise, rcond=None)[0]).sum())

    statistic = explained(slopes + older) - explained(slopes)
    return Memory(float(stats.chi2.sf(statistic, len(older))), statistic / len(surprise))


def worst_correlation(link: Link, r: float) -> str:
    """Describe, in brackets, the measured correlation that is farthest from the model's, if there is one."""
    worst, text = -1.0, ""
    for lag in _LAGS:
        _, early, late = np.intersect1d(link.slots + lag, link.slots, assume_unique=True, return_indices=True)
        pair = link.outcomes[[early, late],]
        if len(early) >= _LEAST_PAIRS and pair.std(axis=1).all():
            measured = np.corrcoef(pair)[0, 1]
            if abs(measured - r**lag) > worst:
                worst = abs(measured - r**lag)
                text = f" (correlation {measured:.2f} after {lag} slots, and {r**lag:.2f} in the model)"
    return text


def outage_survival(link: Link) -> np.ndarray:
    """Return the share of outages that last at least 1, 2, ... slots.

    Only outages whose start was seen count. One that a gap in the log cuts short counts while it was seen
    (the Kaplan-Meier estimate).
    """
    is_off = link.outcomes == 0
    is_next = np.append(np.diff(link.slots) == 1, False)  # whether the following slot was seen
    goes_on = is_off & is_next & np.append(is_off[1:], False)
    starts = np.flatnonzero(~is_off[:-1] & is_next[:-1] & is_off[1:]) + 1
    if not len(starts):
        return np.empty(0)
    stops = np.flatnonzero(is_off & ~goes_on)
    ends = stops[np.searchsorted(stops, starts)]
    lengths = ends - starts + 1
    ended = np.bincount(lengths, is_next[ends])[1:-1]
    lasted_longer = len(lengths) - np.cumsum(np.bincount(lengths))[1:-1]
    return np.cumprod(np.append(1, lasted_longer / (lasted_longer + ended)))


class SideBySide(NamedTuple):
    """The results of `load` with every holding cost 1, so that a cost is a number of packets held."""

    model: Evaluation
    replay: Evaluation
    check: ReplayCheck  # what a scenario file keeps of them
    is_short: bool  # whether a run goes round a recording more than once


def side_by_side(replay: ReplayNetwork, log_name: str) -> SideBySide:
    """Play `load` from empty queues. It goes by the queues alone, so only the links differ in the two."""
    replay = load_scenario(replay, holding_cost=1)
    model, runs = replay.model, min(_RELAY_RUNS // 2, _RELAY_RUNS // replay.num_relays)
    modelled, replayed = (
        evaluate(LoadAgent(model), each, runs, SLOTS, windows=1) for each in (model, replay)
    )
    figures = (modelled.cost, replayed.cost, modelled.throughput, replayed.throughput)
    check = ReplayCheck(log_name, links_digest(model), *(float(f"{each.mean:.4g}") for each in figures))
    return SideBySide(modelled, replayed, check, min(map(len, replay.recorded_states)) < SLOTS)
