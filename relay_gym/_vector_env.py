"""The vector entry points. Stored `EnvSpec`s name this module, so it stays where it is."""

from relay_gym.envs.vector import NetworkVectorEnv
from relay_gym.networks.kinds import BurstyNetwork, Scenario, Schedule, SharedNetwork


class RelaySelectionVectorEnv(NetworkVectorEnv):
    _kind = Scenario


class RelaySelectionVaryingVectorEnv(NetworkVectorEnv):
    _kind = Schedule


class RelaySelectionBurstyVectorEnv(NetworkVectorEnv):
    _kind = BurstyNetwork


class RelaySharingVectorEnv(NetworkVectorEnv):
    _kind = SharedNetwork
