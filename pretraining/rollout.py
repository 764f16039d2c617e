"""Plays one network's tables in a compiled loop, and records what happened."""

from typing import NamedTuple

import numba
import numpy as np

from agents._pretrained.model import EXPERTS

# Reordering sums lets the loops over relays use vector instructions.
vectorised = numba.njit(fastmath={"reassoc", "contract", "nsz", "arcp"}, error_model="numpy")


class Rollout(NamedTuple):
    """The record of one run, with one row for each slot."""

    queues: np.ndarray  # after the arrival and before the departures
    chosen: np.ndarray
    accepted: np.ndarray
    next_choice: np.ndarray  # what the policy would choose at `queues`


@vectorised
def softmax(tally: np.ndarray, mixture: np.ndarray) -> None:
    """Write the softmax of the experts' votes to `mixture`."""
    most, total = tally[0], 0.0
    for expert in range(1, EXPERTS):
        most = max(most, tally[expert])
    for expert in range(EXPERTS):
        mixture[expert] = np.exp(np.float32(tally[expert] - most))
        total += mixture[expert]
    for expert in range(EXPERTS):
        mixture[expert] /= total


@vectorised
def play(
    scores: np.ndarray, votes: np.ndarray, first: np.ndarray, second: np.ndarray, size: int, draws: np.ndarray
) -> Rollout:
    """Play from empty buffers of `size`. A row of `draws` has a slot's second hops, then its first hop."""
    slots, relays = len(draws), len(first)
    history, accepted = np.empty((slots, relays), np.uint8), np.zeros(slots, np.bool_)
    chosen, next_choice = np.empty(slots, np.int64), np.empty(slots, np.int64)
    queues, current = np.zeros(relays, np.uint8), scores[:, 0].T.copy()
    tally, mixture = votes[:, 0].sum(axis=0).astype(np.float64), np.empty(EXPERTS, np.float32)

    def move(relay: int, length: int) -> None:
        for expert in range(EXPERTS):
            tally[expert] += votes[relay, length, expert] - votes[relay, queues[relay], expert]
            current[expert, relay] = scores[relay, length, expert] if length < size else 1e30
        queues[relay] = length

    def choose() -> int:
        softmax(tally, mixture)
        best, lowest = 0, np.float32(np.inf)
        for relay in range(relays):
            score = np.float32(0)
            for expert in range(EXPERTS):
                score += mixture[expert] * current[expert, relay]
            if score < lowest:
                best, lowest = relay, score
        return best

    choice = choose()
    for slot in range(slots):
        chosen[slot] = choice
        if draws[slot, relays] < first[choice] and queues[choice] < size:
            accepted[slot] = True
            move(choice, queues[choice] + 1)
            choice = choose()
        next_choice[slot], changed = choice, False
        for relay in range(relays):
            history[slot, relay] = queues[relay]
            if (draws[slot, relay] < second[relay]) & (queues[relay] > 0):
                move(relay, queues[relay] - 1)
                changed = True
        if changed:
            choice = choose()
    return Rollout(history, chosen, accepted, next_choice)
