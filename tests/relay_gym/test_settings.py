"""What follows from a kind's declaration of its settings, and from its registration."""

import dataclasses

import numpy as np
import pytest

from relay_gym import Scenario, load_scenario, scenario_names
from relay_gym.dynamics.slot import OneSourceEpisode
from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.extended import ExtendedScenario
from relay_gym.networks.kinds import _REGISTRY, declared_settings, register_kind
from relay_gym.networks.settings import Per, Setting

LINKS = {"first_hop": 0.5, "second_hop": 0.9, "holding_cost": 1}


class Retrying(ExtendedScenario):
    kind, feature, env_id = "retrying", "retries", "Retrying-v0"
    settings = (
        *Scenario.settings,
        Setting("retries", Per.RELAY, "Further attempts.", value_type=int, high=7),
        # A name that once chose the check of a probability.
        Setting("metres_a_hop", Per.NETWORK, "Length of a hop.", 10.0, high=1000),
    )

    def new_episode(self):
        return OneSourceEpisode(self)

    def new_batch(self, runs, longest_queue):
        return self.as_phases()[0].new_batch(runs, longest_queue)


@pytest.fixture
def retrying():
    register_kind(Retrying, {"retrying-2": {**LINKS, "retries": [1, 2]}})
    yield
    del _REGISTRY[Retrying]


def test_a_kind_is_known_only_while_it_is_registered():
    register_kind(Retrying, {"retrying-2": {**LINKS, "retries": [1, 2]}})
    try:
        assert type(load_scenario("retrying-2")) is Retrying and declared_settings()["retries"].high == 7
        assert scenario_names("retrying") == ("retrying-2",) and "retrying-2" not in scenario_names()
    finally:
        del _REGISTRY[Retrying]
    assert "retrying-2" not in scenario_names("all") and "retries" not in declared_settings()


def test_attributes_equality_and_plain_data_follow_from_the_declaration(retrying):
    network = load_scenario({**LINKS, "retries": [1, 2.0, 3], "metres_a_hop": 250})
    assert (network.retries, network.metres_a_hop, network.first_hop) == ((1, 2, 3), 250.0, (0.5,) * 3)
    assert network == load_scenario(network.to_dict()) == load_scenario(dataclasses.asdict(network))
    assert dataclasses.replace(network, retries=1) != network != dataclasses.replace(network, metres_a_hop=9)
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.retries = 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"retries": [1, 8]}, r"retries\[1\] must be a whole number from 0 to 7, got 8"),
        ({"retries": 1, "metres_a_hop": [1]}, "metres_a_hop must be a number"),
        ({"metres_a_hop": 5}, "a network with retries needs retries"),
        ({"retries": [1, 2], "buffer_size": [4, 5, 6]}, "buffer_size has 3, retries has 2"),
        ({"retries": 1, "link_knowledge": "all"}, "cannot have both bursty links and retries"),
    ],
)
def test_checks_follow_from_the_declaration(retrying, settings, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(LINKS | settings)


def test_a_faulty_kind_is_refused():
    with pytest.raises(TypeError, match="must set kind and feature and env_id"):
        register_kind(ExtendedScenario)
    with pytest.raises(TypeError, match="must define new_batch and new_episode"):
        register_kind(type("Idle", (ExtendedScenario,), {"kind": "idle", "feature": "", "env_id": ""}))
    with pytest.raises(ValueError, match="'bursty' is already registered"):
        register_kind(BurstyNetwork)
    with pytest.raises(TypeError, match="cannot be per source"):
        type("Wide", (ExtendedScenario,), {"settings": (Setting("power", Per.SOURCE, "Power."),)})


def test_a_subclass_is_chosen_only_by_its_own_settings():
    class Noisy(BurstyNetwork):
        settings = (*BurstyNetwork.settings, Setting("noise", Per.RELAY, "Noise.", 0.0))

    register_kind(Noisy)
    try:
        assert type(load_scenario("bursty-2")) is BurstyNetwork
        assert type(load_scenario({**LINKS, "link_knowledge": "all", "noise": 0.5})) is Noisy
    finally:
        del _REGISTRY[Noisy]


@pytest.mark.parametrize("name", ["fig2a", "blockage", "bursty-3", "shared-4x2"])
def test_every_setting_has_the_shape_that_its_kind_declares(name):
    network = load_scenario(name)
    relays, sources = network.num_relays, network.num_sources
    shapes = {Per.NETWORK: (), Per.RELAY: (relays,), Per.SOURCE: (sources,), Per.PAIR: (sources, relays)}
    for setting in network.settings:
        owner = network.phases[0] if setting.varies_by_phase else network
        assert np.shape(getattr(owner, setting.name)) == shapes[setting.per]
    assert network.to_dict().keys() <= set(network.keywords())
