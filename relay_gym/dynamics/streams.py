"""Random streams, and the seeds that keep them apart.

Channel draws come from SplitMix64, whose n-th number is a function of a key and n. One formula then
serves NumPy arrays and compiled loops alike, and thousands of environments need no generator calls.
"""

import enum
from typing import Any

import numpy as np

STEP = np.uint64(0x9E3779B97F4A7C15)  # what each draw adds to a stream's state
DRAW_UNIT = 2.0**-53  # turns a whole draw into a uniform number from 0 to below 1
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


class Purpose(enum.IntEnum):
    """What a stream is for. Under one seed, those for each purpose and for `reset` are independent."""

    EVALUATION = 1
    TIE_BREAKS = 2
    TRAINING = 3
    VALIDATION = 4
    SAMPLING = 5


def seed_sequence(purpose: Purpose, *seeds: int) -> np.random.SeedSequence:
    """Return the seeds of the streams for one `purpose`, given one or more of the user's seeds."""
    return np.random.SeedSequence(seeds[0], spawn_key=(int(purpose), *seeds[1:]))


def episode_key(generator: np.random.Generator) -> int:
    """Draw the key of an episode's stream, which fixes all of its channels."""
    return int(generator.bit_generator.random_raw())


def whole_draw(state: Any) -> Any:
    """Return the top 53 bits of SplitMix64's output for `state`, a uint64 or an array of them."""
    mixed = (state ^ (state >> np.uint64(30))) * _MIX_1
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _MIX_2
    mixed = mixed ^ (mixed >> np.uint64(31))
    return np.int64(mixed >> np.uint64(11))


def draw_slots(key: int, first_slot: int, slots: int, draws: int) -> np.ndarray:
    """Return uniform numbers from the stream `key`, with a row for each slot, which takes so many `draws`."""
    counts = np.arange(first_slot * draws + 1, (first_slot + slots) * draws + 1, dtype=np.uint64)
    return (whole_draw(counts * STEP + np.uint64(key)) * DRAW_UNIT).reshape(slots, draws)
