"""A bursty network that was fitted to a packet log, and remembers how far it was from that log's replay."""

import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any, Self

from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.support.checks import real_number, shown

_LARGE_QUEUE_RATIO = 1.25
_LEAST_QUEUE_ERROR = 0.05  # packets. Between queues that are almost always empty, a ratio means little
_LARGE_THROUGHPUT_RATIO = 1.05


@dataclasses.dataclass(frozen=True)
class ReplayCheck:
    """The mean packets held and the throughput under the `load` policy, in the model and in the replay."""

    log: str  # its file's name
    links: str  # `links_digest` of the model that was checked
    model_queue: float
    replay_queue: float
    model_throughput: float
    replay_throughput: float

    @classmethod
    def from_stored(cls, stored: object) -> Self:
        """Check the mapping that a scenario file has."""
        names = [field.name for field in dataclasses.fields(cls)]
        if not isinstance(stored, Mapping) or set(stored) != set(names):
            raise ValueError(f"replay_check must have {', '.join(names)}, got {shown(stored)}")
        figures = []
        for name in names[2:]:
            try:
                figures.append(real_number(name, float(stored[name]), 0, 1e15))  # YAML gives text
            except (TypeError, ValueError):
                raise ValueError(
                    f"replay_check has {name} = {shown(stored[name])}, which cannot be"
                ) from None
        return cls(str(stored["log"]), str(stored["links"]), *figures)

    @property
    def is_large(self) -> bool:
        """Whether the model is so far from the replay that its results should not be taken for the links'."""
        shorter, longer = sorted((self.model_queue, self.replay_queue))
        lower, higher = sorted((self.model_throughput, self.replay_throughput))
        is_queue_off = longer > max(_LARGE_QUEUE_RATIO * shorter, shorter + _LEAST_QUEUE_ERROR)
        return is_queue_off or higher > _LARGE_THROUGHPUT_RATIO * lower

    @property
    def summary(self) -> str:
        """The finding, as a sentence."""
        return (
            f"When it was fitted to {self.log}, this model held {self.model_queue:.3g} packets under the "
            f"load policy and delivered {self.model_throughput:.3f} a slot, where replaying the log gave "
            f"{self.replay_queue:.3g} and {self.replay_throughput:.3f}."
        )


def links_digest(network: BurstyNetwork) -> str:
    """A short text that changes when any link's probability or burstiness does."""
    hops = network.hops
    return f"{zlib.crc32(hops.mean.astype('<f8').tobytes() + hops.burstiness.astype('<f8').tobytes()):08x}"


class FittedNetwork(BurstyNetwork):
    """A `BurstyNetwork` with the finding of `relay-bench fit`. It plays as one, and equals one.

    Args:
        replay_check: The fields of a `ReplayCheck`. Loading drops it once a link has been changed.
    """

    other_keywords = (*BurstyNetwork.other_keywords, "replay_check")

    replay_check: ReplayCheck = dataclasses.field(compare=False)

    def __init__(self, replay_check: object = None, **settings: Any) -> None:
        super().__init__(**settings)
        vars(self)["replay_check"] = ReplayCheck.from_stored(replay_check)

    def __eq__(self, other: object) -> bool:
        return self.model == (other.model if isinstance(other, FittedNetwork) else other)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Any:
        network = super().from_settings(settings, overrides)
        return network if network.replay_check.links == links_digest(network) else network.model

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"replay_check": dataclasses.asdict(self.replay_check)}
