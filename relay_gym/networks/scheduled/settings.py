"""Builds a schedule's phases from plain settings."""

from collections.abc import Mapping
from typing import Any

from relay_gym.networks.fixed.scenario import LEAST_SECOND_HOP, LINK_FIELDS, Scenario
from relay_gym.support.checks import check_known, is_list, shown, whole_number
from relay_gym.support.limits import MAX_PHASES, MAX_SLOTS

_MAX_RELAY_PHASES = 1_000_000


def check_phase_count(phases: int, relays: int = 1) -> None:
    """Refuse a schedule that is empty or past the limits, before its phases are built."""
    if not 1 <= phases <= MAX_PHASES:
        raise ValueError(f"phases has {phases:,} entries; a schedule has from 1 to {MAX_PHASES:,}")
    if phases * relays > _MAX_RELAY_PHASES:
        raise ValueError(f"{phases:,} phases x {relays:,} relays is past the limit of {_MAX_RELAY_PHASES:,}")


def phase_pairs(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> list[tuple[int, Scenario]]:
    """Return `(slots, scenario)` for each phase. What a phase leaves out comes from the top level.

    `horizon` moves the end of the last phase, which may then leave out its `slots`.
    """
    shared = {**settings, **overrides}
    phases, horizon = shared.pop("phases"), shared.pop("horizon", None)
    if "phases" in overrides:
        horizon, overrides = overrides.get("horizon"), {}
    if not isinstance(phases, list | tuple) or not all(isinstance(phase, Mapping) for phase in phases):
        raise ValueError(f"phases must be a list of mappings with slots and parameters, got {shown(phases)}")
    check_phase_count(len(phases))
    replacing = {field: value for field, value in overrides.items() if field != "horizon"}
    pairs: list[tuple[int, Scenario]] = []
    for number, phase in enumerate(phases):
        try:
            slots, own = _slots_and_settings(phase)
            if horizon is not None and number == len(phases) - 1:
                start = sum(length for length, _ in pairs)
                slots = whole_number("horizon", horizon, start + 1, MAX_SLOTS) - start
            merged = {**shared, **own, **replacing}
            scenario = Scenario(**{**merged, "second_hop": _allowing_outages(merged.get("second_hop"))})
            check_phase_count(len(phases), scenario.num_relays)
            pairs.append((whole_number("slots", slots, 1, MAX_SLOTS), scenario))
        except ValueError as error:
            raise ValueError(f"phases[{number}]: {error}") from None
    return pairs


def _slots_and_settings(phase: Mapping[str, Any]) -> tuple[object, dict[str, Any]]:
    """Split one phase into its length, which may be None, and the settings that it gives."""
    own = dict(phase)
    # `EnvSpec.to_json` stores a `Schedule` field by field, so each phase as a whole scenario.
    if own.keys() == set(Scenario.keywords()):
        return own["horizon"], own
    check_known("setting of a phase", own, ("slots", *LINK_FIELDS))
    return own.pop("slots", None), own


def _allowing_outages(second_hop: object) -> Any:
    """Replace 0 by the least second hop allowed. A link may be down for a phase, but we divide by it."""
    if is_list(second_hop):
        return [rate if is_list(rate) else _allowing_outages(rate) for rate in second_hop]
    return LEAST_SECOND_HOP if second_hop == 0 and second_hop is not False else second_hop
