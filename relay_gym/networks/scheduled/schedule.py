"""A network whose links change from phase to phase."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.networks.network import Network
from relay_gym.support.checks import check_known, shown, whole_number
from relay_gym.support.limits import MAX_PHASES, MAX_SLOTS

_MAX_RELAY_PHASES = 1_000_000
_SHARED_FIELDS = ("num_relays", "relay_names", "buffer_size", "throughput_weight")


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


def check_phase_count(phases: int, relays: int = 1) -> None:
    if not 1 <= phases <= MAX_PHASES:
        raise ValueError(f"phases has {phases:,} entries; a schedule has from 1 to {MAX_PHASES:,}")
    if phases * relays > _MAX_RELAY_PHASES:
        raise ValueError(f"{phases:,} phases x {relays:,} relays is past the limit of {_MAX_RELAY_PHASES:,}")


def schedule_from_settings(phases: Any, horizon: Any = None, **shared: Any) -> Schedule:
    """Build a schedule from mappings. What a phase leaves out comes from `shared`.

    `horizon` moves the end of the last phase, which may then leave out its `slots`.
    """
    if not isinstance(phases, list | tuple) or not all(isinstance(phase, Mapping) for phase in phases):
        raise ValueError(f"phases must be a list of mappings with slots and parameters, got {shown(phases)}")
    check_phase_count(len(phases))
    pairs: list[tuple[int, Scenario]] = []
    for number, phase in enumerate(phases):
        try:
            check_known("setting of a phase", phase, ("slots", *LINK_FIELDS))
            links = dict(phase)
            slots = links.pop("slots", None)
            if horizon is not None and number == len(phases) - 1:
                start = sum(length for length, _ in pairs)
                slots = whole_number("horizon", horizon, start + 1, MAX_SLOTS) - start
            scenario = Scenario(**{**shared, **links})
            check_phase_count(len(phases), scenario.num_relays)
            pairs.append((whole_number("slots", slots, 1, MAX_SLOTS), scenario))
        except ValueError as error:
            raise ValueError(f"phases[{number}]: {error}") from None
    return Schedule(pairs, name=pairs[0][1].name)
