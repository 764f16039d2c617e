"""Models of SBX, which keep a JAX key of their own and save no torch weights. They need `sbx-rl`."""

import gymnasium as gym
import pytest

import relay_bench
from relay_gym import evaluate

sbx = pytest.importorskip("sbx")


def untrained(name):
    return getattr(sbx, name)("MlpPolicy", gym.make("RelaySelection-v0", scenario="congested-2"), seed=0)


def test_sampled_play_repeats_under_one_seed_and_leaves_the_key_as_it_was():
    model = untrained("PPO")

    def cost():
        return evaluate(model, "congested-2", 4, 100, deterministic=False).cost.mean

    key, first = model.policy.key, cost()
    assert model.policy.key is key
    model.policy.reset_noise()
    assert cost() == first, "SBX has changed: see `seeded_generators`"


@pytest.mark.parametrize("name", ["PPO", "DQN"])
def test_a_zip_plays_as_its_model(tmp_path, name):
    model = untrained(name).learn(0)
    model.save(tmp_path / "model.zip")
    result = relay_bench.compare("congested-2", [tmp_path / "model.zip"], runs=2, slots=50, optimum=False)
    [row] = result.to_dict()["results"]
    assert row["cost"]["mean"] == evaluate(model, "congested-2", 2, 50).cost.mean and not row["warnings"]
