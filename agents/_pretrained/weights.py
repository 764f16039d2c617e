"""The stored weights: plain arrays in an `.npz`, beside the format's version. Nothing is unpickled."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from relay_gym.internal import check_format, write_atomically

FORMAT = 1  # raise it when the features or the layers change
SHIPPED = Path(__file__).with_name("weights.npz")


def write_weights(path: Path, weights: Mapping[str, np.ndarray], steps: int, seed: int) -> None:
    """`steps` and `seed` record how the weights were trained."""
    contents = io.BytesIO()
    arrays: dict = {"format": FORMAT, "steps": steps, "seed": seed, **weights}
    np.savez(contents, **arrays)
    write_atomically({path: contents.getvalue()})


def read_weights(path: Path = SHIPPED) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as stored:
        check_format(stored["format"].item(), FORMAT)
        return dict(stored)
