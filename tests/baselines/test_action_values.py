"""`action_values` and `transition_model` against listed chains, QuantEcon and the environment itself."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listed_chains import CHAINS, SMALL_NETWORKS, action_rows, listed_advantages
from scipy import sparse
from support import STANDARD_ERRORS, standard_error

import baselines
from baselines._exact import memo
from baselines._solver import value_table
from relay_gym import Scenario, load_scenario, random_scenario


def with_equal_weights(network):
    return load_scenario(network, throughput_weight=max(network.source_weights))


def rewards_on_delivery(network, chain):
    """The listed chain's rewards as [action, from]. That of several sources pays on acceptance."""
    if network.kind != "shared":
        return -chain.objective
    queued = chain.observations.sum(axis=1) * network.source_weights[0]
    return queued - chain.transitions @ queued - chain.objective


def can_be_reached(network, observations):
    """A relay whose second hop never fails holds no packet after a slot."""
    is_perfect = (np.array(network.second_hop) == 1) & (getattr(network, "interference", 0) == 0)
    return ~(observations[:, : network.num_relays] * is_perfect).any(axis=1)


def iterated_values(network, gamma, sweeps):
    """Value iteration on the whole buffers of a fixed network, as [action, *queues]."""
    queues = np.indices(np.add(network.buffer_size, 1))
    holding, values = np.tensordot(network.holding_cost, queues, 1), np.zeros(queues.shape[1:])
    for _ in range(sweeps):
        ahead = gamma * values - holding
        for relay, (chance, size) in enumerate(zip(network.second_hop, network.buffer_size, strict=True)):
            delivered = ahead.take(np.maximum(np.arange(size + 1) - 1, 0), relay)
            ahead = ahead + chance * (delivered + network.throughput_weight * (queues[relay] > 0) - ahead)
        each = [
            ahead + chance * (ahead.take(np.minimum(np.arange(size + 1) + 1, size), relay) - ahead)
            for relay, (chance, size) in enumerate(zip(network.first_hop, network.buffer_size, strict=True))
        ]
        values = np.max(each, axis=0)
    return np.array(each) - (values.flat[0] if gamma == 1 else 0)


@pytest.mark.slow
@settings(max_examples=40)
@given(SMALL_NETWORKS.map(with_equal_weights), st.sampled_from([0.9, 0.99, 0.5, 0]))
def test_discounted_values_are_those_of_the_listed_chain(network, gamma):
    chain, values = CHAINS[network.kind](network), baselines.action_values(network, gamma)
    rewards = expected = rewards_on_delivery(network, chain)
    for _ in range(2500):
        expected = rewards + gamma * chain.transitions @ expected.max(axis=0)
    kept = can_be_reached(network, chain.observations)
    expected = expected[action_rows(chain, values.actions)].T[kept]
    assert values(chain.observations[kept]) == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("name", ["congested-3", "bursty-2", "shared-3x3"])
def test_long_run_values_solve_the_listed_chain_and_are_0_at_a_reset(name):
    network = load_scenario(name, buffer_size=2, throughput_weight=20)
    chain, values = CHAINS[network.kind](network), baselines.action_values(network)
    rows, found = action_rows(chain, values.actions), values(chain.observations).T
    assert found.max(axis=0) - found == pytest.approx(listed_advantages(chain)[rows], abs=1e-5)
    ahead = rewards_on_delivery(network, chain) + chain.transitions @ found.max(axis=0)
    assert found == pytest.approx(ahead[rows] + baselines.solve(network).objective, abs=1e-5)
    assert values(gym.make(network.env_id, scenario=network).reset()[0]).max() == 0


@pytest.mark.parametrize("name", ["fig2a", "bursty-2", "shared-3x3"])
def test_a_value_is_the_mean_discounted_return_in_the_environment(name):
    network = load_scenario(name, throughput_weight=200)
    values, envs = baselines.action_values(network, 0.8), gym.make_vec(network.env_id, 2000, scenario=network)
    observations, _ = envs.reset(seed=0, options={"queues": [2] * network.num_relays})
    expected, returns = values(observations[0])[-1], 0
    actions = np.repeat(values.actions[-1:], envs.num_envs, axis=0)
    for slot in range(60):
        observations, rewards, *_ = envs.step(actions)
        actions, returns = values.predict(observations)[0], returns + 0.8**slot * rewards
    assert abs(returns.mean() - expected) <= STANDARD_ERRORS * standard_error(returns)


@pytest.mark.slow
@pytest.mark.parametrize(("gamma", "sweeps"), [(1, 6000), (0.99, 2000), (0.9, 200)])
def test_values_under_caps_are_those_of_the_whole_buffers_where_the_policy_goes(gamma, sweeps, monkeypatch):
    network = Scenario([0.66, 0.69], [0.22, 0.7], [1, 7], buffer_size=[250, 50], throughput_weight=3)
    monkeypatch.setattr(value_table, "_FEWEST_STATES", 0)
    values = baselines.action_values(network, gamma)
    assert values._table._values.size < 251 * 51 / 2
    visited = baselines.exact_gap(values, network).observations
    expected = iterated_values(network, gamma, sweeps)[:, *visited.T.astype(int)].T
    assert values(visited) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_a_discount_can_park_on_a_buffer_beyond_the_long_runs_caps(monkeypatch):
    network = Scenario([0.9, 0.8], [0.3, 0.7], [1, 40], buffer_size=[90, 200])
    monkeypatch.setattr(value_table, "_FEWEST_STATES", 0)
    expected = iterated_values(network, 0.99, 2000)[:, :, :3]
    queues = np.indices(expected.shape[1:]).reshape(2, -1).T
    found = baselines.action_values(network, 0.99)(queues)
    assert found == pytest.approx(expected.reshape(2, -1).T, rel=1e-4)


@pytest.mark.parametrize("gamma", [1, 0.95])
def test_values_continue_exactly_for_a_relay_that_affects_no_other(gamma):
    # The second relay takes nothing and costs nothing, so it is a way to wait while the first drains.
    network = Scenario([0.5, 0], 0.6, [2, 0], buffer_size=[10**6, 1])
    queues = np.array([40_000, 900_000])
    packets = np.arange(1, queues.max() + 1)
    if gamma == 1:
        costs = packets / 0.6 - 1
    else:
        costs = (1 - (0.6 * gamma / (1 - 0.4 * gamma)) ** packets / gamma) / (1 - gamma)
    found = baselines.action_values(network, gamma)(np.column_stack([queues, [0, 0]]))
    assert found[:, 1] == pytest.approx(-2 * costs.cumsum()[queues - 1], rel=1e-6)


@pytest.mark.parametrize(("relays", "seed", "gamma"), [(2, 5, None), (2, 5, 0.999), (3, 9, None)])
def test_the_best_action_drains_a_queue_that_is_far_beyond_the_caps(relays, seed, gamma):
    network = random_scenario(relays, seed)
    values = baselines.action_values(network, gamma)
    assert (values.predict(900 * np.eye(relays))[0] != np.arange(relays)).all()
    found = baselines.exact_gap(values, network)
    assert found.gap <= found.error


@pytest.mark.parametrize(
    ("name", "gamma", "percent"),
    [
        ("congested-2", 0.9, 28.98),
        ("congested-2", 0.99, 1.48),
        ("congested-3", 0.95, 1066.23),
        ("congested-3", 0.99, 4.86),
    ],
)
def test_the_gap_of_a_perfect_discounted_learner(name, gamma, percent):
    # The figures are from plain value iteration on the whole buffers, and powers of the policy's chain.
    found = baselines.exact_gap(baselines.action_values(name, gamma), name)
    assert 100 * found.gap / found.optimum == pytest.approx(percent, abs=0.01)


def test_it_is_an_agent_with_spaces_that_survives_copying():
    values, env = (
        baselines.action_values("shared-4x2", gamma=0.9),
        gym.make("RelaySharing-v0", scenario="shared-4x2"),
    )
    assert (values.observation_space, values.action_space) == (env.observation_space, env.action_space)
    action, state = values.predict([1, 0])
    assert action in env.action_space and state is None
    assert (action == values.actions[values([1, 0]).argmax()]).all()
    assert values(np.zeros((0, 2))).shape == (0, len(values.actions))
    for other in (copy.deepcopy(values), pickle.loads(pickle.dumps(values))):
        assert (other([[1, 0], [3, 20]]) == values([[1, 0], [3, 20]])).all()


def test_the_memo_stays_right_when_it_fills_up_or_its_function_fails(monkeypatch):
    def add(rows, actions):
        if (rows < 0).any():
            raise ValueError
        return rows + actions

    monkeypatch.setattr(memo, "_MOST_ROWS", 16)
    remembered, generator = memo.Memo(add, 2), np.random.default_rng(0)
    for size in generator.integers(1, 40, 200):
        rows, actions = generator.integers(3, size=(2, size, 2))
        if size % 7 == 0:
            with pytest.raises(ValueError):
                remembered(np.vstack([rows, [-1, -1]]), np.vstack([actions, [0, 0]]))
        assert (remembered(rows, actions) == rows + actions).all()


@pytest.mark.parametrize(
    ("name", "observation", "reason"),
    [
        ("congested-2", [0.5, 1], "whole numbers"),
        ("congested-2", [101, 1], "from 0 to 100"),
        ("congested-2", [1, 1, 1], "shape"),
        ("bursty-2", [0, 0, 0.5, 0.5, 0.5, 0.5, 2, 1], "not those of 'bursty-2'"),
    ],
)
def test_an_observation_that_the_network_cannot_give_is_refused(name, observation, reason):
    with pytest.raises(ValueError, match=reason):
        baselines.action_values(name)(observation)


def test_a_discount_that_has_no_values_is_refused():
    for gamma in (-0.1, 1.5, np.nan, "0.9"):
        with pytest.raises(ValueError, match="gamma must be"):
            baselines.action_values("congested-2", gamma)
    with pytest.raises(ValueError, match="different throughput weights"):
        baselines.action_values(load_scenario("shared-2x3", throughput_weight=[10, 30]), 0.9)


@pytest.mark.parametrize("function", [baselines.action_values, baselines.transition_model])
@pytest.mark.parametrize(
    ("network", "reason"),
    [
        ("blockage", "schedule"),
        ("bursty-2-hidden", "hidden"),
        ("congested-50", "50 relays"),
        ("shared-6x8", "matched"),
    ],
)
def test_a_network_that_cannot_be_solved_is_refused_with_the_reason(function, network, reason):
    with pytest.raises(ValueError, match=reason):
        function(network)


@settings(max_examples=40)
@given(SMALL_NETWORKS.map(with_equal_weights))
def test_the_transition_model_is_the_listed_chain(network):
    transitions, rewards, observations = baselines.transition_model(network)
    chain = CHAINS[network.kind](network)
    rows = action_rows(chain, baselines.action_values(network).actions)
    assert (observations[0] == gym.make(network.env_id, scenario=network).reset()[0]).all()
    assert np.allclose([each.sum(axis=1) for each in transitions], 1)
    # The listed chain also tells apart the states of hops that have no memory.
    is_same = np.isclose(chain.observations[:, None], observations).all(axis=2)
    places = is_same.argmax(axis=1)
    assert (is_same.sum(axis=1) == 1).all()
    assert rewards[places] == pytest.approx(rewards_on_delivery(network, chain)[rows].T, abs=1e-9)
    assert np.allclose([each.toarray()[places] for each in transitions], chain.transitions[rows] @ is_same)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["congested-2", "bursty-2", "shared-4x2"])
def test_quantecon_solves_the_transition_model_to_the_same_values(name):
    markov = pytest.importorskip("quantecon.markov")
    network = load_scenario(name, buffer_size=8, throughput_weight=25)
    transitions, rewards, observations = baselines.transition_model(network)
    actions, states = np.indices(rewards.T.shape).reshape(2, -1)
    problem = markov.DiscreteDP(rewards.T.ravel(), sparse.vstack(transitions), 0.98, states, actions)
    values = baselines.action_values(network, 0.98)
    assert values(observations).max(axis=1) == pytest.approx(problem.solve("policy_iteration").v, abs=1e-5)


@pytest.mark.parametrize("name", ["fig2a", "fig3b", "congested-3", "bursty-3"])
def test_a_model_that_is_too_large_is_refused_with_the_remedy(name):
    with pytest.raises(baselines.TooLargeError, match="smaller buffer_size"):
        baselines.transition_model(name)
