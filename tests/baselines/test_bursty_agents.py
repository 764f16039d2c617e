import json

import numpy as np
import pytest
from support import DATA, STANDARD_ERRORS, standard_error

import baselines
from baselines._rules.formulas import whittle_index
from relay_gym import Scenario, evaluate, load_scenario
from relay_gym.dynamics.compile import compiled

REFERENCE = json.loads((DATA / "network-kinds-reference.json").read_text())


@pytest.mark.parametrize("agent", ["whittle", "whittle-frozen"])
@pytest.mark.parametrize("knowledge", ["all", "feedback"])
@pytest.mark.parametrize("name", ["bursty-2", "bursty-3", "bursty-8"])
def test_whittle_matches_the_reference(name, knowledge, agent):
    network = load_scenario(name + "-hidden" * (knowledge == "feedback"))
    mean, error = REFERENCE[name][f"{agent}, {knowledge}"]
    objective = evaluate(baselines.make(agent, network, 0), network, 100).objective
    assert abs(objective.mean - mean) < STANDARD_ERRORS * np.hypot(error, standard_error(objective.samples))


@pytest.mark.parametrize("name", ["whittle", "split", "mmrs", "mlrs", "load"])
def test_a_baseline_chooses_as_on_a_fixed_network_with_the_observed_links(name):
    generator, network = np.random.default_rng(0), load_scenario("bursty-3", buffer_size=6)
    agent = baselines.make(name, network, 0)
    for _ in range(30):
        first, second = generator.uniform(0.02, 0.99, (2, 3)).astype(np.float32)
        queues = np.array([generator.permutation(7)[:3] for _ in range(20)])
        fixed = baselines.make(name, Scenario(first, second, network.holding_cost, 6, 30))
        observations = np.hstack([queues, np.tile([*first, *second, *network.holding_cost], (20, 1))])
        assert (agent.predict(observations)[0] == fixed.predict(queues)[0]).all()


@pytest.mark.parametrize(
    ("first", "second"), [(0.3, 0.7), (0.5, 0.5), (0.501, 0.5), (0.9, 0.1), (1, 0.5), (0, 1)]
)
def test_the_index_of_one_length_is_the_tables(first, second):
    table = baselines.whittle_indices(Scenario(first, second, 3, 400, 2))[0]
    index = compiled(whittle_index)  # as the policies run it: a power may overflow to infinity
    found = [index(float(first), float(second), 3.0, 2.0, queue) for queue in range(401)]
    np.testing.assert_allclose(found, table, rtol=1e-9)


@pytest.mark.parametrize("name", ["bursty-2", "bursty-3"])
def test_lagrange_is_between_whittle_and_the_optimum(name):
    lagrange, whittle = (
        evaluate(baselines.make(each, name, 0), name, 60).objective for each in ("lagrange", "whittle")
    )
    lowest = REFERENCE[name]["optimal"] - STANDARD_ERRORS * standard_error(lagrange.samples)
    assert lowest < lagrange.mean and lagrange.high < whittle.low


@pytest.mark.slow
def test_lagrange_is_the_same_agent_with_no_burstiness_as_on_a_fixed_network():
    fixed = load_scenario("congested-3", throughput_weight=5)
    costs = [
        evaluate(baselines.make("lagrange", network, 0), network, 5, 2000).cost.samples
        for network in (fixed, load_scenario(fixed, first_hop_burstiness=0))
    ]
    assert costs[0] == pytest.approx(costs[1])
