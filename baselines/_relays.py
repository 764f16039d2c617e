"""A scenario's parameters as arrays that broadcast to relays x queue lengths."""

import numpy as np

from relay_gym import Scenario
from relay_gym.internal import table_shape


def columns(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return f, l and C, each as a column with one row per relay."""
    values = np.array((scenario.first_hop, scenario.second_hop, scenario.holding_cost))[:, :, None]
    return values[0], values[1], values[2]


def queue_lengths(scenario: Scenario) -> np.ndarray:
    """Return the row of queue lengths from 0 to the largest buffer."""
    return np.arange(table_shape(scenario)[1], dtype=float)
