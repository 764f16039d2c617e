"""Draws fixed networks at random."""

import numpy as np

from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.support.checks import is_list, real_number, shown, whole_number
from relay_gym.support.limits import MAX_RELAYS

# An integer seed must give the same network in every release, so these and the order of the draws are fixed.
_HIGHEST_SECOND_HOP = 0.98
_BUFFER_SIZE = 1000
_ATTEMPTS = 10_000


def random_scenario(
    relays: int,
    seed: int | np.random.Generator | None = None,
    load: float | tuple[float, float] = (0.6, 0.85),
) -> Scenario:
    """Draw a network with fixed links, buffers of 1,000 and no throughput weight.

    The first hops are uniform from 0.3 to 0.95, and the holding costs are log-uniform from 1 to 20. The
    second hops are log-uniform over a factor of 10, and are then scaled to give the load. If one of them
    comes out above 0.98, all the relays are drawn again.

    Args:
        relays: The number of relays.
        seed: A whole number, which gives the same network in every release, or a NumPy generator.
        load: The load, 1 / sum(l / f), or the two ends of a range to draw it from uniformly.
    """
    relays = whole_number("relays", relays, 1, MAX_RELAYS)
    name = f"random-{relays}"
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed, 0)
        name += f"-seed-{seed}"
    generator = np.random.default_rng(seed)
    load = _drawn_load(load, generator)
    for _ in range(_ATTEMPTS):
        first_hop = generator.uniform(0.3, 0.95, relays)
        holding_cost = 20 ** generator.random(relays)
        second_hop = 10 ** generator.random(relays)
        second_hop /= load * (second_hop / first_hop).sum()
        if second_hop.max() <= _HIGHEST_SECOND_HOP:
            return Scenario(first_hop, second_hop, holding_cost, _BUFFER_SIZE, name=name)
    raise ValueError(
        f"a load of {load:.3g} is too low for relays={relays}: it needs second hops above "
        f"{_HIGHEST_SECOND_HOP}. Raise the load or the number of relays"
    )


def _drawn_load(load: object, generator: np.random.Generator) -> float:
    if not is_list(load):
        return real_number("load", load, 0.01, 100)
    ends = [real_number("load", end, 0.01, 100) for end in load]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"load must be a number or a range (lowest, highest), got {shown(load)}")
    return generator.uniform(ends[0], ends[1])
