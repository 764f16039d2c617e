"""A scenario's parameters in the form that the formulas use."""

import numpy as np

from relay_gym import Scenario
from relay_gym.internal import table_shape


def columns(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """First hop, second hop and holding cost, each as a column with one row a relay."""
    values = np.array((scenario.first_hop, scenario.second_hop, scenario.holding_cost))[:, :, None]
    return values[0], values[1], values[2]


def queue_lengths(scenario: Scenario) -> np.ndarray:
    return np.arange(table_shape(scenario)[1], dtype=float)
