"""Recordings of links: their stored form, and where in them a run starts.

A recording says for each slot whether a hop was on. It is stored as the text "SLOTS:BITS", where BITS is
Base64 of one bit per slot, with the first slot in the lowest bit of the first byte.
"""

import base64
import binascii
import re
import warnings
from collections.abc import Sequence

import numpy as np

from relay_gym.dynamics.streams import DRAW_UNIT, STEP, whole_draw
from relay_gym.support.checks import is_list, shown

MAX_RECORDED_SLOTS = 10_000_000  # over all hops. Their text then fits in every format of document
_STORED = re.compile(r"([1-9]\d{0,11}):(.*)", re.DOTALL)


def packed(states: np.ndarray) -> str:
    """Return the stored form of one hop's states."""
    return f"{len(states)}:{base64.b64encode(np.packbits(states, bitorder='little').tobytes()).decode()}"


def unpacked(recording: object, label: str) -> np.ndarray:
    """Return a recording as booleans, from its stored form or from a list of 0 and 1."""
    stored = _STORED.fullmatch(recording) if isinstance(recording, str) else None
    if stored:
        slots = int(stored[1])
        check_recorded_slots(slots)
        try:
            data = base64.b64decode(stored[2], validate=True)
        except (binascii.Error, ValueError):
            data = b""
        if len(data) != -(-slots // 8):
            raise ValueError(f"{label} is damaged: it does not hold the {slots:,} slots that it announces")
        return np.unpackbits(np.frombuffer(data, np.uint8), count=slots, bitorder="little").astype(bool)
    states = np.asarray(recording if is_list(recording) else ())
    if (
        states.ndim != 1
        or not states.size
        or states.dtype.kind not in "biuf"
        or (states * (states != 1)).any()
    ):
        raise ValueError(
            f"{label} must be a list of 0 and 1, or the text that is saved, got {shown(recording)}"
        )
    return states.astype(bool)


def check_recorded_slots(slots: float) -> None:
    """Refuse recordings that are too long, before their memory is taken."""
    if slots > MAX_RECORDED_SLOTS:
        raise ValueError(
            f"the links have {slots:,.0f} slots between them; the limit is {MAX_RECORDED_SLOTS:,}"
        )


def starting_places(keys: np.ndarray, clocks: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the slot of each recording at which each run starts, as hops x runs.

    Each clock takes one uniform draw from the run's stream, so the hops that share it stay aligned.
    """
    draws = whole_draw((clocks[:, None].astype(np.uint64) + np.uint64(1)) * STEP + keys) * DRAW_UNIT
    return (draws * lengths[:, None]).astype(np.int64)


def warn_of_new_place() -> None:
    """Warn that a replay was given a new generator in the middle of an episode."""
    warnings.warn(
        "a replay cannot draw a new future: with a new np_random it goes on from a random place in its "
        "recordings, which ignores what the source has seen and may repeat the true future. To plan, copy an "
        "environment of its fitted model, scenario.model",
        stacklevel=2,
    )


class RecordedStates:
    """The `StateSource` that reads recordings from a random place onwards, and wraps round at their ends."""

    def __init__(self, recordings: Sequence[np.ndarray], clocks: Sequence[int]) -> None:
        # A network lists its first hops first, and a row of `states` its second hops.
        order = np.roll(np.arange(len(recordings)), len(recordings) // 2)
        lengths = np.array([len(recording) for recording in recordings])
        self._joined = np.concatenate(recordings)
        self._offsets = (np.cumsum(lengths) - lengths)[order]
        self._lengths, self._clocks = lengths[order], np.array(clocks)[order]

    def states(self, key: int, played: int, slots: int) -> np.ndarray:
        starts = starting_places(np.array([key], np.uint64), self._clocks, self._lengths).T
        places = (starts + np.arange(played, played + slots)[:, None]) % self._lengths
        return self._joined[self._offsets + places]

    def continue_from(self, chances: np.ndarray) -> None:
        warn_of_new_place()
