"""The JAX environment, against Gymnasium's and exact answers. Only `make test-jax` collects this folder."""

import copy
import importlib
import itertools
import re
from unittest import mock

import gymnasium as gym
import gymnax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnax.wrappers import LogWrapper
from scipy import stats
from support import ROOT, STANDARD_ERRORS, python, standard_error

import baselines
import relay_gym.gymnax
from relay_gym import Scenario, load_scenario, scenario_names, shape_reward
from relay_gym.dynamics import slot

ID = "RelaySelection-v0"
KEY = jax.random.key(0)
TIGHT = Scenario([0.9, 0.5, 0.7], [0.2, 0.3, 0.1], [1, 4, 2], [2, 5, 1], throughput_weight=7)
EXTREME = Scenario([0, 1, 1], [1, 1e-4, 1], [0, 1e6, 3], [1, 10**6, 1])
PERFECT = {"first_hop": [1, 1, 1], "second_hop": 1e-9, "holding_cost": 1}


@pytest.fixture(scope="module")
def perfect():
    """Every packet arrives, and none leaves."""
    return gymnax.make(ID, **PERFECT)


def stacked(trees):
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def play(env, params, key, choose, slots):
    """Play from a reset, and return every step's outputs. `choose` gets the observation and the slot."""

    def step(carry, inputs):
        (observation, state), (key, number) = carry, inputs
        observation, state, *outputs = env.step(key, state, choose(observation, number), params)
        return (observation, state), (observation, *outputs)

    inputs = jax.random.split(key, slots), jnp.arange(slots)
    return jax.lax.scan(step, env.reset(key, params), inputs)[1]


def draws_of(key, slots, relays):
    """The draws that `play` meets. gymnax's `step` gives the slot the first of two keys."""
    keys = jax.vmap(lambda key: jax.random.split(key)[0])(jax.random.split(key, slots))
    return np.array(jax.vmap(lambda key: relay_gym.gymnax._uniform_draws(key, relays + 1))(keys), float)


@pytest.mark.parametrize("shaped", [False, True])
@pytest.mark.parametrize(
    "network", [load_scenario("fig2a"), TIGHT, EXTREME], ids=["fig2a", "tight", "extreme"]
)
def test_the_same_channels_give_gymnasiums_queues_rewards_and_infos(network, shaped):
    slots, relays = 2000, network.num_relays
    actions = jnp.array(np.random.default_rng(0).integers(relays, size=slots))
    env, params = gymnax.make(ID, scenario=network, shape_reward=shaped, max_episode_steps=-1)
    queues, rewards, terminated, truncated, info = play(env, params, KEY, lambda _, n: actions[n], slots)

    draws = np.pad(draws_of(KEY, slots, relays), [(0, 100_000), (0, 0)])  # Gymnasium's draws run ahead
    theirs = gym.make(ID, scenario=network, max_episode_steps=-1)
    theirs = shape_reward(theirs) if shaped else theirs
    with mock.patch.object(
        slot, "draw_slots", lambda key, first, count, relays: draws[first : first + count]
    ):
        theirs.reset(seed=0)
        their_queues, their_rewards, _, _, their_infos = zip(*map(theirs.step, actions.tolist()), strict=True)

    np.testing.assert_array_equal(queues, np.array(their_queues), strict=True)
    np.testing.assert_allclose(rewards, their_rewards, rtol=1e-5, atol=1e-3)
    for name in their_infos[0]:
        np.testing.assert_allclose(info[name], [each[name] for each in their_infos], rtol=1e-6)
    assert not (terminated.any() or truncated.any() or info["invalid_action"].any())
    assert info["delivered"].any() and info["blocked"].any() == (network is TIGHT)


@pytest.mark.parametrize("shaped", [False, True])
def test_long_runs_of_a_different_network_in_each_copy_agree_with_exact_gap(shaped):
    def choose(queues, _=None):
        return (queues * np.array([1.0, 1.3, 1.7], np.float32)).argmin(axis=-1)

    def mean_objective(params, key):
        return -play(env, params, key, choose, 11_000)[1][1000:].mean()

    networks = [TIGHT, load_scenario("congested-3"), load_scenario("congested-3", throughput_weight=20)]
    env, _ = gymnax.make(ID, scenario=TIGHT, shape_reward=shaped)
    params = stacked([gymnax.make(ID, scenario=each, max_episode_steps=-1)[1] for each in networks])
    for_each_key = jax.vmap(mean_objective, in_axes=(None, 0))
    objectives = jax.jit(jax.vmap(for_each_key))(params, jax.random.split(KEY, (len(networks), 400)))
    for network, samples in zip(networks, np.array(objectives, float), strict=True):
        exact = baselines.exact_gap(choose, network).objective
        assert abs(samples.mean() - exact) < STANDARD_ERRORS * standard_error(samples) < 0.05 * abs(exact)


@pytest.mark.parametrize("keys", ["split", "consecutive seeds", "rbg"])
def test_draws_are_uniform_and_independent_within_a_slot_and_between_slots(keys):
    count = 400_000
    if keys == "consecutive seeds":  # as `step_env` may get them
        keys = jax.vmap(jax.random.key)(jnp.arange(count))
    else:
        keys = jax.random.split(jax.random.key(0, impl="rbg") if keys == "rbg" else KEY, count)
    draws = np.array(jax.vmap(lambda key: relay_gym.gymnax._uniform_draws(key, 6))(keys), float)
    assert draws.min() >= 0 and draws.max() < 1

    def p_value(columns, bins):
        cells = np.ravel_multi_index((bins * columns).astype(int).T, [bins] * columns.shape[1])
        return stats.chisquare(np.bincount(cells, minlength=bins ** columns.shape[1])).pvalue

    two_slots = draws.reshape(-1, 12)
    p_values = [p_value(two_slots[:, pair], 32) for pair in itertools.combinations(range(12), 2)]
    p_values += [p_value(draws, 4), p_value(two_slots, 2), p_value(draws.reshape(-1, 1), 2**16)]
    assert min(p_values) > 2 * stats.norm.sf(STANDARD_ERRORS) / len(p_values)


@pytest.mark.parametrize(
    ("action", "relay"),
    [(-1, 0), (-(2**31), 0), (3, 2), (2**31 - 1, 2), (1.2, 1), (np.inf, 2), (-np.inf, 0), (np.nan, 0)],
)
def test_an_action_that_is_no_relay_still_sends_a_packet_and_is_flagged(action, relay, perfect):
    env, params = perfect
    queues, _, reward, _, _, info = env.step(KEY, env.reset(KEY, params)[1], action, params)
    assert queues.tolist() == np.eye(3)[relay].tolist() and reward == -1 and info["invalid_action"]


@pytest.mark.parametrize("action", [1, 1.0, np.uint8(1), np.array([1])])
def test_any_form_of_a_relays_number_is_valid(action, perfect):
    env, params = perfect
    queues, *_, info = env.step(KEY, env.reset(KEY, params)[1], action, params)
    assert queues.tolist() == [0, 1, 0] and not info["invalid_action"]


def test_the_time_limit_truncates_and_gymnaxs_wrappers_count_the_episodes():
    env, params = gymnax.make(ID, **PERFECT, max_episode_steps=3)
    queues, _, terminated, truncated, info = play(LogWrapper(env), params, KEY, lambda *_: 0, 7)
    assert queues[:, 0].tolist() == [1, 2, 0, 1, 2, 0, 1]
    assert info["final_observation"][:, 0].tolist() == [1, 2, 3, 1, 2, 3, 1]
    assert np.flatnonzero(truncated).tolist() == [2, 5] and not terminated.any()
    assert info["returned_episode_returns"][-1] == -6
    assert gymnax.make(ID)[1].max_steps_in_episode == gym.spec(ID).max_episode_steps


@pytest.mark.parametrize(("observe_links", "their_id"), [(False, ID), (True, "RelaySelectionBursty-v0")])
def test_observations_and_spaces_are_laid_out_as_gymnasiums(observe_links, their_id):
    env, params = gymnax.make(ID, scenario=TIGHT, observe_links=observe_links)
    theirs = gym.make(their_id, scenario=TIGHT)
    observation, state = env.reset(KEY, params)
    np.testing.assert_array_equal(observation, theirs.reset(seed=0)[0], strict=True)
    state = state.replace(queues=jnp.array([2, 3, 1]))
    expected, _ = theirs.reset(options={"queues": [2, 3, 1]})
    np.testing.assert_array_equal(env.observe(KEY, state, None, params), expected, strict=True)
    space = env.observation_space(params)
    assert gym.spaces.Box(np.array(space.low), np.array(space.high)) == theirs.observation_space
    assert env.action_space(params).n == env.num_actions == 3 and env.state_space(params).contains(state)


def test_each_copy_observes_its_own_links():
    env, params = gymnax.make(ID, scenario=TIGHT, observe_links=True)
    chances = jnp.array([0.25, 0.5])  # one number stands for all the relays
    observations, _ = jax.vmap(lambda chance: env.reset(KEY, params.replace(second_hop=chance)))(chances)
    assert observations[:, 6:9].tolist() == [[0.25] * 3, [0.5] * 3]


def test_settings_override_the_scenario_as_in_gym_make():
    for settings in ({}, {"scenario": "congested-3", "buffer_size": 9, "throughput_weight": 2}, PERFECT):
        network, (_, params) = gym.make(ID, **settings).unwrapped.scenario, gymnax.make(ID, **settings)
        for name in ("first_hop", "second_hop", "holding_cost", "buffer_size", "throughput_weight"):
            np.testing.assert_allclose(getattr(params, name), getattr(network, name), rtol=1e-6)


def test_other_kinds_of_network_are_refused_by_name():
    others = [name for name in scenario_names("all") if load_scenario(name).env_id != ID]
    assert {"blockage", "bursty-2", "shared-3x3"} <= set(others)
    for name in others:
        with pytest.raises(ValueError, match=f"JAX environment needs .* '{name}' has"):
            gymnax.make(ID, scenario=name)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bufer_size": 3}, "Did you mean 'buffer_size'"),
        ({"first_hop": 2}, "first_hop"),
        ({"shape_reward": "no"}, "shape_reward must be True or False"),
        ({"observe_links": 1}, "observe_links must be True or False"),
        ({"max_episode_steps": 0}, "max_episode_steps must be a whole number"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        gymnax.make(ID, **settings)


def test_a_batch_without_vmap_is_refused(perfect):
    env, params = perfect
    _, state = env.reset(KEY, params)
    with pytest.raises(ValueError, match="action must be one number"):
        env.step(KEY, state, jnp.zeros(3, int), params)
    with pytest.raises(ValueError, match=r"params\.first_hop must have one value for each of .* 3 relays"):
        env.step(KEY, state, 0, gymnax.make(ID)[1])


def test_old_keys_64_bits_and_a_copy_give_the_same_run():
    env, params = gymnax.make(ID, scenario=TIGHT, shape_reward=True)
    expected = play(env, params, KEY, lambda _, number: number % 3, 50)[:2]
    with jax.enable_x64():
        found = play(copy.deepcopy(env), params, jax.random.PRNGKey(0), lambda _, number: number % 3, 50)[:2]
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_the_example_in_the_docs_learns_and_is_graded_in_few_compilations():
    section = (ROOT / "docs" / "libraries.md").read_text(encoding="utf-8").partition("\n## JAX\n")[2]
    example = {}
    exec(re.search(r"^```py\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[1], example)
    shortest_queue = baselines.exact_gap(baselines.make("load", "congested-3"), "congested-3")
    assert example["result"].gap < shortest_queue.gap / 2
    assert example["policy"]._cache_size() <= 4  # JAX compiles it again for each size of batch


def test_the_module_can_be_loaded_again():
    assert gymnax.make(ID)[0].name == importlib.reload(relay_gym.gymnax).RelaySelection().name == ID


def test_only_this_module_needs_jax_and_without_it_the_error_names_the_extra():
    code = """
import sys, baselines, gymnasium, relay_gym
gymnasium.make("RelaySelection-v0").reset()
print("jax" in sys.modules)
sys.modules["gymnax"] = None
try:
    import relay_gym.gymnax
except ModuleNotFoundError as error:
    print(error)"""
    assert python(code).startswith("False\nJAX environments need the 'jax' extra (missing: gymnax)")
