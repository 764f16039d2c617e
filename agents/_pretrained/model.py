"""The pretrained agent's neural network, and the file of its weights.

The neural network runs once for a network of relays, and writes the tables of a mixture of experts. Each
expert has a score for every relay and queue length, which rises with the length. At each queue length, a
relay also has a vote for every expert.
"""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from agents._pretrained.features import RelayInputs
from relay_gym.internal import check_format

FORMAT = 1  # raise it when the features or the layers change
SHIPPED = Path(__file__).with_name("weights.npz")

EXPERTS, LENGTHS, BLOCKS = 4, 64, 3
_LARGEST_LOG_FACTOR = 6.0  # by which a score or its slope may differ from the improved split's

# The tables are sums of these curves over the queue length: a constant, and decays from abrupt to slow.
_CURVES = np.exp(-np.arange(LENGTHS)[:, None] / [np.inf, 0.4, 1.2, 3.5, 10, 30]).astype(np.float32)
OUTPUTS = 1 + 2 * _CURVES.shape[1]


class ExpertTables(NamedTuple):
    """The scores and the votes, as networks x relays x queue lengths x experts, in NumPy or in torch."""

    scores: Any
    votes: Any


def tabulate(weights: Mapping[str, Any], relays: RelayInputs, xp: ModuleType = np) -> ExpertTables:
    """Run the neural network, and return the experts' tables.

    In each residual block a relay sees the other relays through two weighted means and a maximum. The outputs
    are factors that correct the improved split's score at an empty queue, and its rise with each packet.
    Training passes torch as `xp`, so that it shares this definition.
    """

    def layer(name: str, inputs: Any) -> Any:
        return inputs @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    def factor(output: Any) -> Any:
        return xp.exp(_LARGEST_LOG_FACTOR * xp.tanh(output / _LARGEST_LOG_FACTOR))

    features, shares, _, empty_score, slope, forgone = map(xp.asarray, relays)
    networks, count, _ = features.shape
    hidden = layer("input", features)
    for block in range(BLOCKS):
        means = (shares.swapaxes(1, 2) @ hidden).reshape(networks, 1, -1)
        others = xp.concatenate([means, xp.amax(hidden, axis=1, keepdims=True)], axis=2)
        mixed = layer(f"own{block}", hidden) + layer(f"others{block}", others)
        hidden = hidden + layer(f"update{block}", mixed * (1 + xp.tanh(mixed)) / 2)
    outputs = layer("output", hidden).reshape(networks, count, EXPERTS, OUTPUTS)

    curves = xp.asarray(_CURVES.T)
    steps = slope[..., None] * factor(outputs[..., 1::2] @ curves)
    first = empty_score[..., None] * factor(outputs[..., :1]) + forgone[..., None]
    scores = xp.cumsum(xp.concatenate([first, steps[..., :-1]], axis=3), axis=3)
    votes = (outputs[..., 2::2] * (4 * shares[..., 1:, None] + 2 / count)) @ curves
    return ExpertTables(scores.swapaxes(2, 3), votes.swapaxes(2, 3))


def read_weights(path: Path = SHIPPED) -> dict[str, np.ndarray]:
    """Read the arrays that `python -m pretraining` stored. Nothing is unpickled."""
    with np.load(path, allow_pickle=False) as stored:
        check_format(stored["format"].item(), FORMAT)
        return dict(stored)
