import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import RecordEpisodeStatistics
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from support import REFERENCE, STANDARD_ERRORS, standard_error

import agents
import baselines

IDS = ["RelaySelection-v0", "RelaySelectionVarying-v0"]
SHORT = {"max_episode_steps": 7}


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
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)


class Doubling(gym.RewardWrapper):
    factor = 2

    def reward(self, reward):
        return self.factor * reward

    def times(self, number):
        return self.factor * number


def wrapped_pair(mode):
    if not hasattr(gym.vector, "AutoresetMode"):
        pytest.skip("needs Gymnasium 1.1")
    ours = gym.make_vec("RelaySelection-v0", 3, mode, wrappers=[Doubling, RecordEpisodeStatistics], **SHORT)
    theirs = DummyVecEnv([lambda: RecordEpisodeStatistics(Doubling(gym.make(IDS[0], **SHORT)))] * 3)
    return agents.VecEnvAdapter(ours), theirs


def episodes(envs):
    envs.seed(1)
    envs.reset()
    infos = [info for step in range(20) for info in envs.step(np.full(3, step % 5))[3]]
    return [(info["episode"]["r"], info["episode"]["l"]) if "episode" in info else None for info in infos]


@pytest.mark.parametrize("slot_info", [True, False])
def test_episode_statistics_of_a_vector_wrapper_arrive(slot_info):
    counted = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(IDS[0], 3, **SHORT))
    ours = agents.VecEnvAdapter(counted, slot_info)
    expected = episodes(DummyVecEnv([lambda: RecordEpisodeStatistics(gym.make(IDS[0], **SHORT))] * 3))
    assert episodes(ours) == expected and sum(map(bool, expected)) == 6
    assert ours.get_attr("episode_count") == [6] * 3


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_the_wrappers_of_each_environment_are_reached(mode):
    ours, theirs = wrapped_pair(mode)
    assert episodes(ours) == episodes(theirs)
    for ask in (
        lambda envs: envs.get_attr("factor", [0, 2]),
        lambda envs: envs.get_attr("action_space"),
        lambda envs: envs.env_method("times", 4),
        lambda envs: envs.env_is_wrapped(Doubling),
        lambda envs: envs.env_is_wrapped(gym.wrappers.ClipReward, 1),
        lambda envs: (envs.has_attr("times"), envs.has_attr("nothing")),
    ):
        assert ask(ours) == ask(theirs)
    ours.set_attr("factor", 5)
    assert ours.env_method("times", 1) == [5] * 3
    ours.close()


def test_one_environment_can_be_changed_alone_unless_all_are_one_object():
    ours, _ = wrapped_pair("sync")
    ours.set_attr("factor", 3, indices=1)
    assert ours.env_method("times", 1) == [2, 3, 2] and ours.env_method("times", 1, indices=[1]) == [3]
    with pytest.raises(ValueError, match='vectorization_mode="sync"'):
        agents.VecEnvAdapter(gym.make_vec(IDS[0], 3)).set_attr("factor", 3, indices=1)


def test_a_native_environment_describes_itself_as_single_ones_do():
    ours = agents.VecEnvAdapter(gym.make_vec(IDS[0], 2, render_mode="rgb_array"))
    theirs = DummyVecEnv([lambda: gym.make(IDS[0], render_mode="rgb_array")] * 2)
    for name in ("action_space", "observation_space", "render_mode", "scenario", "metadata"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert ours.metadata["render_fps"] == theirs.metadata["render_fps"]  # the speed of SB3's videos
    np.testing.assert_equal(ours.reset(), theirs.reset())
    np.testing.assert_equal(ours.render(), theirs.render())
    np.testing.assert_equal(ours.env_method("render", indices=1), theirs.env_method("render", indices=1))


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


def test_separate_environments_are_refused_where_gymnasium_cannot_reset_one_alone(monkeypatch):
    envs = gym.make_vec(IDS[0], 2, "sync")
    monkeypatch.delattr(gym.vector, "AutoresetMode", raising=False)
    with pytest.raises(ValueError, match=r"need Gymnasium 1\.1"):
        agents.VecEnvAdapter(envs)
