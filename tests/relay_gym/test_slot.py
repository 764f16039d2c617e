"""The slot against the equations that its docstring states, and the parts that other kinds build on."""

from typing import NamedTuple

import numpy as np
import pytest

from relay_gym import Scenario, load_scenario
from relay_gym.dynamics.batches import Outcome, observe, play
from relay_gym.dynamics.streams import draw_slots
from relay_gym.networks.bursty.batch import BurstyBatch, play_on_states
from relay_gym.networks.bursty.network import BurstyNetwork

KEY = 12345


def started(batch):
    batch.restart(slice(None), np.array([KEY], np.uint64), np.zeros((1, len(batch.queues)), np.int32), 0)
    return batch


def test_an_episode_follows_the_stated_equation():
    network = Scenario([0.9, 0.6], [0.3, 0.5], [2, 3], [2, 4], throughput_weight=5)
    episode, queues = network.new_episode(), np.zeros(2)
    episode.restart(KEY, [0, 0], 0)
    for draws, chosen in zip(
        draw_slots(KEY, 0, 2000, 3), np.random.default_rng(0).integers(2, size=2000), strict=True
    ):
        arrivals = (np.arange(2) == chosen) * (draws[2] < np.array(network.first_hop))
        held = np.minimum(queues + arrivals, network.buffer_size)
        queues = np.maximum(held - (draws[:2] < network.second_hop), 0)
        observation, reward, *_ = episode.step(chosen)
        assert observation.tolist() == queues.tolist()
        assert reward == 5 * (held - queues).sum() - queues @ network.holding_cost


PATTERN = np.random.default_rng(1).random((37, 4)) < 0.6  # the first hops, and then the second hops


class PatternSource:
    def states(self, key, played, slots):
        return np.roll(PATTERN, 2, axis=1)[(played + np.arange(slots)) % len(PATTERN)]


class PatternNetwork(BurstyNetwork):
    def new_state_source(self):
        return PatternSource()


class PatternBatch(NamedTuple):
    bursty: BurstyBatch
    slot: np.ndarray

    def play(self, actions, outcome):
        for hop in range(4):
            self.bursty.states[hop, 0] = PATTERN[self.slot[0] % len(PATTERN), hop]
        self.slot[0] += 1
        play_on_states(self.bursty, actions, outcome)

    def observe(self, observations):
        observe(self.bursty, observations)


@pytest.mark.parametrize("name", ["bursty-2", "bursty-2-hidden"])
def test_a_bursty_network_can_take_its_states_from_elsewhere(name):
    network = PatternNetwork(**load_scenario(name).to_dict())
    episode, batch = network.new_episode(), PatternBatch(started(network.new_batch(1, 30)), np.zeros(1, int))
    episode.restart(KEY, [0, 0], 0)
    outcome, seen = Outcome.blank(1, 1), np.empty((1, 8), np.float32)
    for slot, chosen in enumerate(np.random.default_rng(0).integers(2, size=1200)):
        observation, reward, _, _, info = episode.step(chosen)
        play(batch, np.array([[chosen]]), outcome)
        observe(batch, seen)
        assert info["accepted"] | info["blocked"] == PATTERN[slot % len(PATTERN), chosen]
        assert (observation.tolist(), reward) == (seen[0].tolist(), outcome.reward[0])


def test_a_shared_batch_charges_each_source_as_the_episode_does():
    network = load_scenario("shared-3x3", second_hop=0.2, holding_cost=[0.1, 0.7, 1.3], buffer_size=7)
    episode, batch, outcome = network.new_episode(), started(network.new_batch(1, 7)), Outcome.blank(3, 1)
    episode.restart(KEY, [0, 0, 0], 0)
    for actions in np.random.default_rng(0).integers(4, size=(500, 3, 1)):
        episode.step(actions[:, 0])
        play(batch, actions, outcome)
        assert batch.own_costs()[0].tolist() == episode.own_costs().tolist()
        assert batch.own_costs().sum() == pytest.approx(outcome.cost[0])
