"""The Whittle index in closed form. docs/baselines.md derives it."""

import numpy as np

from baselines._relays import queue_lengths
from relay_gym.internal import ScenarioLike, check_known, load_constant, whole_number


def whittle_indices(
    scenario: ScenarioLike, method: str = "closed", *, solved_states: int = 512
) -> np.ndarray:
    """The index of every relay at every queue length: relays x (largest buffer + 1).

    These are the indices of unbounded queues, since those of a finite buffer collapse when it is full.
    They are infinite where they overflow, and for a non-empty relay whose first hop never fails.

    Args:
        scenario: Anything that `load_scenario` takes, without phases.
        method: "closed" for the closed form, or "iterative" for the paper's tax iteration.
        solved_states: Queue lengths that the iteration solves for each relay. It interpolates the rest.
    """
    check_known("method", [method], ("closed", "iterative"))
    network = load_constant(scenario, "the Whittle index")
    lengths = queue_lengths(network)
    indices = np.zeros((network.num_relays, len(lengths)))
    relays = zip(indices, network.first_hop, network.second_hop, network.holding_cost, strict=True)
    with np.errstate(over="ignore", under="ignore"):
        for row, first, second, cost in relays:
            if first and cost and method == "closed":
                row[:] = _closed_form(first, second, lengths)
            elif first and cost:
                from baselines._tax_iteration import iterated_indices  # loads scipy

                row[:] = iterated_indices(
                    first, second, lengths, whole_number("solved_states", solved_states, 2)
                )
            row *= cost
            if network.throughput_weight:
                row -= network.throughput_weight * first
    return indices


def _closed_form(first: float, second: float, lengths: np.ndarray) -> np.ndarray:
    """One relay's indices at a holding cost of 1."""
    indices = (lengths + (1 - second)) * (first / second)
    if first == 1:
        indices[1:] = np.inf
        return indices
    terms = np.full(len(lengths) - 1, first * (1 - second) / ((1 - first) * second))
    terms[0] = (first / second) ** 2 / (1 - first)
    # Summing a geometric series twice gives the sum of (x - k) rho^k, from positive terms only.
    indices[1:] += terms.cumprod().cumsum().cumsum()
    return indices
