"""The part of `relay_gym.internal` that loads numba. Any of it may change in any release."""

from relay_gym.dynamics.batches import (
    BurstyRuns,
    Outcome,
    Policy,
    Runs,
    choose,
    current_phase,
    learn,
    next_uniform,
)
from relay_gym.dynamics.compile import compiled, helper, inlined
