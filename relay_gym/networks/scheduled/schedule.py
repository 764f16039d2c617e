"""A network whose links change from phase to phase."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from relay_gym.networks.fixed.scenario import (
    LEAST_SECOND_HOP,
    LINK_FIELDS,
    OverloadWarning,
    Scenario,
    suppress_overload_warning,
)
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.episode import ScheduledEpisode
from relay_gym.support.checks import check_known, is_list, shown, whole_number
from relay_gym.support.limits import MAX_PHASES, MAX_SLOTS

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

_SHARED_FIELDS = ("num_relays", "relay_names", "buffer_size", "throughput_weight")
_MAX_RELAY_PHASES = 1_000_000


@dataclasses.dataclass(frozen=True, init=False)
class Schedule(Network):
    """Phases of constant parameters, played one after another. Queues carry over.

    Args:
        phases: `(slots, scenario)` pairs. Their scenarios may differ in `first_hop`, `second_hop`
            and `holding_cost`. Each is stored with its number of slots as its `horizon`.
        name: A label for the network. Equality ignores it.
    """

    kind = "scheduled"
    env_id = "RelaySelectionVarying-v0"
    feature = "phases"
    default_preset = "blockage"
    settings = tuple(
        dataclasses.replace(setting, varies_by_phase=setting.name in LINK_FIELDS)
        for setting in Scenario.settings
    )
    other_keywords = (*Scenario.other_keywords, "phases")
    phases_are_exact = True
    reset_options = ("queues", "start_slot")
    observes_links = True
    has_long_run = False

    phases: tuple[Scenario, ...]
    name: str = dataclasses.field(compare=False)

    def __init__(self, phases: Iterable[tuple[int, Scenario]], name: str = "custom") -> None:
        pairs = list(phases)
        check_phase_count(len(pairs))
        stored: list[Scenario] = []
        for number, pair in enumerate(pairs):
            if not (isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[1], Scenario)):
                raise ValueError(f"phases[{number}] must be a (slots, Scenario) pair, got {shown(pair)}")
            check_phase_count(len(pairs), pair[1].num_relays)
            slots = whole_number(f"phases[{number}].slots", pair[0], 1, MAX_SLOTS)
            with suppress_overload_warning():
                stored.append(dataclasses.replace(pair[1], horizon=slots, name=name))
            for field in _SHARED_FIELDS:
                first, this = getattr(stored[0], field), getattr(stored[-1], field)
                if this != first:
                    raise ValueError(
                        f"{field} cannot change between phases: phases[0] has {shown(first)}, "
                        f"phases[{number}] has {shown(this)}"
                    )
        vars(self).update(phases=tuple(stored), name=name)
        whole_number("the sum of the phases' slots", self.horizon, 1, MAX_SLOTS)
        overloaded = sum(phase.is_overloaded for phase in stored)
        if overloaded:
            warnings.warn(
                f"the network is overloaded in {overloaded:,} of its {len(stored):,} phases: "
                "sum(second_hop / first_hop) is not above 1 there, so queues grow under every policy. "
                "Read blocking and throughput beside cost",
                OverloadWarning,
                stacklevel=2,
            )

    @classmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        return "phases" in settings

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Self:
        with suppress_overload_warning():
            pairs = phase_pairs(settings, overrides)
        return cls(pairs, name=pairs[0][1].name)

    @classmethod
    def from_fixed(cls, scenario: Scenario) -> Self:
        return cls([(scenario.horizon, scenario)], name=scenario.name)

    @property
    def start_slots(self) -> tuple[int, ...]:
        """The first slot of each phase, counted from 0."""
        return (0, *itertools.accumulate(phase.horizon for phase in self.phases[:-1]))

    @property
    def horizon(self) -> int:
        return sum(phase.horizon for phase in self.phases)

    @property
    def relay_names(self) -> tuple[str, ...]:
        return self.phases[0].relay_names

    @property
    def buffer_size(self) -> tuple[int, ...]:
        return self.phases[0].buffer_size

    @property
    def throughput_weight(self) -> float:
        return self.phases[0].throughput_weight

    def as_phases(self) -> tuple[Scenario, ...]:
        return self.phases

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, that `load_scenario` takes back."""
        shared = self.phases[0].to_dict()
        for field in (*LINK_FIELDS, "horizon"):
            del shared[field]
        shared["phases"] = [
            {"slots": phase.horizon, **{field: list(getattr(phase, field)) for field in LINK_FIELDS}}
            for phase in self.phases
        ]
        return shared

    def links(self) -> np.ndarray:
        """Return every phase's f, l and C as one array, phases x 3 x relays."""
        return np.array([[getattr(phase, field) for field in LINK_FIELDS] for phase in self.phases])

    def new_episode(self) -> ScheduledEpisode:
        return ScheduledEpisode(self)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.scheduled.batch import ScheduledBatch

        return ScheduledBatch.of(self, runs)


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
