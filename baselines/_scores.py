"""The paper's simple policies as tables of scores, relay by queue length. The lowest is chosen."""

import numpy as np

from baselines._relays import columns, queue_lengths
from relay_gym import Scenario


def constant_scores(scenario: Scenario) -> np.ndarray:
    return np.zeros(())


def in_range_scores(scenario: Scenario) -> np.ndarray:
    first, _, _ = columns(scenario)
    return first == 0


def load_scores(scenario: Scenario) -> np.ndarray:
    return queue_lengths(scenario)


def mmrs_scores(scenario: Scenario) -> np.ndarray:
    first, second, _ = columns(scenario)
    return -np.minimum(first, second)


def mlrs_scores(scenario: Scenario) -> np.ndarray:
    _, second, _ = columns(scenario)
    return -queue_lengths(scenario) * second
