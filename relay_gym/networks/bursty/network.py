"""A network whose hops are each on or off, and stay so for a while."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relay_gym.networks.bursty.chains import Hops
from relay_gym.networks.bursty.episode import FeedbackEpisode, SeenEpisode
from relay_gym.networks.fixed.scenario import FIELDS, RELAY_FIELDS, Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.values import broadcast, compact, count_relays, is_list
from relay_gym.support.checks import check_known

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

_BURSTINESS = ("first_hop_burstiness", "second_hop_burstiness")
_OWN_SETTINGS = (*_BURSTINESS, "link_knowledge")
_EPISODES = {"all": SeenEpisode, "feedback": FeedbackEpisode}


@dataclasses.dataclass(frozen=True, init=False)
class BurstyNetwork(Network):
    """An immutable, validated network with bursty links. Its other settings are those of `Scenario`.

    Args:
        first_hop_burstiness: Correlation of a first hop's state between one slot and the next.
        second_hop_burstiness: The same for a second hop.
        link_knowledge: "all" if the source sees every hop's last state, or "feedback" for those just used.
    """

    kind = "bursty"
    feature = "bursty links"
    env_id = "RelaySelectionBursty-v0"
    default_preset = "bursty-2"
    settings = (*FIELDS, *_OWN_SETTINGS)
    observes_links = True

    first_hop: tuple[float, ...]
    second_hop: tuple[float, ...]
    holding_cost: tuple[float, ...]
    buffer_size: tuple[int, ...]
    throughput_weight: float
    horizon: int
    relay_names: tuple[str, ...]
    first_hop_burstiness: tuple[float, ...]
    second_hop_burstiness: tuple[float, ...]
    link_knowledge: str
    name: str = dataclasses.field(compare=False)

    def __init__(
        self,
        first_hop_burstiness: Any = 0.0,
        second_hop_burstiness: Any = 0.0,
        link_knowledge: str = "all",
        **settings: Any,
    ) -> None:
        check_known("link_knowledge", [link_knowledge], tuple(_EPISODES))
        given = dict(zip(_BURSTINESS, (first_hop_burstiness, second_hop_burstiness), strict=True))
        count = count_relays({**{key: settings.get(key) for key in (*RELAY_FIELDS, "relay_names")}, **given})
        if not is_list(buffers := settings.get("buffer_size", 100)) and count > 1:
            settings["buffer_size"] = broadcast("buffer_size", buffers, count)  # may be the only long list
        long_run = Scenario(**settings)
        vars(self).update(
            vars(long_run),
            **{field: broadcast(field, value, count) for field, value in given.items()},
            link_knowledge=link_knowledge,
            _long_run=long_run,
        )

    @classmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        return any(setting in settings for setting in _OWN_SETTINGS)

    def to_dict(self) -> dict[str, Any]:
        own = {field: compact(getattr(self, field)) for field in _BURSTINESS}
        return {**self.as_phases()[0].to_dict(), **own, "link_knowledge": self.link_knowledge}

    def as_phases(self) -> tuple[Scenario, ...]:
        return (vars(self)["_long_run"],)

    @property
    def hops(self) -> Hops:
        return Hops(
            np.array([self.first_hop, self.second_hop]),
            np.array([self.first_hop_burstiness, self.second_hop_burstiness]),
        )

    @property
    def capacity(self) -> float:
        # The source can favour the slots after those in which a first hop was on.
        after_on, after_off = self.hops.after(1)[0], self.hops.after(0)[0]
        offers = [(after_on[i], mean, i) for i, mean in enumerate(self.first_hop)]
        offers += [(after_off[i], 1 - mean, i) for i, mean in enumerate(self.first_hop)]
        room, slots_left = list(self.second_hop), 1.0
        for chance, slots, relay in sorted(offers, reverse=True):
            share = min(slots_left, slots, room[relay] / chance) if chance else 0.0
            room[relay] -= share * chance
            slots_left -= share
        return float(sum(self.second_hop) - sum(room))

    def link_states(self, observation: np.ndarray) -> np.ndarray:
        # From the observation alone, so that a render cannot give a hidden state away.
        chances, hops = self.links_in(observation)[:2], self.hops
        seen = [chances == hops.after(state).astype(np.float32) for state in (1, 0)]
        return np.select([hops.burstiness == 0, *seen], ["", "on", "off"], "?")

    def new_episode(self) -> SeenEpisode | FeedbackEpisode:
        episode: Any = _EPISODES[self.link_knowledge]
        return episode(self)

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.bursty.batch import BurstyBatch

        return BurstyBatch.of(self, runs)
