"""The part of `relay_gym.internal` that loads numba. It is as free to change."""

from relay_gym.dynamics.batches import Outcome, next_uniform
from relay_gym.dynamics.compile import compiled, compiled_for, helper, inlined

__all__ = ["Outcome", "compiled", "compiled_for", "helper", "inlined", "next_uniform"]
