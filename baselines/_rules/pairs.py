"""Scores for each pair of a source and a relay."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym import Scenario
from relay_gym.internal import suppress_overload_warning, table_shape


def pair_scores(network: Any, scores: Callable[[Scenario], Any]) -> tuple[np.ndarray, np.ndarray]:
    """Sources x relays x queue lengths, and which pairs are in range.

    Each source scores the relays in its range as if it were alone, with its own first hops and weight.
    """
    tables = np.zeros((network.num_sources, *table_shape(network)))
    in_range, [relays] = np.array(network.first_hop) > 0, network.as_phases()
    for source, reached in enumerate(in_range):
        own = {
            field: np.array(values)[reached]
            for field, values in vars(relays).items()
            if field in ("second_hop", "holding_cost", "buffer_size", "relay_names")
        }
        with suppress_overload_warning():
            alone = dataclasses.replace(
                relays,
                first_hop=np.array(network.first_hop[source])[reached],
                throughput_weight=network.throughput_weight[source],
                **own,
            )
        tables[source, reached, : max(alone.buffer_size) + 1] = scores(alone)
    return tables, in_range
