"""`ppo` and `dqn` on kinds of network that `agents` has never heard of."""

import json

import numpy as np
import pytest

import agents
from agents._neural.features import features_of
from relay_gym import load_scenario
from relay_gym.internal import BurstyNetwork
from relay_gym.networks.kinds import _REGISTRY, register_kind
from relay_gym.networks.settings import Per, Setting

BURSTY = load_scenario("bursty-2").to_dict()


class LabelledBursty(BurstyNetwork):
    """A subclass that keeps its base's kind, and carries data of its own."""

    settings = (*BurstyNetwork.settings, Setting("day", Per.RELAY, "The day of its recording.", 0.0, high=99))


def briefly_trained(name, network):
    return agents.train(name, network, steps=600, checkpoints=1)


def weights(agent):
    return {name: tensor.tolist() for name, tensor in agent.policy.state_dict().items()}


@pytest.mark.parametrize("preset", ["congested-2", "blockage", "bursty-2", "shared-2x3"])
def test_a_kind_trains_by_its_traits_and_not_by_its_name(preset, monkeypatch):
    network = load_scenario(preset)
    learners = agents.names(network)
    expected = {name: weights(briefly_trained(name, network)) for name in ("ppo", "dqn") if name in learners}
    monkeypatch.setattr(type(network), "kind", "unheard of")
    assert agents.names(network) == learners
    assert {name: weights(briefly_trained(name, network)) for name in expected} == expected


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_an_agent_is_saved_with_all_of_a_subclass_of_the_bursty_network(name, tmp_path):
    register_kind(LabelledBursty)
    try:
        network = load_scenario({**BURSTY, "day": [3, 7]})
        agent = briefly_trained(name, network)
        agent.save(tmp_path)
        loaded = agents.load(tmp_path)
    finally:
        del _REGISTRY[LabelledBursty]
    assert json.loads((tmp_path / "agent.json").read_text())["scenario"]["day"] == [3, 7]
    assert type(loaded.scenario) is LabelledBursty and loaded.scenario == network
    assert weights(loaded) == weights(agent) == weights(briefly_trained(name, "bursty-2"))


@pytest.mark.parametrize("batch", [1, 2])  # a single observation needs no search for repeats
@pytest.mark.parametrize(
    ("preset", "added", "expected"),
    [
        ("congested-2", [5, 6, 7, 8], [[5, 7], [6, 8]]),  # two blocks with an entry for each relay
        ("congested-2", [5], [[5], [5]]),
        ("bursty-2", [5, 6], [[5], [6]]),
        ("bursty-2", [5, 6, 7], [[5, 6, 7], [5, 6, 7]]),
    ],
)
def test_what_a_kind_adds_to_the_observation_becomes_inputs(preset, added, expected, batch, monkeypatch):
    def inputs(observation):
        features, places = features_of(network)(np.float32([observation] * batch))
        return features[places[0]].numpy()

    network = load_scenario(preset)
    usual = [1, 3, 0.2, 0.4, 0.6, 0.8, 2, 1][: network.observation_size]
    before = inputs(usual)
    monkeypatch.setattr(type(network), "observation_size", len(usual) + len(added))
    assert (inputs(usual + added) == np.hstack([before[:, :4], expected, before[:, 4:]])).all()
