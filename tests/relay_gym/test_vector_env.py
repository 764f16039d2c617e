import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import relay_gym  # noqa: F401


@pytest.mark.parametrize(
    ("mode", "delivered", "played"),
    [
        ("NextStep", [1, 1, 0, 1], [True, True, False, True]),
        ("SameStep", [1, 0, 1, 0], [True, False, True, False]),
    ],
)
def test_info_masks_say_that_a_step_which_resets_reports_no_slot(mode, delivered, played):
    sure = {"first_hop": 1, "second_hop": 1, "holding_cost": 1}
    envs = gym.make_vec("RelaySelection-v0", 1, max_episode_steps=2, autoreset_mode=mode, **sure)
    assert envs.reset(seed=0)[1] == {}
    infos = [envs.step([0])[4] for _ in range(4)]
    assert [info.get("delivered", [0])[0] for info in infos] == delivered
    assert [info.get("_delivered", [False])[0] for info in infos] == played


def test_long_episodes_equal_the_single_environments():
    envs, env = gym.make_vec("RelaySelection-v0", 3), gym.make("RelaySelection-v0")
    envs.reset(seed=10)
    env.reset(seed=12)
    assert all(envs.step(np.full(3, n % 5))[1][2] == env.step(n % 5)[1] for n in range(1000))


@pytest.mark.parametrize(("limit", "ends"), [(None, [999]), (-1, [])])
def test_the_limit_means_what_it_does_in_make(limit, ends):
    envs = gym.make_vec("RelaySelection-v0", 2, max_episode_steps=limit)
    envs.reset(seed=0)
    assert [step for step in range(1100) if envs.step([0, 0])[3].any()] == ends


@pytest.mark.parametrize("limit", [None, 30])
@pytest.mark.parametrize("keywords", [{}, {"max_episode_steps": None}])
def test_a_specs_own_limit_holds_as_in_gymnasiums_vector_environment(limit, keywords):
    spec = dataclasses.replace(gym.spec("RelaySelection-v0"), max_episode_steps=limit)
    ends = []
    for mode in (None, "sync"):
        envs = gym.make_vec(spec, 1, mode, **keywords)
        envs.reset(seed=0)
        ends.append([step for step in range(1010) if envs.step([0])[3].any()])
    assert ends[0] == ends[1] and bool(ends[0]) == bool(limit)


@pytest.mark.parametrize("actions", [[0, 5], [-1, 0], [0, 0.5], [0], ["a", "b"], np.array([0, 9], np.uint8)])
def test_bad_actions_leave_every_environment_alone(actions):
    envs = gym.make_vec("RelaySelection-v0", 2)
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    with pytest.raises(ValueError, match="actions must"):
        envs.step(actions)
    assert all(data_equivalence(envs.step([0, 1]), twin.step([0, 1]), exact=True) for _ in range(20))


def test_stepping_needs_a_reset_and_huge_batches_are_refused():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec("RelaySelection-v0", 2).step([0, 0])
    with pytest.raises(ValueError, match="the limit is 30,000,000"):
        gym.make_vec("RelaySelection-v0", 10**6, first_hop=[0.5] * 1000, second_hop=0.5, holding_cost=1)
