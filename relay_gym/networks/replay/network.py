"""A bursty network that plays recordings of its links."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import suppress_overload_warning
from relay_gym.networks.replay.recordings import RecordedStates, check_recorded_slots, packed, unpacked
from relay_gym.support.checks import is_list, shown

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

MODEL_SETTINGS = ("first_hop", "second_hop", "first_hop_burstiness", "second_hop_burstiness")


class ReplayNetwork(BurstyNetwork):
    """An immutable, validated network whose hops are on and off as they were in a packet log.

    A run starts at a uniformly random slot of the recordings, and wraps round at their end. The settings of
    `BurstyNetwork` are the two-state model fitted to them. That model only turns what the source has seen
    into the chances that it observes, so an observation says nothing of the run's place or of what follows.
    `capacity` is the model's too. Only a source that foresaw the recording could reach a true bound, so a
    share of that would be no sensible target.

    Args:
        recordings: One per first hop and then one per second hop, each a list of 0 and 1 or its stored text.
        recording_clocks: A label for each recording. Those with the same label are equally long, and start
            at the same slot. By default each starts by itself.
    """

    feature = "recorded links"
    other_keywords = (*BurstyNetwork.other_keywords, "recordings", "recording_clocks")

    recordings: tuple[str, ...] = dataclasses.field(repr=False)
    recording_clocks: tuple[int, ...]

    def __init__(self, recordings: object = None, recording_clocks: object = None, **settings: Any) -> None:
        super().__init__(**settings)
        states, slots = [], 0
        for hop, recording in enumerate(self._one_per_hop("recordings", recordings)):
            states.append(unpacked(recording, f"recordings[{hop}]"))
            slots += len(states[-1])
            check_recorded_slots(slots)
        labels = range(len(states)) if recording_clocks is None else recording_clocks
        first_hops: dict[str, int] = {}  # a clock is numbered by the first hop that has it
        clocks = [
            first_hops.setdefault(str(label), hop)
            for hop, label in enumerate(self._one_per_hop("recording_clocks", labels))
        ]
        for hop, clock in enumerate(clocks):
            if len(states[hop]) != len(states[clock]):
                raise ValueError(
                    f"recordings[{clock}] and recordings[{hop}] share a clock, so they must be equally long, "
                    f"but they have {len(states[clock]):,} and {len(states[hop]):,} slots"
                )
        vars(self).update(recordings=tuple(map(packed, states)), recording_clocks=tuple(clocks))

    def _one_per_hop(self, name: str, value: object) -> list[object]:
        if not is_list(value) or len(value) != 2 * self.num_relays:
            raise ValueError(
                f"{name} needs {2 * self.num_relays:,} entries, one per first hop and then one per second "
                f"hop, got {shown(value)}"
            )
        return list(value)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Self:
        if "recordings" in settings and "recordings" not in overrides:
            changed = [name for name in MODEL_SETTINGS if name in overrides]
            if changed:
                raise ValueError(
                    f"{changed[0]} cannot be set, since the links are replayed from a packet log. To change "
                    "them, write their model to a file with relay-bench fit, and use that"
                )
        return super().from_settings(settings, overrides)

    def to_dict(self) -> dict[str, Any]:
        own = {"recording_clocks": list(self.recording_clocks), "recordings": list(self.recordings)}
        return super().to_dict() | own

    @property
    def recorded_states(self) -> list[np.ndarray]:
        """Whether each hop is on in each slot of its recording, with the first hops first."""
        return [unpacked(recording, "a recording") for recording in self.recordings]

    def halves(self) -> tuple[Self, Self]:
        """Return the replays of the first and the second half of the recordings.

        They keep the model of the whole, so that an agent observes and acts in them as it does here.
        """
        whole = self.recorded_states
        first = [states[: -(-len(states) // 2)] for states in whole]
        second = [states[-max(1, len(states) // 2) :] for states in whole]
        with suppress_overload_warning():
            early, late = (type(self)(**self.to_dict() | {"recordings": half}) for half in (first, second))
        return early, late

    def new_state_source(self) -> RecordedStates:
        return RecordedStates(self.recorded_states, self.recording_clocks)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.replay.batch import ReplayBatch

        return ReplayBatch.of(self, runs)
