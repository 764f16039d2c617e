"""A network whose hops are each on or off, and stay so for a while."""

from typing import TYPE_CHECKING

import numpy as np

from relay_gym.networks.bursty.chains import ChainSampler, Hops, StateSource
from relay_gym.networks.bursty.episode import BurstyEpisode, FeedbackEpisode, FullKnowledgeEpisode
from relay_gym.networks.extended import ExtendedScenario
from relay_gym.networks.fixed.scenario import Scenario, most_throughput, suppress_overload_warning
from relay_gym.networks.settings import Per, Setting

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch

_EPISODES: dict[str, type[BurstyEpisode]] = {"all": FullKnowledgeEpisode, "feedback": FeedbackEpisode}


def _never_changes(burstiness: float) -> str | None:
    return "must be from 0 to below 1, got 1: the link would never change" if burstiness == 1 else None


def _burstiness(name: str, hop: str) -> Setting:
    meaning = f"Correlation of a {hop} from slot to slot."
    return Setting(name, Per.RELAY, meaning, 0.0, objection=_never_changes)


class BurstyNetwork(ExtendedScenario):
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
    settings = (
        *Scenario.settings,
        _burstiness("first_hop_burstiness", "first hop"),
        _burstiness("second_hop_burstiness", "second hop"),
        Setting(
            "link_knowledge",
            Per.NETWORK,
            "What the source knows of bursty links.",
            "all",
            str,
            choices=tuple(_EPISODES),
        ),
    )
    observes_links = True

    first_hop_burstiness: tuple[float, ...]
    second_hop_burstiness: tuple[float, ...]
    link_knowledge: str

    @property
    def hops(self) -> Hops:
        """The chains of all its hops, as arrays with one row for the first hops and one for the second."""
        return Hops(
            np.array([self.first_hop, self.second_hop]),
            np.array([self.first_hop_burstiness, self.second_hop_burstiness]),
        )

    @property
    def capacity(self) -> float:
        # The source can favour the slots after those in which a first hop was on. So each relay offers two
        # shares of the slots at different chances.
        after_on, after_off = self.hops.after(1)[0], self.hops.after(0)[0]
        offers = [(after_on[i], mean, i) for i, mean in enumerate(self.first_hop)]
        offers += [(after_off[i], 1 - mean, i) for i, mean in enumerate(self.first_hop)]
        return most_throughput(offers, self.second_hop)

    @property
    def model(self) -> "BurstyNetwork":
        """The two-state model alone, without the recordings or the findings that a subclass adds."""
        with suppress_overload_warning():
            return BurstyNetwork(**ExtendedScenario.to_dict(self))

    def link_states(self, observation: np.ndarray) -> np.ndarray:
        # From the observation alone, so that a render cannot give a hidden state away.
        chances, hops = self.links_in(observation)[:2], self.hops
        seen = [chances == hops.after(state).astype(np.float32) for state in (1, 0)]
        return np.select([hops.burstiness == 0, *seen], ["", "on", "off"], "?")

    def new_state_source(self) -> StateSource:
        """Return the source of one episode's true link states. A subclass may take them from elsewhere."""
        return ChainSampler(self.hops)

    def new_episode(self) -> BurstyEpisode:
        return _EPISODES[self.link_knowledge](self, self.hops, self.new_state_source())

    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        from relay_gym.networks.bursty.batch import BurstyBatch

        return BurstyBatch.of(self, runs)
