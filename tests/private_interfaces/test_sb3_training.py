"""The private parts of Stable-Baselines3 that `agents` relies on. Each failure names the code to mend."""

import inspect
from unittest import mock

import numpy as np
import pytest

sb3 = pytest.importorskip("stable_baselines3")

import gymnasium as gym  # noqa: E402
from stable_baselines3.common.policies import ActorCriticPolicy  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv  # noqa: E402
from stable_baselines3.dqn.policies import DQNPolicy  # noqa: E402

import agents  # noqa: E402
from agents._dqn import DuelingPolicy, ManyEnvironmentDQN  # noqa: E402
from agents._ppo import LinkActorCriticPolicy, ManyEnvironmentPPO, TurnTakingPolicy  # noqa: E402


def parameters(function):
    return function and list(inspect.signature(function).parameters)


@pytest.mark.filterwarnings("ignore:.* is untrained")
@pytest.mark.parametrize(
    ("learner", "ours", "theirs", "method"),
    [
        ("ppo", ManyEnvironmentPPO, sb3.PPO, "_update_info_buffer"),
        ("ppo", LinkActorCriticPolicy, ActorCriticPolicy, "_build"),
        ("ppo", TurnTakingPolicy, ActorCriticPolicy, "_predict"),
        ("dqn", ManyEnvironmentDQN, sb3.DQN, "_update_info_buffer"),
        ("dqn", ManyEnvironmentDQN, sb3.DQN, "_sample_action"),
        ("dqn", DuelingPolicy, DQNPolicy, "_predict"),
    ],
)
def test_sb3_still_calls_the_private_methods_that_we_override(learner, ours, theirs, method):
    override, mend = getattr(ours, method), f"mend {ours.__name__}.{method} in {ours.__module__}"
    assert parameters(getattr(theirs, method, None)) == parameters(override), f"SB3 changed {method}: {mend}"
    scenario = "shared-2x3" if ours is TurnTakingPolicy else "congested-2"
    with mock.patch.object(ours, method, autospec=True, side_effect=override) as spy:
        agent = agents.train(learner, scenario, steps=16)
        agent.policy.predict(np.zeros(agent.scenario.observation_size), deterministic=True)
    assert spy.called, f"SB3 no longer calls {method}: {mend}"


def test_dqn_still_keeps_the_latest_observations_in_last_obs():
    envs = DummyVecEnv([lambda: gym.make("CartPole-v1")] * 2)
    model = sb3.DQN("MlpPolicy", envs, buffer_size=100, seed=0, device="cpu").learn(8)
    latest = np.float32([env.unwrapped.state for env in envs.envs])
    assert np.array_equal(getattr(model, "_last_obs", None), latest), (
        "SB3 changed _last_obs: mend ManyEnvironmentDQN._sample_action in agents._dqn"
    )


def test_a_vec_env_still_holds_its_next_seeds_and_options():
    envs = agents.VecEnvAdapter(gym.make_vec("RelaySelection-v0", 2))
    mend = "SB3 changed how a VecEnv holds seeds and options: mend VecEnvAdapter.reset in agents._vec_env"
    assert all(hasattr(envs, name) for name in ("_seeds", "_options", "_reset_seeds", "_reset_options")), mend
    envs.seed(5)
    envs.set_options([{}, {"queues": [1] * 5}])
    assert (envs._seeds, envs._options) == ([5, 6], [{}, {"queues": [1] * 5}]), mend
    envs._reset_seeds()
    envs._reset_options()
    assert (envs._seeds, envs._options) == ([None, None], [{}, {}]), mend
