"""`evaluate` refuses a kind of network that breaks the rules of docs/new-kind.md."""

from typing import NamedTuple

import numpy as np
import pytest

from relay_gym import Scenario, evaluate
from relay_gym.dynamics.batches import observe, play
from relay_gym.networks.fixed.batch import FixedBatch


class FaultyBatch(NamedTuple):
    """Plays a fixed network, but loses queues of one length, and charges a price for using relay 1."""

    queues: np.ndarray
    fixed: FixedBatch
    lost_length: int
    price_in_reward: float
    price_in_cost: float

    def play(self, actions, outcome):
        play(self.fixed, actions, outcome)
        for run in range(self.queues.shape[1]):
            if self.queues[1, run] == self.lost_length:
                self.queues[1, run] = 0
            outcome.reward[run] -= self.price_in_reward * actions[0, run]
            outcome.cost[run] += self.price_in_cost * actions[0, run]

    def observe(self, observations):
        observe(self.fixed, observations)

    def restart(self, *arguments):
        self.fixed.restart(*arguments)


def evaluated(lost_length=0, price_in_reward=0.0, price_in_cost=0.0):
    class Faulty(Scenario):
        kind = "faulty"

        def new_batch(self, runs, longest_queue):
            fixed = FixedBatch.of(self, runs)
            return FaultyBatch(fixed.queues, fixed, lost_length, price_in_reward, price_in_cost)

    network = Faulty([0.5, 0.5], [0.6, 0.6], 1)
    return evaluate(lambda queues: np.ones(len(queues), int), network, runs=3, slots=300)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_relay_that_loses_its_queue_is_refused(length):
    with pytest.raises(
        ValueError, match=r"the kind 'faulty' breaks a rule .* one accepted and one delivered"
    ):
        evaluated(lost_length=length)


def test_a_price_that_only_the_reward_has_is_refused():
    with pytest.raises(ValueError, match=r"reward must be .* Add any other price to the cost"):
        evaluated(price_in_reward=2.0)


def test_a_price_that_the_cost_has_too_is_part_of_the_objective():
    priced, free = evaluated(price_in_reward=2.0, price_in_cost=2.0), evaluated()
    assert priced.objective.mean == pytest.approx(free.objective.mean + 2)
