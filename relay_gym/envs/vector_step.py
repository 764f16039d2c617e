"""The vector environment's compiled step, for any kind of batch."""

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome


def step_if_valid(
    batch: Batch, actions: np.ndarray, choices: int, outcome: Outcome, observations: np.ndarray
) -> bool:
    """Play one slot in every environment. If an action is invalid, do nothing."""
    invalid = 0
    for source in range(actions.shape[0]):
        for env in range(actions.shape[1]):
            invalid |= actions[source, env] | (choices - 1 - actions[source, env])  # negative if either is
    if invalid < 0:
        return False
    batch.play(actions, outcome)
    batch.observe(observations)
    return True
