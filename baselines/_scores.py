"""The simple policies as tables of scores, relay by queue length. The lowest score is chosen.

The random, load-based, MMRS and MLRS policies are those of the paper's section V-A.
"""

import numpy as np

from baselines._relays import columns, queue_lengths
from baselines._solver import choice_costs
from relay_gym import Scenario


def constant_scores(scenario: Scenario) -> np.ndarray:
    """The random policy: all relays tie."""
    return np.zeros(())


def in_range_scores(scenario: Scenario) -> np.ndarray:
    """All relays that the source can reach tie."""
    first, _, _ = columns(scenario)
    return first == 0


def load_scores(scenario: Scenario) -> np.ndarray:
    """The load-based policy: the shortest queue wins."""
    return queue_lengths(scenario)


def mmrs_scores(scenario: Scenario) -> np.ndarray:
    """Max-min relay selection: the relay whose weaker hop is the strongest wins."""
    first, second, _ = columns(scenario)
    return -np.minimum(first, second)


def mlrs_scores(scenario: Scenario) -> np.ndarray:
    """Max-link relay selection: the largest product of queue length and second hop wins."""
    _, second, _ = columns(scenario)
    return -queue_lengths(scenario) * second


def lagrange_scores(scenario: Scenario) -> np.ndarray:
    """Score each relay by what being chosen adds to its own problem in the Lagrangian relaxation."""
    lengths, corners = queue_lengths(scenario).astype(int), choice_costs(scenario)
    first, second = (np.hstack([1 - chance, chance]) for chance in columns(scenario)[:2])
    scores = np.einsum("rqfs,rf,rs->rq", corners, first, second)
    return scores[:, np.minimum(lengths, scores.shape[1] - 1)]
