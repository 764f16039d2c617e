import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import python

import relay_gym

pettingzoo = pytest.importorskip("pettingzoo")
WEIGHTED = {"scenario": "shared-3x3", "throughput_weight": [5, 20, 9], "buffer_size": 3}
needs_registry = pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="PettingZoo 1.27 added it")


@pytest.mark.parametrize("keywords", [{}, {"reward": "own", "action_mask": True}])
def test_pettingzoos_checkers_have_no_complaint(keywords):
    from pettingzoo import test
    from pettingzoo.utils import parallel_to_aec

    def make():
        return relay_gym.parallel_env(**keywords)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if pettingzoo.__version__.startswith("1.23."):  # its checker says this of every array
            warnings.filterwarnings("ignore", "Observation is not NumPy array")
        test.parallel_api_test(make(), num_cycles=50)
        test.parallel_seed_test(make)
        test.state_test(parallel_to_aec(make()), make(), num_cycles=200)
        test.api_test(parallel_to_aec(make()), num_cycles=50)


def test_it_plays_the_controllers_slot_and_own_rewards_add_up_to_the_teams():
    central = gym.make("RelaySharing-v0", **WEIGHTED)
    team, own = (relay_gym.parallel_env(reward=reward, **WEIGHTED) for reward in ("team", "own"))
    for env in (central, team, own):
        env.reset(seed=3, options={"queues": [2, 0, 1]})
    for actions in np.random.default_rng(0).integers(4, size=(200, 3)):
        queues, reward, _, _, info = central.step(actions)
        seen, shared, _, _, infos = team.step(dict(zip(team.agents, actions, strict=True)))
        separate = own.step(dict(zip(own.agents, actions, strict=True)))[1]
        assert seen["source_1"].tolist() == [*queues, 0, 1, 0] and (team.state()[:3] == queues).all()
        assert set(shared.values()) == {reward} and sum(separate.values()) == pytest.approx(reward)
        assert [each["delivered"] for each in infos.values()] == info["delivered"].tolist()


def test_a_source_pays_for_its_own_packets_alone():
    env = relay_gym.parallel_env(
        first_hop=[[1, 1], [1, 1]],
        second_hop=[1e-12, 1],
        holding_cost=[2, 7],
        throughput_weight=[3, 4],
        reward="own",
    )
    env.reset(seed=0)
    assert env.step({"source_0": 0, "source_1": 1})[1] == {"source_0": -2, "source_1": 4}
    assert env.step({"source_0": 1, "source_1": 0})[1] == {"source_0": 3 - 2, "source_1": -2}


def test_episodes_end_and_infos_keep_their_keys():
    env = relay_gym.parallel_env(max_cycles=2)
    _, first = env.reset()
    steps = [env.step(dict.fromkeys(env.agents, 3)) for _ in range(2)]
    assert [step[3]["source_0"] for step in steps] == [False, True] and env.agents == []
    assert steps[0][4] == first and steps[0][4]["source_0"] is not steps[0][4]["source_1"]
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})


def test_masks_allow_the_relays_in_range_and_waiting_and_change_nothing_else():
    network = {"first_hop": [[0.9, 0, 0.1], [0, 1e-9, 0]], "second_hop": 0.5, "holding_cost": 1}
    plain, masked = (
        relay_gym.parallel_env(**network, throughput_weight=9, **more) for more in ({}, {"action_mask": True})
    )
    assert masked.observation_spaces == plain.observation_spaces
    out_of_range = {"source_0": 1, "source_1": 0}  # a mask is advice, so these are played and lost
    for call in (lambda env: env.reset(seed=0), *[lambda env: env.step(out_of_range)] * 2):
        answer = call(masked)
        masks = [info.pop("action_mask") for info in answer[-1].values()]
        assert [mask.tolist() for mask in masks] == [[1, 0, 1, 1], [0, 1, 0, 1]]
        assert masked.action_space("source_1").sample(masks[1]) in (1, 3)
        assert data_equivalence(answer, call(plain), exact=True)
        masks[0][:] = 0  # the next ones must be fresh


def test_np_random_is_seeded_by_reset_and_decides_the_next_episode():
    def deliveries(env):
        return [env.step({"source_0": 0, "source_1": 1, "source_2": 2})[4] for _ in range(50)]

    seeded, assigned = relay_gym.parallel_env(), relay_gym.parallel_env()
    seeded.reset(seed=5)
    assigned.np_random = np.random.default_rng(5)
    assigned.reset()
    assert deliveries(seeded) == deliveries(assigned)
    assert seeded.unwrapped.np_random.random() == assigned.np_random.random()


def test_copies_made_before_any_reset_play_different_channels():
    env = relay_gym.parallel_env()
    assert copy.deepcopy(env).np_random.random() != copy.deepcopy(env).np_random.random()


@pytest.mark.parametrize(
    "wrap", [lambda a: np.array([a]), lambda a: np.array([a], np.float32), lambda a: [a]]
)
def test_an_action_of_shape_one_is_that_action(wrap):
    plain, wrapped = relay_gym.parallel_env(), relay_gym.parallel_env()
    plain.reset(seed=0)
    wrapped.reset(seed=0)
    for wrong in (np.array([0, 1]), np.zeros((1, 1), int), wrap(4), wrap(0.5)):
        with pytest.raises(ValueError, match="source 0's action must be a whole number from 0 to 3"):
            wrapped.step(dict.fromkeys(wrapped.agents, wrong))
    for row in np.random.default_rng(0).integers(4, size=(30, 3)).tolist():
        ours = wrapped.step(dict(zip(wrapped.agents, map(wrap, row), strict=True)))
        assert data_equivalence(ours, plain.step(dict(zip(plain.agents, row, strict=True))), exact=True)


@needs_registry
def test_the_aec_form_plays_the_same_slots_in_turns():
    keywords = {**WEIGHTED, "reward": "own", "max_cycles": 40}
    turns, at_once = (pettingzoo.make(form, "RelaySharing-v0", **keywords) for form in ("aec", "parallel"))
    turns.reset(seed=1)
    at_once.reset(seed=1)
    for row in np.random.default_rng(0).integers(4, size=(40, 3)):
        observations, rewards, _, truncated, _ = at_once.step(dict(zip(at_once.agents, row, strict=True)))
        for action in row:
            turns.step(action)
        assert turns.rewards == rewards and turns.truncations == truncated
        assert (turns.observe("source_2") == observations["source_2"]).all()
    assert all(truncated.values())


def test_bad_input_is_named():
    env = relay_gym.parallel_env()
    env.reset()
    with pytest.raises(ValueError, match="one entry for each of"):
        env.step({"source_0": 0})
    with pytest.raises(ValueError, match="Did you mean 'queues'"):
        env.reset(options={"queue": [0, 0, 0]})
    with pytest.raises(ValueError, match="unknown reward 'mine'"):
        relay_gym.parallel_env(reward="mine")


@needs_registry
@pytest.mark.parametrize("imports", ["pettingzoo, relay_gym", "relay_gym, pettingzoo"])
def test_it_is_in_the_registry_whichever_is_imported_first(imports):
    code = f"""
import {imports}
for form in ("parallel", "aec"):
    made = [pettingzoo.make(form, "RelaySharing-v0", max_cycles=limit) for limit in (None, 5, -1)]
    print([env.unwrapped.max_cycles for env in made])"""
    assert python(code).splitlines() == ["[1000, 5, None]"] * 2
