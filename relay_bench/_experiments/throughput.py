"""Finds the smallest throughput weight at which the best computed policy delivers a given throughput."""

import functools
import math
from typing import NamedTuple

import baselines
from relay_bench._jobs.job import effort_for
from relay_bench._support.capacity import reachable_capacity, typical_cost
from relay_bench._support.documents import Json
from relay_bench._support.kinds import defaults_for
from relay_bench._support.progress import ProgressDisplay
from relay_bench._support.settings import Settings
from relay_gym import Evaluation, evaluate, load_scenario
from relay_gym.internal import (
    Agent,
    Network,
    ReplayNetwork,
    parse_number,
    real_number,
    suppress_overload_warning,
)

_A_DECADE = 90  # weights have two significant digits
_DECADES = 5  # to either side of the typical holding cost
_FIRST_RUNS = 50
_USUAL_TRIALS = 10


class _Trial(NamedTuple):
    """The best computed policy at one weight, and what it delivers."""

    agent: str
    throughput: float


def weigh_for_throughput(network: Network, settings: Settings) -> tuple[Network, Json]:
    """Return the network at that weight, and what results.json says of it. The search is a bisection."""
    target, capacity = _in_packets(settings.min_throughput, network)
    title = f"the weight for a throughput of {target:.4g}"
    effort = effort_for(settings.runs, settings.slots or network.horizon)  # as for the table's optimal agent
    with ProgressDisplay(1, shown=settings.progress) as display, effort.applied():
        search = _Search(network, settings, target)

        @functools.cache
        def trial(place: int | None) -> _Trial:
            display.update(title, min(trial.cache_info().currsize / _USUAL_TRIALS, 0.95))
            return search.best_at(_weight(place))

        start = _A_DECADE * round(math.log10(typical_cost(network)))
        low, high = start - _DECADES * _A_DECADE, start
        if trial(None).throughput >= target:
            found = None
        else:
            while trial(high).throughput < target:
                if high >= start + _DECADES * _A_DECADE:
                    best = max(trial(each).throughput for each in range(start, high + 1, _A_DECADE))
                    raise _unreachable(target, f"the best computed policy on {network.name} delivers", best)
                low, high = high, high + _A_DECADE
            while high - low > 1:  # a larger weight never makes the best policy deliver less
                middle = (low + high) // 2
                low, high = (low, middle) if trial(middle).throughput >= target else (middle, high)
            found = high
        described = {"target": target, "capacity": capacity, "throughput_weight": _weight(found)}
        described.update(trial(found)._asdict())
        display.finish(f"{title}: {_weight(found):g}")
    return load_scenario(network, throughput_weight=_weight(found)), described


class _Search:
    """Finds and evaluates the best policy that we can compute, at one weight after another."""

    def __init__(self, network: Network, settings: Settings, target: float) -> None:
        self._network, self._settings, self._target = network, settings, target
        self._names = defaults_for(network).strongest
        is_replay = isinstance(network, ReplayNetwork)  # whose `optimal` agent is only its model's
        can_solve = settings.optimum and "optimal" in baselines.names(network) and not is_replay
        self._too_large_from = math.inf if can_solve else 0.0  # queues grow with the weight

    def best_at(self, weight: float) -> _Trial:
        if self._network.has_contention and not weight:
            return _Trial(self._names[0], 0.0)  # silence is optimal
        with suppress_overload_warning():
            network = load_scenario(self._network, throughput_weight=weight)
            candidates = self._candidates(network, weight)
        # A few runs settle most trials. The close ones get the table's own runs, and so its figure.
        name, result = self._best(candidates, network, min(_FIRST_RUNS, self._settings.runs))
        margin = 2 * (result.throughput.high - result.throughput.mean)
        if self._settings.runs > _FIRST_RUNS and abs(result.throughput.mean - self._target) <= margin:
            name, result = self._best(candidates, network, self._settings.runs)
        return _Trial(name, result.throughput.mean)

    def _candidates(self, network: Network, weight: float) -> dict[str, Agent]:
        """Return the optimal agent, or the strongest baselines if the network cannot be solved."""
        if weight < self._too_large_from:
            try:
                return {"optimal": baselines.solve(network).agent}
            except baselines.TooLargeError:
                self._too_large_from = weight
        return {name: baselines.make(name, network, self._settings.seed) for name in self._names}

    def _best(self, candidates: dict[str, Agent], network: Network, runs: int) -> tuple[str, Evaluation]:
        slots, seed, workers = self._settings.slots, self._settings.seed, self._settings.workers
        results = {
            name: evaluate(agent, network, runs, slots, seed, workers=workers)
            for name, agent in candidates.items()
        }
        return min(results.items(), key=lambda each: each[1].objective.mean)


def _weight(place: int | None) -> float:
    """Return the weight at a place on the scale: 1.0 at place 0, 1.1 at 1, 10 at 90, and 0 at None."""
    if place is None:
        return 0.0
    decade, step = divmod(place, _A_DECADE)
    return float(f"{10 + step}e{decade - 1}")


def _in_packets(given: float | str | None, network: Network) -> tuple[float, float]:
    """Turn `--min-throughput`, which may be a percentage, into packets a slot. Also return the capacity."""
    is_share = isinstance(given, str) and given.strip().endswith("%")
    if isinstance(given, str):
        given = parse_number("--min-throughput", given.strip().removesuffix("%").strip(), ".")
    given = real_number("--min-throughput", given, 0, math.inf)
    # A recording can deliver more than the model that was fitted to it.
    limit = network.num_sources if isinstance(network, ReplayNetwork) else network.capacity
    capacity = reachable_capacity(network)
    target = given * (capacity / 100) if is_share else given
    if target > limit * (1 + 1e-12):
        hint = f". For a share of that, write {given:g}%" if not is_share and 1 < given <= 100 else ""
        raise _unreachable(target, f"{network.name} can carry", limit, hint)
    return target, capacity


def _unreachable(target: float, who: str, most: float, hint: str = "") -> ValueError:
    return ValueError(
        f"--min-throughput of {target:.4g} packets a slot is out of reach: {who} at most {most:.4g}{hint}"
    )
