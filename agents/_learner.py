"""What a learner is. Needs no torch."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from agents._settings import OURS, Check
from relay_gym.internal import Network, check_known

Settings = dict[str, Any]
# From a policy, a batch, and whether compiled loops may be used, to what `predict(deterministic=True)` gives.
Greedy = Callable[[Any, np.ndarray, bool], np.ndarray]


class Parts(NamedTuple):
    """A learner's side that needs torch."""

    algorithm: Any  # an SB3 algorithm's class
    policy: Any  # an SB3 policy's class
    policy_keywords: dict[str, Any]
    greedy: Greedy


@dataclasses.dataclass(frozen=True)
class Learner:
    """One entry of `agents.names()`.

    Attributes:
        name: What `train` calls it.
        recipe: Its settings for a network, given those that the user chose.
        algorithm_settings: The keywords of its SB3 algorithm that may be set, each with its check.
        policy_settings: The same for its policy.
        parts: Imports its algorithm and policy for a network.
        cannot_play: The reason for each kind of network that it does not play.
    """

    name: str
    recipe: Callable[[Network, Settings], Settings]
    algorithm_settings: Mapping[str, Check]
    policy_settings: Mapping[str, Check]
    parts: Callable[[Network], Parts]
    cannot_play: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def check_plays(self, network: Network) -> None:
        if reason := self.cannot_play.get(network.kind):
            raise ValueError(f"{self.name} cannot play {network.name}: {reason}")

    def checked(self, overrides: Settings) -> Settings:
        checks = {**OURS, **self.policy_settings, **self.algorithm_settings}
        check_known(f"hyperparameter of {self.name}", overrides, checks)
        return {key: checks[key](key, value) for key, value in overrides.items()}
