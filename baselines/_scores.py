"""Policies as tables of scores, relay by queue length. The lowest is chosen."""

import numpy as np

from baselines._relays import columns, queue_lengths
from baselines._truth import choice_costs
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


def lagrange_scores(scenario: Scenario) -> np.ndarray:
    lengths, corners = queue_lengths(scenario).astype(int), choice_costs(scenario)
    first, second = (np.hstack([1 - chance, chance]) for chance in columns(scenario)[:2])
    scores = np.einsum("rqfs,rf,rs->rq", corners, first, second)
    return scores[:, np.minimum(lengths, scores.shape[1] - 1)]
