"""Each link of a log with its parameters and a verdict, and the network that they make."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from relay_bench._fit.checks import longer_memory, worst_correlation
from relay_bench._fit.estimates import Estimate, Parameters, estimate
from relay_bench._fit.log import HOPS, Link, Log

_LEAST_OUTAGES = 20
_WIDEST_INTERVAL = 0.2
_FALSE_ALARMS = 0.01  # in a whole log
_LEAST_MISFIT = 0.001  # a long log shows up departures that are too small to matter
_LEAST_ALTERNATION = 0.1


class Fit(NamedTuple):
    link: Link
    probability: Estimate
    burstiness: Estimate
    lag_one: float
    verdict: str  # "good", "poor" or "too short"


def fit_links(log: Log) -> list[Fit]:
    """Warns of each link that the model fits badly, or of which the log says too little."""
    fits = []
    for link in log.links:
        found = estimate(link)
        outages = int((np.diff(link.outcomes, prepend=1) < 0).sum())
        widest = max(each.high - each.low for each in (found.probability, found.burstiness))
        misfit = _misfit(link, found, _FALSE_ALARMS / len(log.links)) if outages >= _LEAST_OUTAGES else None
        is_short = outages < _LEAST_OUTAGES or widest > _WIDEST_INTERVAL
        if misfit:
            warnings.warn(f"{link.label}: the model fits badly, since {misfit}", stacklevel=2)
        if is_short:
            warnings.warn(
                f"{link.label}: the log is too short or too sparse to pin it down, with "
                f"{len(link.slots):,} attempts and {outages:,} outages",
                stacklevel=2,
            )
        fits.append(Fit(link, *found, "poor" if misfit else "too short" if is_short else "good"))
    return fits


def settings_of(fits: list[Fit]) -> dict[str, Any]:
    relays = []
    for first, second in zip(fits[::2], fits[1::2], strict=True):
        if second.link.outcomes.any():
            relays.append((first, second))
        else:
            warnings.warn(f"{second.link.label} never got through, so the relay is left out", stacklevel=2)
    if not relays:
        raise ValueError("no second hop ever got through, so there is no network to write")
    settings: dict[str, Any] = {"relay_names": [first.link.relay for first, _ in relays]}
    for hop, own in zip(HOPS, zip(*relays, strict=True), strict=True):
        settings[hop] = [float(f"{fit.probability.value:.6g}") for fit in own]
        settings[f"{hop}_burstiness"] = [round(fit.burstiness.value, 6) for fit in own]
    return settings


def _misfit(link: Link, found: Parameters, level: float) -> str | None:
    """Why the model does not describe `link`, if it does not."""
    pairs = int((np.diff(link.slots) == 1).sum())
    if found.lag_one < -_LEAST_ALTERNATION and stats.norm.cdf(found.lag_one * np.sqrt(pairs)) < level:
        return f"a loss makes the next attempt likelier to get through (correlation {found.lag_one:.2f})"
    memory = longer_memory(link, found.probability.value, found.burstiness.value)
    if memory.p_value >= level or memory.share <= _LEAST_MISFIT:
        return None
    reason = "older attempts matter beyond the last one"
    if worst := worst_correlation(link, found.burstiness.value):
        reason += (
            f". The correlation after {worst.lag} slots is {worst.measured:.2f}, "
            f"where the model has {worst.modelled:.2f}"
        )
    return reason
