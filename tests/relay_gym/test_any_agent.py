import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from support import STANDARD_ERRORS

from relay_gym import evaluate
from relay_gym.evaluation import simulator


def shortest(queues):
    return queues.argmin(-1)


def costs(agent, **more):
    return evaluate(agent, "congested-2", 5, 200, **more).cost.samples.tolist()


def test_a_function_is_an_agent_whatever_it_calls_its_argument():
    class Shortest:
        def predict(self, observation):
            return shortest(observation), None

    assert costs(shortest) == costs(Shortest()) == costs(lambda state: state.argmin(-1))
    for bad, message in [
        (Shortest, "pass an instance"),
        ("whittle", "must have a predict"),
        (np.abs, "one action for"),
    ]:
        with pytest.raises(ValueError, match=message):
            costs(bad)


def test_progress_rises_to_one():
    fractions = []
    costs(shortest, progress=fractions.append)
    assert fractions == sorted(set(fractions)) and len(fractions) > 5 and fractions[-1] == 1


def test_a_learner_is_told_each_slot_and_a_second_evaluation_warns():
    told = []

    class Learner:
        slots = 0

        def predict(self, observation):
            return shortest(observation)

        def learn_from_slot(self, observation, action, reward, next_observation, info):
            self.slots += 1
            told.append((observation, action, reward, next_observation, info))

    result = evaluate(learner := Learner(), "congested-2", 3, 50)
    assert learner.slots == len(told) == 50
    assert -np.mean([slot[2] for slot in told], axis=0) == pytest.approx(result.objective.samples)
    for (before, action, _, after, info), following in itertools.pairwise(told):
        assert (action == shortest(before)).all() and (after == following[0]).all()
        assert (after.sum(1) == before.sum(1) + info["accepted"] - info["delivered"]).all()
    with pytest.warns(UserWarning, match="has learnt in an earlier evaluation"):
        evaluate(learner, "congested-2", 3, 5)


def test_each_block_of_runs_gets_a_learner_that_has_seen_nothing(monkeypatch):
    class Restless:
        slots = 0

        def predict(self, observation):
            return np.full(len(observation), self.slots // 70 % 2)

        def learn_from_slot(self, *_slot):
            self.slots += 1

    whole = costs(Restless())
    monkeypatch.setattr(simulator, "_RING_CELLS_PER_BLOCK", 600)
    assert costs(learner := Restless()) == whole and learner.slots == 200


@pytest.mark.train
def test_a_module_gives_actions_logits_or_a_distribution_and_is_left_as_it_was():
    import torch

    class Returns(torch.nn.Module):
        def __init__(self, function):
            super().__init__()
            self.dropout, self.function = torch.nn.Dropout(), function

        def forward(self, queues):
            return self.function(self.dropout(queues))

    for function in (shortest, torch.neg, lambda queues: torch.distributions.Categorical(logits=-queues)):
        assert costs(module := Returns(function)) == costs(shortest) and module.dropout.training

    chances, before = torch.tensor([0.2, 0.8]), torch.get_rng_state()
    for output in (chances, chances.log()):
        module = Returns(lambda queues, output=output: output.expand(len(queues), 2))
        share = evaluate(module, "congested-2", 20, 200, deterministic=False).traffic_share[0]
        assert abs(share - 0.2) < STANDARD_ERRORS * np.sqrt(0.2 * 0.8 / 4000)
    assert costs(module, deterministic=False) == costs(module, deterministic=False) != costs(module)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.train
def test_vecnormalize_is_applied_frozen_and_its_absence_is_said(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: gym.make("RelaySelection-v0", scenario="congested-2")]))
    model = PPO("MlpPolicy", envs, n_steps=256, seed=0, device="cpu").learn(256)
    mean, spread = envs.obs_rms.mean.copy(), np.sqrt(envs.obs_rms.var + envs.epsilon)

    def by_hand(queues):
        return model.predict(np.clip((queues - mean) / spread, -10, 10), deterministic=True)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert costs(model) == costs(by_hand) != costs(model.policy) and (envs.obs_rms.mean == mean).all()
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="trained under VecNormalize, but its statistics are missing"):
        costs(PPO.load(tmp_path / "model.zip"))


@pytest.mark.train
def test_a_maskable_model_warns():
    model = pytest.importorskip("sb3_contrib").MaskablePPO("MlpPolicy", gym.make("RelaySelection-v0"))
    with pytest.warns(UserWarning, match="MaskablePPO is scored without its action masks"):
        evaluate(model, "fig2a", 2, 3)
