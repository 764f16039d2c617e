"""The range of networks that the pretrained agent was trained on, and a check that a network is in it."""

import numpy as np

from relay_gym import Scenario

MOST_RELAYS = 128
FIRST_HOPS = (0.05, 0.99)
SECOND_HOPS = (0.0002, 0.99)
HIGHEST_LOAD = 0.92
WIDEST_COST_RATIO = 100
HIGHEST_WEIGHT = 100  # in units of `packet_cost`
SMALLEST_BUFFER = 20


def packet_cost(holding_cost: np.ndarray, second_hop: np.ndarray) -> np.ndarray:
    """What holding a packet until its delivery costs at the median relay."""
    return np.median(holding_cost / second_hop, axis=-1, keepdims=True)


def outside_training(scenario: Scenario) -> list[str]:
    """The ways in which `scenario` is unlike every network of the training."""
    costs, found = np.array(scenario.holding_cost), []
    if scenario.num_relays > MOST_RELAYS:
        found.append(f"it has more than {MOST_RELAYS} relays")
    for field, (low, high) in (("first_hop", FIRST_HOPS), ("second_hop", SECOND_HOPS)):
        if not all(low <= value <= high for value in getattr(scenario, field)):
            found.append(f"a {field} is not from {low} to {high}")
    if scenario.load > HIGHEST_LOAD:
        found.append(f"its load is {scenario.load:.3g}, above {HIGHEST_LOAD}")
    if costs.min() == 0:
        found.append("a holding_cost is 0")
    elif costs.max() > WIDEST_COST_RATIO * costs.min():
        found.append(f"its holding costs differ by more than a factor of {WIDEST_COST_RATIO}")
    highest_weight = HIGHEST_WEIGHT * packet_cost(costs, np.array(scenario.second_hop)).item()
    if scenario.throughput_weight > highest_weight:
        found.append(f"its throughput_weight is above {highest_weight:.3g}")
    if min(scenario.buffer_size) < SMALLEST_BUFFER:
        found.append(f"a buffer_size is below {SMALLEST_BUFFER}")
    return found
