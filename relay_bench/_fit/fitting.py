"""Fits a packet log: each link with a verdict, the network that they make, and its distance from a replay."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from relay_bench._fit.checks import MOST_RELAYS, SideBySide, longer_memory, side_by_side, worst_correlation
from relay_bench._fit.estimates import FittedValue, LinkParameters, estimate
from relay_gym import load_scenario
from relay_gym.internal import BurstyNetwork, suppress_overload_warning
from relay_gym.internal.logs import (
    Link,
    Log,
    Options,
    Record,
    model_settings,
    read_log,
    replay_settings,
    without_dead_relays,
)

_LEAST_OUTAGES = 20
_WIDEST_INTERVAL = 0.2
_FALSE_ALARMS = 0.01  # in a whole log
_LEAST_MISFIT = 0.001  # a long log shows up departures that are too small to matter
_LEAST_ALTERNATION = 0.1
_LEAST_ADJACENT = 20  # pairs of attempts, for the burstiness to count as measured

# The verdicts under which the model is wrong, each with its reason.
MISFITS = {
    "longer memory": "older attempts matter beyond the last one",
    "alternates": "a loss makes the next attempt likelier to get through",
}


class LinkFit(NamedTuple):
    """A link with its `LinkParameters` and a verdict."""

    link: Link
    probability: FittedValue
    burstiness: FittedValue
    lag_one: float
    verdict: str  # a key of `MISFITS`, "too short", "extrapolated" or "good"


class LogFit(NamedTuple):
    """All that could be found from a log."""

    links: list[LinkFit]
    network: BurstyNetwork | None = None
    side_by_side: SideBySide | None = None
    why_no_more: str = ""  # a sentence on the first of those two that is missing


def fit_log(path: Path, options: Options, settings: dict[str, Any]) -> LogFit:
    """Read a log and fit it. `settings` are those of the network that a log cannot give."""
    with options.record.issuing_warnings(path):
        try:
            log = read_log(path, options)
            alive = without_dead_relays(log, options.record) if log.relays else log
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        verdicts = Record()
        with verdicts.issuing_warnings():
            fits = fit_links(log, verdicts)
        if log.why_no_network:
            return LogFit(fits, why_no_more=f"No scenario is written: {log.why_no_network}")
        estimates = {fit.link.label: (fit.probability.value, fit.burstiness.value) for fit in fits}
        kept = [estimates[link.label] for link in alive.links]
        network = load_scenario(model_settings(alive.relays, kept, options.record, settings), **settings)
        why = _why_not_replayed(alive)
        if why:
            return LogFit(fits, network, why_no_more=f"The model is not checked against a replay: {why}.")
        with suppress_overload_warning():
            replay = load_scenario(replay_settings(alive, options.record, settings), **settings)
            found = side_by_side(replay, path.resolve().name)
            return LogFit(fits, load_scenario(network, replay_check=dataclasses.asdict(found.check)), found)


def _why_not_replayed(log: Log) -> str:
    if log.spacing > 1 and not log.why_no_replay:
        return f"the attempts are {log.spacing:,} slots apart"
    if len(log.relays) > MOST_RELAYS:
        return f"that is done for up to {MOST_RELAYS:,} relays"
    return log.why_no_replay


def fit_links(log: Log, record: Record) -> list[LinkFit]:
    """Fit every link. `record` gets a warning for each verdict but "good"."""
    fits = []
    for link in log.links:
        found, verdicts = estimate(link), []
        outages = int((np.diff(link.outcomes, prepend=1) < 0).sum())
        misfit = _misfit(link, found, _FALSE_ALARMS / len(log.links)) if outages >= _LEAST_OUTAGES else None
        if misfit:
            verdict, evidence = misfit
            verdicts.append(verdict)
            reading = f"fits the model badly, since {MISFITS[verdict]}"
            record.warn(link.label + evidence, reading, "Distrust its intervals, and prefer a replay")
        widest = max(each.high - each.low for each in (found.probability, found.burstiness))
        if outages < _LEAST_OUTAGES or widest > _WIDEST_INTERVAL:
            verdicts.append("too short")
            subject = f"{link.label} ({len(link.slots):,} attempts and {outages:,} outages)"
            record.warn(subject, "has a log too short or too sparse to pin it down", "Log it for longer")
        gaps = np.diff(link.slots)
        if len(gaps) and (gaps == 1).sum() < min(_LEAST_ADJACENT, len(gaps) / 2):
            verdicts.append("extrapolated")
            reading = (
                f"has attempts about {np.median(gaps):,.0f} slots apart, so its burstiness is extrapolated"
            )
            remedy = f"To make them adjacent, give {log.how_to_make_adjacent}"
            record.warn(link.label, reading, remedy if log.spacing > 1 else "Log it in consecutive slots")
        fits.append(LinkFit(link, *found, verdicts[0] if verdicts else "good"))
    return fits


def _misfit(link: Link, found: LinkParameters, level: float) -> tuple[str, str] | None:
    """Test the model on `link` at a significance `level`. If it fails, return the verdict and a figure."""
    pairs = int((np.diff(link.slots) == 1).sum())
    if found.lag_one < -_LEAST_ALTERNATION and stats.norm.cdf(found.lag_one * np.sqrt(pairs)) < level:
        return "alternates", f" (correlation {found.lag_one:.2f})"
    memory = longer_memory(link, found.probability.value, found.burstiness.value)
    if memory.p_value >= level or memory.share <= _LEAST_MISFIT:
        return None
    return "longer memory", worst_correlation(link, found.burstiness.value)
