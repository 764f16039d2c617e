"""The entry points of the vector environments. Stored `EnvSpec`s name them, so they stay where they are."""

from typing import Any

from relay_gym.envs.keywords import kind_named
from relay_gym.envs.vector import NetworkVectorEnv
from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.shared.network import SharedNetwork


class RelaySelectionVectorEnv(NetworkVectorEnv):
    """Many copies of `RelaySelection-v0`."""

    _kind = Scenario


class RelaySelectionVaryingVectorEnv(NetworkVectorEnv):
    """Many copies of `RelaySelectionVarying-v0`."""

    _kind = Schedule


class RelaySelectionBurstyVectorEnv(NetworkVectorEnv):
    """Many copies of `RelaySelectionBursty-v0`."""

    _kind = BurstyNetwork


class RelaySharingVectorEnv(NetworkVectorEnv):
    """Many copies of `RelaySharing-v0`."""

    _kind = SharedNetwork


class AnyKindVectorEnv(NetworkVectorEnv):
    """Many copies of the environment of any other kind of network, which the registry passes by name."""

    def __init__(self, kind: str, **keywords: Any) -> None:
        self._kind = kind_named(kind)
        super().__init__(**keywords)
