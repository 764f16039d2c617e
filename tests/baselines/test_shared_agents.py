import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import DATA, STANDARD_ERRORS, standard_error

import baselines
from relay_gym import Scenario, evaluate, load_scenario

REFERENCE = json.loads((DATA / "network-kinds-reference.json").read_text())


def random_network(generator, sources, relays, interference):
    first_hop = generator.uniform(0.2, 0.95, (sources, relays)) * (generator.random((sources, relays)) < 0.7)
    first_hop[np.arange(sources), generator.integers(relays, size=sources)] = generator.uniform(
        0.2, 0.95, sources
    )
    return load_scenario(
        {
            "first_hop": first_hop,
            "second_hop": generator.uniform(0.3, 0.9, relays),
            "holding_cost": generator.uniform(1, 3, relays),
            "throughput_weight": generator.uniform(5, 30, sources),
            "buffer_size": 5,
            "interference": interference,
        }
    )


def pair_indices(network, queues):
    """With no interference, and with a last column for waiting."""
    rows = [
        baselines.whittle_indices(Scenario(row, network.second_hop, network.holding_cost, 5, weight))
        for row, weight in zip(network.first_hop, network.throughput_weight, strict=True)
    ]
    return np.pad(np.array(rows)[:, np.arange(network.num_relays), queues], ((0, 0), (0, 1)))


def summed_index(network, indices, actions):
    sending = [action for action in actions if action < network.num_relays]
    if len(set(sending)) < len(sending):
        return np.inf
    return indices[np.arange(len(actions)), actions].sum() * (1 - network.interference) ** (len(sending) - 1)


@pytest.mark.parametrize("name", ["shared-2x3", "shared-3x3", "shared-4x2"])
def test_whittle_matches_the_reference(name):
    objective = evaluate(baselines.WhittleAgent(name, 0), name, 40, 20_000).objective
    assert abs(objective.mean - REFERENCE[name]["whittle"]) < STANDARD_ERRORS * standard_error(
        objective.samples
    )


@pytest.mark.parametrize("interference", [0, 0.1, 0.4])
def test_the_matching_is_the_best_of_all_joint_actions(interference):
    generator = np.random.default_rng(0)
    for _ in range(25):
        network = random_network(generator, *generator.integers(1, 5, size=2), interference)
        queues = generator.integers(3, size=network.num_relays)
        indices, chosen = pair_indices(network, queues), baselines.WhittleAgent(network).predict(queues)[0]
        every = itertools.product(range(network.num_choices), repeat=network.num_sources)
        best = min(summed_index(network, indices, actions) for actions in every)
        assert summed_index(network, indices, chosen) == pytest.approx(best)


@pytest.mark.parametrize(("sources", "relays"), [(50, 100), (40, 25)])
def test_a_large_matching_is_scipys(sources, relays):
    generator = np.random.default_rng(0)
    network = random_network(generator, sources, relays, 0)
    queues = generator.integers(4, size=(3, relays))
    for each, chosen in zip(queues, baselines.WhittleAgent(network).predict(queues)[0], strict=True):
        indices = pair_indices(network, each)
        increments = np.minimum(indices[:, :-1], 0)
        assert summed_index(network, indices, chosen) == pytest.approx(
            increments[linear_sum_assignment(increments)].sum()
        )


def test_timers_claim_relays_in_the_order_of_negative_indices():
    generator = np.random.default_rng(0)
    for _ in range(40):
        network = random_network(generator, *generator.integers(1, 6, size=2), 0.1)
        queues = generator.integers(4, size=network.num_relays)
        indices, expected = pair_indices(network, queues), [network.num_relays] * network.num_sources
        for index, source, relay in sorted((index, *pair) for pair, index in np.ndenumerate(indices)):
            if index < 0 and expected[source] == network.num_relays and relay not in expected:
                expected[source] = relay
        assert baselines.make("whittle-timers", network).predict(queues)[0].tolist() == expected


@pytest.mark.parametrize("name", ["whittle", "whittle-timers", "load", "random", "mmrs", "mlrs", "split"])
def test_equal_sources_are_served_equally_in_range_and_never_collide(name):
    network = load_scenario("shared-4x2", first_hop=[[0.5, 0]] * 4)
    actions = baselines.make(name, network, 0).predict(np.zeros((4000, 2)))[0]
    assert (np.sort(actions) == [0, 2, 2, 2]).all()
    assert (abs((actions == 0).sum(axis=0) - 1000) < STANDARD_ERRORS * np.sqrt(4000 * 3 / 16)).all()


def test_aloha_sends_with_its_chance_to_a_relay_in_range():
    network = load_scenario("shared-4x2", first_hop=[[0.5, 0], [0, 0.5], [0.5, 0.5], [1, 0.1]])
    actions = baselines.make("aloha", network, 0).predict(np.zeros((4000, 2)))[0]
    expected = np.array([[2, 0, 2], [0, 2, 2], [1, 1, 2], [1, 1, 2]]) / 4
    shares = (actions[..., None] == np.arange(3)).mean(axis=0)
    assert (abs(shares - expected) <= STANDARD_ERRORS * np.sqrt(expected * (1 - expected) / 4000)).all()
