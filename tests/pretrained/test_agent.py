import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import STANDARD_ERRORS, python, scenarios, standard_error

import agents
import baselines
from agents._pretrained.model import SHIPPED, read_weights
from relay_gym import Scenario, evaluate, load_scenario, scenario_names

PRESETS = [load_scenario(name) for name in scenario_names("all")]
outside_the_range = pytest.mark.filterwarnings("ignore:.*outside the range")


def random_network(seed, relays, load, weight=0.0, buffer_size=2000):
    rng = np.random.default_rng(seed)
    first, second = rng.uniform(0.3, 0.95, relays), rng.uniform(0.3, 1, relays)
    second /= load * (second / first).sum()
    return Scenario(first, second.clip(max=0.95), 20 ** rng.random(relays), buffer_size, weight)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0, 10])
def test_it_is_near_the_optimum_on_a_few_relays(weight):
    gaps = []
    for seed in range(8):
        network = random_network(seed, 2 + seed % 2, 0.45 + 0.05 * seed, weight)
        found = baselines.exact_gap(agents.pretrained(network), network)
        gaps.append(found.gap / (found.frequencies @ found.observations @ network.holding_cost))
    assert np.median(gaps) < 0.003 and max(gaps) < 0.03


@pytest.mark.parametrize(("relays", "weight"), [(12, 0), (40, 100)])
def test_it_beats_the_baselines_on_many_relays_without_blocking(relays, weight):
    network = random_network(0, relays, 0.75, weight)
    ours = evaluate(agents.pretrained(network), network, 30, 5000)
    assert ours.blocked.mean == 0
    for name in ("whittle", "split"):
        rival = evaluate(baselines.make(name, network, 0), network, 30, 5000)
        gain = rival.objective.samples - ours.objective.samples
        assert gain.mean() > STANDARD_ERRORS * standard_error(gain)


@outside_the_range
def test_it_does_not_park_where_parking_pays():
    network = Scenario([0.9, 0.9], [0.3, 0.9], [1, 50], 3)
    assert evaluate(baselines.solve(network).agent, network, 5, 2000).blocked.mean > 0.5
    assert evaluate(agents.pretrained(network), network, 5, 2000).blocked.mean < 0.01


@outside_the_range
@given(scenarios(most_relays=4))
def test_it_sends_to_a_full_relay_only_when_all_are_full(network):
    states = np.indices(np.add(network.buffer_size, 1)).reshape(network.num_relays, -1).T
    is_full = states == network.buffer_size
    actions, _ = agents.pretrained(network).predict(states)
    assert (is_full[np.arange(len(states)), actions] == is_full.all(axis=1)).all()


@outside_the_range
@given(st.data())
def test_extreme_networks_give_finite_scores(data):
    def three(*values):
        return data.draw(st.lists(st.sampled_from(values), min_size=3, max_size=3))

    costs = (0, 1e-300, 1, 1e15)
    network = Scenario(three(0, 1e-300, 0.5, 1), three(1e-12, 0.5, 1), three(*costs), 10**7, three(*costs)[0])
    agent = agents.pretrained(network)
    assert np.isfinite(agent._scores).all() and agent.predict([10**7, 10**7 - 1, 10**7])[0] == 1


def test_scores_keep_rising_beyond_the_tables():
    agent = agents.pretrained(Scenario([0.8, 0.8], [0.5, 0.5], [1, 1], 10**6))
    assert agent.predict([[5000, 100], [100, 5000], [70, 0]])[0].tolist() == [1, 0, 1]


def test_choices_depend_on_neither_the_order_of_relays_nor_the_unit_of_cost():
    network, order = random_network(1, 6, 0.8, weight=20), np.array([3, 0, 5, 1, 4, 2])
    first, second, cost = np.array([network.first_hop, network.second_hop, network.holding_cost])[:, order]
    queues = np.random.default_rng(0).integers(4, size=(500, 6))
    actions, _ = agents.pretrained(network).predict(queues)
    others, _ = agents.pretrained(Scenario(first, second, 1e6 * cost, 2000, 2e7)).predict(queues[:, order])
    assert (order[others] == actions).all() and len(set(actions)) > 2


def test_it_follows_the_predict_protocol():
    agent, env = agents.pretrained("congested-3"), gym.make("RelaySelection-v0", scenario="congested-3")
    action, state = agent.predict(env.reset(seed=0)[0])
    assert action.shape == () and env.action_space.contains(action) and state is None
    assert agent.predict(np.zeros((0, 3)))[0].shape == (0,)
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        agent.predict([0, 0])


@pytest.mark.parametrize("network", PRESETS, ids=lambda network: network.name)
def test_a_preset_is_within_the_range_or_refused_in_one_line(network):
    if network.kind == "fixed":
        with warnings.catch_warnings(action="error"):
            assert agents.pretrained(network).scenario == network
    else:
        with pytest.raises(ValueError, match=rf"\Apretrained needs .*{network.name}.*\Z"):
            agents.pretrained(network)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"first_hop": [0.5] * 129}, "more than 128 relays"),
        ({"first_hop": [1, 0.5]}, "first_hop"),
        ({"second_hop": [0.9, 1e-5]}, "second_hop"),
        ({"second_hop": 0.26}, "load is 0.962"),
        ({"holding_cost": [0, 1]}, "holding_cost is 0"),
        ({"holding_cost": [1, 101]}, "factor of 100"),
        ({"throughput_weight": 201}, "throughput_weight is above 200"),
        ({"buffer_size": 19}, "buffer_size"),
    ],
)
def test_it_warns_outside_the_trained_range(change, cause):
    with pytest.warns(UserWarning, match=cause):
        agents.pretrained({"first_hop": [0.5, 0.5], "second_hop": 0.5, "holding_cost": 1, **change})


def test_it_loads_no_torch_numba_or_baseline():
    code = "import sys, agents; agents.pretrained('fig2a').predict([0] * 5); print(*sys.modules)"
    assert not {"torch", "numba", "baselines"} & set(python(code).split())


def test_weights_are_small_versioned_and_never_unpickled(tmp_path):
    assert SHIPPED.stat().st_size < 1_000_000
    np.savez(tmp_path / "newer.npz", **{**read_weights(), "format": 2})
    with pytest.raises(ValueError, match="format 2 is newer"):
        read_weights(tmp_path / "newer.npz")
    np.savez(tmp_path / "objects.npz", format=1, layer=np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle"):
        read_weights(tmp_path / "objects.npz")
