import warnings

import gymnasium as gym
import numpy as np
import pytest
from support import python

import relay_gym

pettingzoo = pytest.importorskip("pettingzoo")
WEIGHTED = {"scenario": "shared-3x3", "throughput_weight": [5, 20, 9], "buffer_size": 3}


@pytest.mark.parametrize("reward", ["team", "own"])
def test_pettingzoos_checkers_have_no_complaint(reward):
    from pettingzoo import test
    from pettingzoo.utils import parallel_to_aec

    def make():
        return relay_gym.parallel_env(reward=reward)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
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


def test_bad_input_is_named():
    env = relay_gym.parallel_env()
    env.reset()
    with pytest.raises(ValueError, match="one entry for each of"):
        env.step({"source_0": 0})
    with pytest.raises(ValueError, match="Did you mean 'queues'"):
        env.reset(options={"queue": [0, 0, 0]})
    with pytest.raises(ValueError, match="unknown reward 'mine'"):
        relay_gym.parallel_env(reward="mine")


@pytest.mark.parametrize("imports", ["pettingzoo, relay_gym", "relay_gym, pettingzoo"])
def test_it_is_in_the_registry_whichever_is_imported_first(imports):
    code = f"""
import {imports}
print([pettingzoo.make("parallel", "RelaySharing-v0", max_cycles=n).max_cycles for n in (None, 5, -1)])"""
    assert python(code) == "[1000, 5, None]"
