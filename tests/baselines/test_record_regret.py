"""`record_regret` against action values, exact gaps and sampled costs, under all sorts of wrappers."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from listed_chains import CHAINS, action_rows, listed_advantages
from support import STANDARD_ERRORS, standard_error

import baselines
import relay_gym
from relay_gym import load_scenario

SMALL = load_scenario("congested-2", buffer_size=6)
OTHER = load_scenario(SMALL, holding_cost=[5, 1])
needs_modes = pytest.mark.skipif(not hasattr(gym.vector, "AutoresetMode"), reason="needs Gymnasium 1.1")


def make(network=SMALL, **keywords):
    return gym.make(network.env_id, scenario=network, **keywords)


def graded(network, observation, action):
    values = baselines.action_values(network)(observation)
    return pytest.approx(values.max() - values[action]), values.argmax()


def infos_of(env, actions):
    env.reset(seed=0)
    return [env.step(action)[4] for action in actions]


@pytest.mark.parametrize("name", ["congested-3", "bursty-2", "shared-3x3"])
def test_the_regret_of_any_action_is_its_advantage_in_the_listed_chain(name):
    network = load_scenario(name, buffer_size=2, throughput_weight=20)
    chain, env = CHAINS[network.kind](network), baselines.record_regret(make(network))
    advantages = listed_advantages(chain)
    env.action_space.seed(0)
    first = baselines.action_values(network)(env.reset(seed=0)[0])
    observation, *_, info = env.step(baselines.action_values(network).actions[1])
    assert info["regret"] == pytest.approx(first.max() - first[1])
    for _ in range(200):
        place, action = (
            np.isclose(chain.observations, observation).all(axis=1).argmax(),
            env.action_space.sample(),
        )
        observation, *_, info = env.step(action)
        taken, best = advantages[action_rows(chain, np.array([action, info["best_action"]])), place]
        assert (info["regret"], best) == pytest.approx((taken, 0), abs=1e-5)
        assert info["regret"] >= 0 and info["best_action"] in env.action_space


@pytest.mark.parametrize(
    ("name", "agent"),
    [("fig2a", "mmrs"), ("congested-3", "mmrs"), ("congested-2", "whittle"), ("shared-4x2", "aloha")],
)
def test_the_long_run_mean_is_the_gap_even_far_beyond_the_solved_states(name, agent):
    network, agent = load_scenario(name), baselines.make(agent, name, seed=0)
    envs = baselines.record_regret(gym.make_vec(network.env_id, 100, scenario=name, max_episode_steps=-1))
    observations, totals = envs.reset(seed=0)[0], 0
    for slot in range(4000):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        totals += info["regret"] * (slot >= 2000) / 2000
    found = baselines.exact_gap(agent, network)
    assert abs(totals.mean() - found.gap) <= STANDARD_ERRORS * standard_error(totals) + found.error
    assert STANDARD_ERRORS * standard_error(totals) < found.gap / 2  # so that the check above can fail


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "agent"), [("fig2a", "mmrs"), ("congested-3", "mmrs"), ("congested-4", "whittle")]
)
def test_regrets_weighted_by_the_exact_frequencies_sum_to_the_gap(name, agent):
    found = baselines.exact_gap(baselines.make(agent, name), name)
    envs = baselines.record_regret(gym.make_vec("RelaySelection-v0", len(found.actions), scenario=name))
    envs.reset(options={"queues": found.observations})
    assert found.frequencies @ envs.step(found.actions)[4]["regret"] == pytest.approx(found.gap, rel=1e-4)


def swapped(env):
    return wrappers.TransformAction(env, lambda action: 1 - action, env.action_space)


@pytest.mark.parametrize("is_above", [True, False])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.DelayObservation(env, 2),
        lambda env: wrappers.NormalizeReward(wrappers.NormalizeObservation(env)),
        lambda env: wrappers.TransformObservation(env, lambda seen: np.negative(seen, out=seen), None),
        relay_gym.shape_reward,
        baselines.record_regret,
        swapped,
    ],
)
def test_other_wrappers_change_nothing(wrap, is_above):
    actions = np.random.default_rng(0).integers(2, size=30)
    expected = infos_of(baselines.record_regret(make()), actions)
    if is_above:
        env = baselines.record_regret(wrap(make(disable_env_checker=True)))
    else:
        env = wrap(baselines.record_regret(make(disable_env_checker=True)))
    assert infos_of(env, 1 - actions if wrap is swapped else actions) == expected
    assert any(info["regret"] for info in expected)


def test_a_step_of_several_slots_gets_their_sum_and_one_that_only_resets_gets_none():
    each = [info["regret"] for info in infos_of(baselines.record_regret(make()), [0] * 12)]
    skipping = baselines.record_regret(wrappers.MaxAndSkipObservation(make(), 3))
    assert [info["regret"] for info in infos_of(skipping, [0] * 4)] == pytest.approx(
        np.reshape(each, (4, 3)).sum(axis=1)
    )
    resetting = baselines.record_regret(wrappers.Autoreset(make(max_episode_steps=2)))
    assert ["regret" in info for info in infos_of(resetting, [0] * 4)] == [True, True, False, True]


class Negated(gym.vector.VectorWrapper):
    """Gymnasium's own observation wrappers refuse same-step mode."""

    def reset(self, **keywords):
        observations, info = self.env.reset(**keywords)
        return np.negative(observations, out=observations), info

    def step(self, actions):
        observations, *rest = self.env.step(actions)
        return np.negative(observations, out=observations), *rest


def entries(info, env):
    """The keys of ours that a vector's info has for one of its copies, and their values."""
    return tuple(info[key][env] for key in ("regret", "best_action") if key in info and info[f"_{key}"][env])


@needs_modes
@pytest.mark.parametrize("reset_info", [False, True])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("form", ["vector_entry_point", "sync", "async"])
def test_a_vector_is_right_in_each_mode_when_its_copies_end_apart_and_its_network_changes(
    form, mode, reset_info
):
    keywords = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    if form != "vector_entry_point":
        keywords = {"vector_kwargs": keywords}
    base = gym.make_vec(
        SMALL.env_id, 3, form, scenario=SMALL, max_episode_steps=5, reset_info=reset_info, **keywords
    )
    envs = baselines.record_regret(Negated(base))
    seen, info = envs.reset(seed=0)
    no_slot = (0, 0) if reset_info else ()
    assert entries(info, 0) == no_slot
    ended, played = np.zeros(3, bool), set()
    for step, actions in enumerate(np.random.default_rng(0).integers(2, size=(25, 3))):
        if step == 2:
            seen, _ = envs.reset(options={"reset_mask": np.array([False, True, False]), "queues": [3, 1]})
        if step == 12:
            base.set_attr("scenario", OTHER)
            seen, ended = envs.reset()[0], np.zeros(3, bool)
        networks, before, only_resets = base.get_attr("scenario"), -seen, ended & (mode == "NextStep")
        seen, _, _, ended, info = envs.step(actions)
        for env in range(3):
            expected = no_slot if only_resets[env] else graded(networks[env], before[env], actions[env])
            if mode == "SameStep" and ended[env]:
                assert entries(info["final_info"], env) == expected
                expected = no_slot
            assert entries(info, env) == expected
        if mode == "Disabled" and ended.any():
            seen, _ = envs.reset(options={"reset_mask": ended.copy()})
        played.add(frozenset(networks))
    envs.close()
    assert len(played) == 2


def test_a_native_vector_follows_a_network_that_all_its_copies_take_at_once():
    envs = baselines.record_regret(gym.make_vec(SMALL.env_id, 2, scenario=SMALL, max_episode_steps=2))
    before = envs.reset(seed=0)[0]
    envs.unwrapped.scenario = OTHER
    for network in (SMALL, SMALL, None, OTHER, OTHER):
        after, *_, info = envs.step([1, 0])
        assert entries(info, 1) == (graded(network, before[1], 0) if network else ())
        before = after
    envs.unwrapped.scenario = SMALL
    with pytest.raises(ValueError, match="one network at a time"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])


def test_a_function_as_scenario_is_followed_and_a_network_with_no_values_is_refused():
    def draw(generator):
        return [SMALL, OTHER][generator.integers(2)]

    envs, played = baselines.record_regret(gym.make_vec(SMALL.env_id, 2, scenario=draw)), set()
    for seed in range(4):
        envs.reset(seed=seed, options={"queues": [2, 1]})
        info = envs.step([0, 0])[4]
        for env, network in enumerate(envs.unwrapped.get_attr("scenario")):
            assert entries(info, env) == graded(network, [2, 1], 0)
            played.add(network)
    assert len(played) == 2

    env = baselines.record_regret(gym.make("RelaySelectionBursty-v0"))
    env.unwrapped.scenario = "bursty-2-hidden"
    with pytest.raises(ValueError, match="hidden"):
        env.reset()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_a_copy_or_a_stored_spec_continues_as_the_original():
    env = baselines.record_regret(wrappers.FrameStackObservation(make(reset_info=True), 2))
    assert env.reset(seed=0)[1].keys() == env.step(0)[4].keys()
    with pytest.raises(ValueError, match="action"):
        env.step(2)
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert env.spec.additional_wrappers[-1].entry_point == "baselines._regret:RecordRegret"
    infos_of(remade, [0])
    others = [remade, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(10):
        info = env.step(0)[4]
        assert [other.step(0)[4] for other in others] == [info] * 3


def test_what_cannot_be_graded_is_refused_with_the_reason():
    for env, reason in [
        (gym.make("CartPole-v1"), "relay_gym environment"),
        (gym.make_vec("CartPole-v1", 2), "relay_gym environment"),
        ("congested-2", "relay_gym environment"),
        (gym.make("RelaySelectionVarying-v0"), "schedule"),
        (gym.make_vec("RelaySelection-v0", 2, scenario="congested-50"), "too large"),
        (gym.make_vec("RelaySelection-v0", 1, "async", wrappers=[swapped]), "to each"),
    ]:
        with pytest.raises(ValueError, match=reason):
            baselines.record_regret(env)
    for started, action in ((make(), 0), (gym.make_vec(SMALL.env_id, 1, scenario=SMALL), [0])):
        started.reset()
        with pytest.raises(gym.error.ResetNeeded, match="after record_regret"):
            baselines.record_regret(started).step(action)


def test_it_needs_no_torch_and_importing_it_loads_no_numba():
    program = (
        "import sys, baselines, gymnasium; assert 'numba' not in sys.modules;"
        "env = baselines.record_regret(gymnasium.make('RelaySelection-v0', scenario='congested-2'));"
        "env.reset(); env.step(0); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
