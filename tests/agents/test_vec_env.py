import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from support import REFERENCE, STANDARD_ERRORS, standard_error

import agents
import baselines

IDS = ["RelaySelection-v0", "RelaySelectionVarying-v0"]


@pytest.mark.parametrize("env_id", IDS)
def test_sb3s_checker_has_no_complaint(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id), skip_render_check=False)
        PPO("MlpPolicy", env_id, device="cpu")


@pytest.mark.parametrize("env_id", IDS)
def test_the_adapter_equals_sb3s_own_vector_environment(env_id):
    ours = agents.VecEnvAdapter(gym.make_vec(env_id, 3, max_episode_steps=7))
    theirs = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=7)] * 3)
    for envs in (ours, theirs):
        envs.seed(5)
        envs.set_options([{}, {"queues": [2] * envs.action_space.n}, {}])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for step in range(30):
        actions = (np.arange(3) + step) % 3
        *arrays, infos = ours.step(actions)
        infos = [{"TimeLimit.truncated": False, **info} for info in infos]
        np.testing.assert_equal((*arrays, infos), theirs.step(actions))


def test_baselines_run_in_evaluate_policy_and_stay_random():
    envs = VecMonitor(agents.VecEnvAdapter(gym.make_vec("RelaySelection-v0", 40)))
    envs.seed(0)
    returns, _ = evaluate_policy(baselines.RandomAgent("fig2a", 0), envs, 40, return_episode_rewards=True)
    costs = -np.array(returns) / 1000
    assert abs(
        costs.mean() - REFERENCE["scenarios"]["fig2a"]["random"]["cost"][0]
    ) < STANDARD_ERRORS * standard_error(costs)


def test_a_single_environment_is_refused():
    with pytest.raises(ValueError, match=r"gym\.make_vec"):
        agents.VecEnvAdapter(gym.make("RelaySelection-v0"))
