"""A planner copies an environment, and gives the copy a new generator. It must not see the true future."""

import copy
import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import ENV_IDS, STANDARD_ERRORS, standard_error

import baselines
from relay_gym import load_scenario, parallel_env

same = functools.partial(data_equivalence, exact=True)
BURSTY = "RelaySelectionBursty-v0"
RECORDINGS = (np.random.default_rng(0).random((4, 500)) < 0.6).astype(int).tolist()
every_sort = pytest.mark.parametrize("make", [gym.make, functools.partial(gym.make_vec, num_envs=2)])


def branch(env, seed):
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(seed)
    return twin


def played(env, slots):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(slots)]


@every_sort
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("slots_before", [0, 10])
def test_the_new_generator_alone_decides_a_copys_future(make, env_id, slots_before):
    env = make(env_id, render_mode="ansi")
    env.reset(seed=0)
    played(env, slots_before)
    assert branch(env, 1).render() == env.render()
    first, again, second = (played(branch(env, seed), 40) for seed in (1, 1, 2))
    untouched = played(copy.deepcopy(env), 40)
    assert same(first, again) and not same(first, second) and not same(first, untouched)
    assert same(played(env, 40), untouched)


@every_sort
def test_copies_that_share_one_generator_differ(make):
    env, generator = make("RelaySelection-v0"), np.random.default_rng(1)
    env.reset(seed=0)
    assert not same(*(played(branch(env, generator), 40) for _ in range(2)))


def test_the_later_episodes_of_a_vectors_copy_are_its_own_too():
    envs = gym.make_vec("RelaySelection-v0", 2, max_episode_steps=30)
    envs.reset(seed=0)
    first, again = (played(branch(envs, 1), 60)[31:] for _ in range(2))
    assert same(first, again) and not same(first, played(envs, 60)[31:])


@every_sort
def test_a_seeded_reset_after_a_new_generator_gives_that_seeds_episode(make):
    env = make(BURSTY)
    expected = [env.reset(seed=3), *played(env, 30)]
    env.np_random = np.random.default_rng(9)
    assert same([env.reset(seed=3), *played(env, 30)], expected)


def test_a_new_generator_and_then_a_reset_is_the_same_as_its_seed():
    env = gym.make(BURSTY)
    expected = [env.reset(seed=3), *played(env, 30)]
    env.np_random = np.random.default_rng(3)
    assert same([env.reset(), *played(env, 30)], expected)


@every_sort
def test_a_copy_keeps_its_place_in_a_schedule(make):
    phases = [{"slots": 10, "first_hop": 0}, {"slots": 5, "first_hop": 1}]
    env = make("RelaySelectionVarying-v0", phases=phases, second_hop=1, holding_cost=1)
    env.reset(seed=0)
    played(env, 7)
    assert same(played(branch(env, 1), 8), played(env, 8))


def test_a_copy_of_a_parallel_environment_has_a_future_of_its_own():
    def rewards(env):
        return [env.step(dict(zip(env.agents, range(3), strict=True)))[1] for _ in range(40)]

    env = parallel_env(reward="own")
    env.reset(seed=0)
    rewards(env)
    assert rewards(branch(env, 1)) == rewards(branch(env, 1)) != rewards(env)


@pytest.mark.parametrize("knowledge", ["all", "feedback"])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_copys_links_are_on_with_the_chances_that_the_source_observed(knowledge, is_vector):
    """Whatever their true states. Relay 0 is tried, and relay 1 stays hidden under feedback."""
    links = {
        "first_hop": [0.7, 0.3],
        "second_hop": [0.2, 0.6],
        "holding_cost": 1,
        "link_knowledge": knowledge,
    }
    network = load_scenario(links, first_hop_burstiness=0.9, second_hop_burstiness=0.8)
    env = (gym.make_vec if is_vector else gym.make)(BURSTY, scenario=network).unwrapped
    shape, copies = env.action_space.shape, 300
    env.reset(seed=0)
    for _ in range(5):
        observation = env.step(np.full(shape, 0))[0].ravel()
    generator = np.random.default_rng(0)
    for relay in range(2):
        infos = [branch(env, generator).step(np.full(shape, relay))[4] for _ in range(copies)]
        chance = observation[2 + relay]
        error = np.sqrt(chance * (1 - chance) / copies)
        assert abs(np.mean([info["accepted"] for info in infos]) - chance) < STANDARD_ERRORS * error


@pytest.mark.parametrize("is_vector", [False, True])
def test_a_copys_hidden_second_hop_is_on_with_the_observed_chance(is_vector):
    links = {"first_hop": 1, "second_hop": [1, 0.4], "holding_cost": 1, "second_hop_burstiness": 0.95}
    env = (gym.make_vec if is_vector else gym.make)(BURSTY, link_knowledge="feedback", **links).unwrapped
    shape, generator = env.action_space.shape, np.random.default_rng(0)
    env.reset(seed=0)
    env.step(np.full(shape, 0))
    delivered = [np.sum(branch(env, generator).step(np.full(shape, 1))[4]["delivered"]) for _ in range(300)]
    assert abs(np.mean(delivered) - 0.4) < STANDARD_ERRORS * np.sqrt(0.4 * 0.6 / 300)


@every_sort
def test_a_replay_warns_unless_a_reset_comes_first(make):
    env = make(BURSTY, recordings=RECORDINGS)
    env.reset(seed=0)
    played(env, 3)
    with pytest.warns(UserWarning, match="a replay cannot draw a new future"):
        future = played(branch(env, 1), 40)
    assert not same(future, played(env, 40))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        twin = branch(env, 1)
        twin.reset()
        played(twin, 3)


def test_a_rollout_planner_does_not_beat_the_optimal_policy():
    """With the true future in its copies, it pays a third less than the optimum."""
    runs, slots, optimal = 40, 60, baselines.solve("congested-2").agent
    generator = np.random.default_rng(0)

    def cost(envs, first_actions, choose, slots):
        total, actions = 0, first_actions
        for _ in range(slots):
            queues, rewards, *_ = envs.step(actions)
            total, actions = total - rewards, choose(envs, queues)
        return total

    def follow(envs, queues):
        return optimal.predict(queues)[0]

    def plan(envs, queues):
        costs = [cost(branch(envs, generator), np.full(runs, relay), follow, 9) for relay in range(2)]
        return np.argmin(costs, axis=0)

    totals = []
    for choose in (plan, follow):
        envs = gym.make_vec("RelaySelection-v0", runs, scenario="congested-2")
        queues, _ = envs.reset(seed=0)
        totals.append(cost(envs, choose(envs, queues), choose, slots))
    excess = totals[0] - totals[1]
    assert excess.mean() > -STANDARD_ERRORS * standard_error(excess)
