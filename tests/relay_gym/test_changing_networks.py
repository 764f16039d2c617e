import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import ENV_IDS

from relay_gym import RelaySelectionEnv, load_scenario, parallel_env, random_scenario, shape_reward

BURSTY = "RelaySelectionBursty-v0"
HAS_AUTORESET_MODES = hasattr(gym.vector, "AutoresetMode")
MODES = ["NextStep", "SameStep", "Disabled"] if HAS_AUTORESET_MODES else ["NextStep"]
same = functools.partial(data_equivalence, exact=True)
three_relays = functools.partial(random_scenario, 3)


def played(env, slots=20):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(slots)]


def test_a_function_draws_a_network_at_each_reset_from_the_environments_seed():
    env = gym.make(BURSTY, scenario=three_relays, throughput_weight=2)
    networks = []
    for seed in (5, None, 5, None):
        observation, _ = env.reset(seed=seed)
        networks.append(network := env.unwrapped.scenario)
        links = np.float32([network.first_hop, network.second_hop, network.holding_cost])
        assert (observation[3:] == links.ravel()).all() and observation in env.observation_space
        for after, reward, _, _, info in played(env):
            assert reward == pytest.approx(2 * info["delivered"] - after[:3] @ network.holding_cost)
    assert networks[:2] == networks[2:] and networks[0] != networks[1]
    assert networks[0].second_hop == random_scenario(3, 5).second_hop


@pytest.mark.parametrize("mode", MODES)
def test_each_copy_of_a_vector_draws_its_own(mode):
    chosen = {"autoreset_mode": mode} if HAS_AUTORESET_MODES else {}
    envs = gym.make_vec(BURSTY, 4, scenario=three_relays, max_episode_steps=3, buffer_size=9, **chosen)
    observations, _ = envs.reset(seed=10)
    single = gym.make(BURSTY, scenario=three_relays, buffer_size=9)
    assert same(observations, np.array([single.reset(seed=10 + i)[0] for i in range(4)]))
    assert len(set(envs.get_attr("scenario"))) == 4 and envs.single_observation_space.high[0] == 9
    assert [step[3].all() for step in played(envs, 3)] == [False, False, True]
    assert not HAS_AUTORESET_MODES or envs.metadata["autoreset_mode"].value == mode


@pytest.mark.parametrize(("limit", "is_truncated"), [(1000, True), (None, False)])
def test_copies_that_draw_their_networks_have_the_specs_limit(limit, is_truncated):
    envs = gym.make_vec(dataclasses.replace(gym.spec(BURSTY), max_episode_steps=limit), scenario=three_relays)
    envs.reset(seed=0)
    assert played(envs, 1000)[-1][3].all() == is_truncated


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_network_that_is_set_is_played_from_the_next_reset_on(env_id):
    env, unchanged = gym.make(env_id, throughput_weight=3), gym.make(env_id, throughput_weight=3)
    old = env.unwrapped.scenario
    new = load_scenario(old, second_hop=0.3, throughput_weight=8)
    for each in (env, unchanged):
        each.reset(seed=0)
    env.set_wrapper_attr("scenario", new)
    assert same(played(env), played(unchanged)) and env.unwrapped.scenario == old
    fresh = gym.make(env_id, scenario=new)
    assert same([env.reset(seed=1), *played(env)], [fresh.reset(seed=1), *played(fresh)])
    assert env.unwrapped.scenario == new


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", MODES)
def test_native_copies_change_over_one_by_one_as_separate_ones_do_and_are_shaped_alike(env_id, mode):
    keywords = {"max_episode_steps": 7, "render_mode": "ansi"}
    chosen = {"autoreset_mode": gym.vector.AutoresetMode(mode)} if HAS_AUTORESET_MODES else {}
    native = shape_reward(gym.make_vec(env_id, 3, **keywords, **chosen))
    sync = gym.make_vec(env_id, 3, "sync", chosen, [shape_reward], **keywords)
    assert same(native.reset(seed=0), sync.reset(seed=0))
    native.action_space.seed(0)
    most_at_once = 0
    for step in range(40):
        if step in (3, 8, 9, 25):
            network = load_scenario(native.unwrapped.scenario, second_hop=0.1 + step / 50, holding_cost=0.5)
            native.unwrapped.set_attr("scenario", network)
            sync.set_attr("scenario", network)
        actions = native.action_space.sample()
        (*ours, info), (*theirs, their_info) = native.step(actions), sync.step(actions)
        np.testing.assert_allclose(ours.pop(1), theirs.pop(1), atol=1e-9)
        assert same((ours, info), (theirs, their_info)) and native.render() == sync.render()
        assert native.unwrapped.get_attr("scenario") == sync.get_attr("scenario")
        most_at_once = max(most_at_once, len(set(sync.get_attr("scenario"))))
        mask = ours[2] & (mode == "Disabled") | (np.array([1, 4, -1]) == step)
        if mask.any() and HAS_AUTORESET_MODES:
            assert same(native.reset(options={"reset_mask": mask}), sync.reset(options={"reset_mask": mask}))
    assert native.unwrapped.scenario == network and (most_at_once > 1 or not HAS_AUTORESET_MODES)


def test_the_last_slot_of_an_episode_is_shaped_on_its_own_network():
    envs = shape_reward(gym.make_vec(BURSTY, 2, scenario=three_relays, max_episode_steps=4))
    envs.reset(seed=0)
    for _ in range(3):
        networks, total = envs.unwrapped.get_attr("scenario"), 0
        for _ in range(4):
            observations, rewards, _, _, info = envs.step([0, 0])
            total += rewards + info["holding_cost"]
        for network, queue, change in zip(networks, observations[:, 0], -total, strict=True):
            slots_held = queue * (queue + 1) / (2 * network.second_hop[0]) - queue
            assert change == pytest.approx(network.holding_cost[0] * slots_held, rel=1e-6, abs=1e-9)
        assert not envs.step([0, 0])[1].any()


def test_the_sources_of_a_parallel_environment_follow_its_network():
    settings = {"second_hop": 0.5, "holding_cost": 1, "throughput_weight": 9}
    env = parallel_env(first_hop=[[1, 0], [0, 1]], action_mask=True, reward="own", **settings)
    env.scenario = {"first_hop": [[0, 1], [1, 0]], **settings}
    assert env.reset(seed=0)[1]["source_0"]["action_mask"].tolist() == [0, 1, 1]
    observations, _, _, _, infos = env.step({"source_0": 1, "source_1": 2})
    assert infos["source_0"]["accepted"] and (env.state()[:2] == observations["source_0"][:2]).all()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("env_id", "scenario", "message"),
    [
        ("RelaySelection-v0", "congested-2", "its num_relays is 2, and the environment's is 5"),
        ("RelaySelection-v0", load_scenario("fig2a", buffer_size=9), "its buffer_size is"),
        ("RelaySelection-v0", "bursty-2", "use RelaySelectionBursty-v0"),
        ("RelaySelection-v0", None, "must be a name"),
        ("RelaySharing-v0", "shared-2x3", "its num_sources is 2"),
        (BURSTY, load_scenario("bursty-2", holding_cost=50), "holding_cost above the 2 that"),
    ],
)
def test_a_network_with_other_spaces_is_refused_and_the_old_one_stays(make, env_id, scenario, message):
    env = make(env_id).unwrapped
    with pytest.raises(ValueError, match=message):
        env.scenario = scenario
    env.reset()
    assert env.scenario == make(env_id).unwrapped.scenario


def test_a_function_that_draws_other_spaces_is_refused():
    sizes = iter([3, 3, 4])
    env = gym.make(BURSTY, scenario=lambda rng: random_scenario(next(sizes), rng))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="its num_relays is 4"):
        env.reset()
    with pytest.raises(TypeError, match="scenario is a function"):
        env.spec.to_json()


@pytest.mark.parametrize("values", [three_relays, ["fig2a", "fig2b"], ["fig2a"], []])
def test_a_native_vector_names_the_way_to_a_network_for_each_copy(values):
    with pytest.raises(ValueError, match='vectorization_mode="sync"'):
        gym.make_vec("RelaySelection-v0", 2).set_attr("scenario", values)


@pytest.mark.parametrize("name", ["second_hop", "throughput_weight", "interference", "phases"])
def test_setting_a_parameter_names_the_way_that_works(name):
    single, native = gym.make("RelaySelection-v0"), gym.make_vec("RelaySelection-v0", 2)
    sync = gym.make_vec("RelaySelection-v0", 2, "sync")
    setters = [single.set_wrapper_attr, native.set_attr, sync.set_attr]
    setters += [functools.partial(setattr, env) for env in (single.unwrapped, native, parallel_env())]
    for setter in setters:
        with pytest.raises(AttributeError, match=rf"load_scenario\(env.unwrapped.scenario, {name}="):
            setter(name, [1, 1])


def test_a_users_subclass_may_keep_attributes_with_those_names():
    class Mine(RelaySelectionEnv):
        def __init__(self):
            super().__init__()
            self.horizon = 50

    assert Mine().horizon == 50


@pytest.mark.train
@pytest.mark.parametrize("mode", [None, "sync"])
def test_sb3s_set_attr_reaches_the_network_through_the_adapter(mode):
    from agents import VecEnvAdapter

    envs = VecEnvAdapter(shape_reward(gym.make_vec("RelaySelection-v0", 2, mode, max_episode_steps=2)))
    envs.reset()
    envs.set_attr("scenario", perfect := load_scenario("fig2a", first_hop=1, second_hop=1))
    steps = [envs.step(np.array([0, 1])) for _ in range(4)]
    assert envs.get_attr("scenario") == [perfect] * 2 and steps[-1][3][0]["delivered"] == 1
    with pytest.raises(AttributeError, match="belongs to the network"):
        envs.set_attr("second_hop", [1, 1])
