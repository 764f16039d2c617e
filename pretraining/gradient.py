"""The cost of every action in every slot of one run, and the policy gradient that follows from it."""

import numpy as np

from agents._pretrained.model import EXPERTS
from pretraining.rollout import Rollout, softmax, vectorised

_HEAVIEST_SAMPLE = 10.0  # caps the importance weight of a slot
_TAIL = 0.02  # without it, a relay that is wrongly scored far too high would never be corrected
_NEGLIGIBLE = 60.0  # a relay is ignored if its score is this many temperatures above the lowest


@vectorised
def attempt_costs(run: Rollout, second: np.ndarray, holding: np.ndarray, forgone: np.ndarray) -> np.ndarray:
    """What one more attempt at each relay would have added to the objective, slots x relays.

    An extra packet costs its relay's holding cost in each slot, until that relay would have been idle and
    delivers it. If the run itself sends a packet there first, the two runs agree but for one attempt,
    which goes to the policy's next choice. So one pass backwards follows every extra packet at once.
    This is exact for an index policy. It leaves out that an extra packet's vote may change other choices.
    """
    slots, relays = run.queues.shape
    costs, ahead = np.empty((slots, relays), np.float32), forgone.copy()
    for slot in range(slots - 1, -1, -1):
        for relay in range(relays):
            leaves = second[relay] if run.queues[slot, relay] == 0 else np.float32(0)
            stays = holding[relay] + ahead[relay]
            costs[slot, relay] = ahead[relay] = stays + leaves * (forgone[relay] - stays)
        if run.accepted[slot]:
            ahead[run.chosen[slot]] = ahead[run.next_choice[slot]]
    return costs


@vectorised
def table_gradients(
    scores: np.ndarray,
    votes: np.ndarray,
    first: np.ndarray,
    size: int,
    run: Rollout,
    costs: np.ndarray,
    temperature: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Gradients of a least-squares fit of the scores to `costs`, up to a constant for each slot.

    Relays count by a softmax of their scores, so only the contenders need be right. But for the softmax's
    added tail, that is also the policy gradient with an entropy bonus of `temperature`.
    """
    slots, relays = costs.shape
    to_scores, to_votes = np.zeros_like(scores), np.zeros_like(votes)
    tally, mixture, to_tally = np.empty(EXPERTS), np.empty(EXPERTS, np.float32), np.empty(EXPERTS, np.float32)
    score, chance = np.empty(relays, np.float32), np.empty(relays, np.float32)
    for slot in range(slots):
        # Only after a failed attempt are the recorded queues those that the policy decided on.
        if run.accepted[slot]:
            continue
        weight = min(1 / (1 - first[run.chosen[slot]]), _HEAVIEST_SAMPLE) / slots
        for expert in range(EXPERTS):
            tally[expert] = to_tally[expert] = 0
        for relay in range(relays):
            for expert in range(EXPERTS):
                tally[expert] += votes[relay, run.queues[slot, relay], expert]
        softmax(tally, mixture)
        lowest = np.float32(np.inf)
        for relay in range(relays):
            length, mixed = run.queues[slot, relay], np.float32(0)
            for expert in range(EXPERTS):
                mixed += mixture[expert] * scores[relay, length, expert]
            score[relay] = mixed
            if length < size:
                lowest = min(lowest, mixed)
        total = common_error = 0.0
        for relay in range(relays):
            excess = (score[relay] - lowest) / temperature
            contends = excess < _NEGLIGIBLE and run.queues[slot, relay] < size
            chance[relay] = np.exp(np.float32(-excess)) + _TAIL / (1 + excess) ** 2 if contends else 0
            total += chance[relay]
            common_error += chance[relay] * (score[relay] - costs[slot, relay])
        for relay in range(relays):
            if chance[relay]:
                length, error = run.queues[slot, relay], score[relay] - costs[slot, relay]
                push = weight * chance[relay] / total * (error - common_error / total)
                for expert in range(EXPERTS):
                    to_scores[relay, length, expert] += push * mixture[expert]
                    to_tally[expert] += (
                        push * mixture[expert] * (scores[relay, length, expert] - score[relay])
                    )
        for relay in range(relays):
            for expert in range(EXPERTS):
                to_votes[relay, run.queues[slot, relay], expert] += to_tally[expert]
    return to_scores, to_votes
