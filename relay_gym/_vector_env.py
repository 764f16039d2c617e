"""Stored `EnvSpec`s name this module as their vector entry point."""

from relay_gym.envs.vector import RelaySelectionVaryingVectorEnv, RelaySelectionVectorEnv

__all__ = ["RelaySelectionVaryingVectorEnv", "RelaySelectionVectorEnv"]
