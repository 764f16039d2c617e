import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
from baselines._rules.thompson import beta_variate
from relay_gym import Estimate, Scenario, evaluate, load_scenario

ONLINE = ["whittle-thompson", "split-thompson", "whittle-q"]


def late_excess(name, over, scenario, runs=20):
    costs = [
        evaluate(baselines.make(each, scenario, 0), scenario, runs, windows=2).window_cost
        for each in (name, over)
    ]
    return Estimate.from_samples((costs[0] - costs[1])[:, 1] / costs[1][:, 1].mean())


@pytest.mark.parametrize("name", ONLINE)
def test_they_read_neither_f_nor_l_from_the_scenario_or_an_observation(name):
    told, misled = (
        baselines.make(name, load_scenario("blockage", first_hop=f, second_hop=f), 0) for f in (0.9, 0.2)
    )
    envs, generator = gym.make_vec("RelaySelectionVarying-v0", 4), np.random.default_rng(0)

    def garbled(observations):
        return np.hstack([observations[:, :3], generator.random((4, 6)), observations[:, 9:]])

    observations, _ = envs.reset(seed=0)
    for _ in range(200):
        actions = told.predict(observations)[0]
        assert (misled.predict(garbled(observations))[0] == actions).all()
        following, rewards, _, _, info = envs.step(actions)
        told.learn_from_slot(observations, actions, rewards, following, info)
        misled.learn_from_slot(garbled(observations), actions, rewards, garbled(following), info)
        observations = following
    streams = np.arange(3, dtype=np.uint64)
    np.testing.assert_equal(told._rule.policy(streams), misled._rule.policy(streams))


@pytest.mark.parametrize("name", ONLINE)
def test_every_run_learns_by_itself_from_nothing(name):
    agent = baselines.make(name, "fig2a", 0)
    few, many = (evaluate(agent, "fig2a", runs, 500).cost.samples for runs in (2, 9))
    assert (few == many[:2]).all()


def test_the_counts_are_each_links_tries_and_successes():
    agent, env = (
        baselines.make("whittle-thompson", "fig3a", 0),
        gym.make("RelaySelection-v0", scenario="fig3a"),
    )
    agent.learn_from_slot([1, 0, 2, 0], 1, 0, [1, 0, 1, 0], {"accepted": True, "blocked": False})
    agent.learn_from_slot([0, 0, 0, 200], 3, 0, [0, 0, 0, 200], {"accepted": False, "blocked": True})
    agent.learn_from_slot([0, 0, 0, 0], 0, 0, [0, 0, 0, 0], {"accepted": False, "blocked": False})
    first, second = agent._rule.learner.counts[0].tolist()
    assert (first, second) == ([[1, 0], [0, 1], [0, 0], [0, 1]], [[1, 0], [0, 1], [0, 1], [1, 0]])
    with pytest.raises(ValueError, match="needs the slot's info"):
        agent.learn_from_slot(env.reset()[0], 0, 0, env.reset()[0], {})


@pytest.mark.parametrize("shapes", [(1.0, 1.0), (1.5, 40.0), (3000.0, 900.0)])
def test_beta_variates_are_scipys(shapes):
    streams = np.zeros(1, np.uint64)
    assert (
        stats.kstest([beta_variate(*shapes, streams, 0) for _ in range(5000)], stats.beta(*shapes).cdf).pvalue
        > 1e-3
    )


def test_whittle_thompson_ends_near_whittle():
    assert late_excess("whittle-thompson", "whittle", "fig2a").high < 0.01


@pytest.mark.parametrize("scenario", ["congested-2", "congested-3", "congested-4"])
def test_split_thompson_ends_below_whittle(scenario):
    assert late_excess("split-thompson", "whittle", scenario).high < 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ONLINE[:2])
def test_forgetting_pays_on_a_schedule(name):
    forgetful, retentive, frozen = (
        evaluate(baselines.make(each, "blockage", 0, **options), "blockage").cost
        for each, options in [(name, {}), (name, {"memory": np.inf}), ("whittle-frozen", {})]
    )
    assert forgetful.high < min(retentive.low, frozen.low)


@pytest.mark.slow
def test_learnt_indices_converge_to_the_closed_form_where_they_are_often_visited(monkeypatch):
    scenario = Scenario([0.5, 0.6], [0.6, 0.7], [3, 2], throughput_weight=5)
    agent = baselines.make("whittle-q", scenario, 0, exploration=1, cap=4)
    policies, new_policy = [], agent._rule.policy
    monkeypatch.setattr(
        agent._rule, "policy", lambda streams: policies.append(new_policy(streams)) or policies[-1]
    )
    errors = []
    for slots in (10_000, 100_000, 1_000_000):
        evaluate(agent, scenario, 8, slots, workers=1)
        errors.append(policies[-1].indices[..., :2] / baselines.whittle_indices(scenario)[:, :2] - 1)
    sizes = [np.sqrt(np.mean(error**2)) for error in errors]
    assert sizes[0] > 1.5 * sizes[1] > 1.5**2 * sizes[2] and np.abs(errors[2].mean(axis=0)).max() < 0.05


def test_beyond_its_cap_whittle_q_takes_a_relay_below_it_or_else_the_shortest_queue():
    agent = baselines.make("whittle-q", "congested-2", 0, exploration=0, cap=3)
    assert agent.predict([[3, 2], [2, 50], [9, 4], [4, 9]])[0].tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("whittle-q", {"cap": 0}, "cap must be"), ("split-thompson", {"memroy": 9}, "Did you mean 'memory'")],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        baselines.make(name, "fig2a", **options)
