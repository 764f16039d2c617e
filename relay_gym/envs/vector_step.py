"""The vector environment's compiled step, for any kind of batch."""

from collections.abc import Callable

import numba
import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome
from relay_gym.dynamics.compile import compiled_for

_STEPS: dict[type, Callable[..., bool]] = {}


def step_if_valid(
    batch: Batch, actions: np.ndarray, choices: int, outcome: Outcome, observations: np.ndarray
) -> bool:
    """Play one slot of `actions`, contiguous int64, in every environment. If one is invalid, do nothing."""
    arguments = batch, actions, choices, outcome, observations
    if (step := _STEPS.get(type(batch))) is None:
        # A kind's types never vary, and numba would spend a tenth of a step on looking them up.
        step = compiled_for(_step, type(batch)).compile(tuple(map(numba.typeof, arguments)))
        _STEPS[type(batch)] = step
    return step(*arguments)


def _step(
    batch: Batch, actions: np.ndarray, choices: int, outcome: Outcome, observations: np.ndarray
) -> bool:
    invalid = 0
    for source in range(actions.shape[0]):
        for env in range(actions.shape[1]):
            invalid |= actions[source, env] | (choices - 1 - actions[source, env])  # negative if either is
    if invalid < 0:
        return False
    batch.play(actions, outcome)
    batch.observe(observations)
    return True
