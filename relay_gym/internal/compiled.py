"""The part of `relay_gym.internal` that loads numba. It is as free to change."""

from relay_gym.dynamics.compile import compiled, inlined

__all__ = ["compiled", "inlined"]
