"""What `evaluate` and `compare` read inside a model of Stable-Baselines3."""

import gymnasium as gym
import numpy as np
import pytest

pytestmark = pytest.mark.train


@pytest.fixture
def normalised():
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    return VecNormalize(DummyVecEnv([lambda: gym.make("RelaySelection-v0", scenario="congested-2")]))


def test_a_zip_keeps_the_last_observations_of_training(normalised, tmp_path):
    from stable_baselines3 import PPO

    PPO("MlpPolicy", normalised, n_steps=8, batch_size=8, n_epochs=1).learn(8).save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    changed = "SB3 has changed: see relay_gym/evaluation/model_checks.py"
    seen = normalised.normalize_obs(normalised.get_original_obs())
    assert np.array_equal(getattr(loaded, "_last_obs", None), seen), changed
    assert getattr(loaded, "_last_original_obs", None) is not None, changed


def test_a_model_can_be_given_a_normaliser_without_an_environment(normalised):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", normalised.venv)
    model._vec_normalize_env = normalised
    assert model.get_vec_normalize_env() is normalised, "SB3 has changed: see relay_bench/_specs/sb3.py"
