import functools
import itertools
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from support import STANDARD_ERRORS

import relay_gym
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
        (np.abs, r"one action for each.*argmax\(axis=-1\) from Q-values.*argmin\(axis=-1\) from costs"),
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
        assert costs(model) == costs(model.predict) == costs(by_hand)
        assert (envs.obs_rms.mean == mean).all()
        raw = costs(lambda x, deterministic: model.policy.predict(x, deterministic=deterministic))
    for policy in (model.policy, model.policy.predict):
        with pytest.warns(UserWarning, match=r"scored on raw observations\. Pass the model"):
            assert costs(policy) == raw != costs(model)
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="trained under VecNormalize, but its statistics are missing"):
        costs(PPO.load(tmp_path / "model.zip"))


@pytest.mark.train
def test_a_maskable_model_warns():
    model = pytest.importorskip("sb3_contrib").MaskablePPO("MlpPolicy", gym.make("RelaySelection-v0"))
    with pytest.warns(UserWarning, match="MaskablePPO is scored without its action masks"):
        evaluate(model, "fig2a", 2, 3)


def test_a_keyword_that_the_user_has_fixed_is_not_overridden():
    def either(queues, deterministic=True):
        return np.full(len(queues), int(deterministic))

    for fixed in (True, False):
        agent = functools.partial(either, deterministic=fixed)
        assert evaluate(agent, "congested-2", 2, 5, deterministic=not fixed).traffic_share[int(fixed)] == 1


def test_sampling_from_global_generators_repeats_and_leaves_them_as_they_were():
    def coins(queues, deterministic):
        return np.random.randint(2, size=len(queues)) ^ random.getrandbits(1)  # noqa: NPY002

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    sampled = costs(coins, deterministic=False)
    assert (
        sampled == costs(coins, deterministic=False) == costs(functools.partial(coins, deterministic=False))
    )
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


class Declares:
    def __init__(self, observation_space, action_space):
        self.observation_space, self.action_space = observation_space, action_space

    def predict(self, observation):
        return observation.reshape(len(observation), *self.observation_space.shape)[:, :2].argmin(-1)


@pytest.mark.parametrize(
    ("observations", "actions", "message"),
    [
        (Box(0, 1, (2,)), Discrete(2), "from 0 to 1 in column 0, but this network's go from 0 to 100"),
        (Box(-np.inf, np.inf, (2,)), Discrete(2), "wrapper that scales observations"),
        (Box(0, 100, (2,)), Discrete(1), r"actions are Discrete\(1\)"),
    ],
)
def test_a_model_made_for_other_bounds_or_fewer_actions_warns(observations, actions, message):
    model = Declares(observations, actions)
    for agent in (model, model.predict, functools.partial(model.predict)):
        with pytest.warns(UserWarning, match=message):
            assert costs(agent) == costs(shortest)


@pytest.mark.parametrize(
    ("observations", "actions", "message"),
    [
        (Box(0, 100, (2,)), Discrete(3), "made for another network"),
        (
            Box(0, 100, (3,)),
            Discrete(2),
            r"observations of shape \(3,\), but this network's have shape \(2,\)",
        ),
        (Box(0, 100, (8,)), Discrete(2), "stack of 4 frames"),
        (Box(0, 100, (3, 2)), Discrete(2), "stack of 3 frames"),
    ],
)
def test_a_model_that_cannot_play_the_network_is_refused_with_the_remedy(observations, actions, message):
    with pytest.raises(ValueError, match=message):
        costs(Declares(observations, actions))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("high", [100, np.inf])
def test_a_model_whose_spaces_fit_gets_no_warning(high):
    assert costs(Declares(Box(0, high, (2,)), Discrete(2))) == costs(shortest)


def test_a_sources_policy_from_a_network_with_as_many_inputs_is_refused():
    env = relay_gym.load_scenario("shared-3x3")
    model = Declares(env.source_observation_space(), Discrete(4))
    for agent in (model, relay_gym.PerSource(model)):
        with pytest.raises(ValueError, match=r"Discrete\(4\), but this network's are Discrete\(3\)"):
            evaluate(agent, "shared-4x2", 2, 5)


@pytest.mark.train
@pytest.mark.filterwarnings("ignore:Box bound precision")
def test_only_a_model_that_saw_scaled_observations_is_doubted(tmp_path):
    from stable_baselines3 import DQN, PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def envs(wrap=lambda env: env):
        return DummyVecEnv([lambda: wrap(gym.make("RelaySelection-v0", scenario="congested-2"))] * 4)

    def reloaded(model, **options):
        model.learn(128).save(tmp_path / "model.zip")
        return type(model).load(tmp_path / "model.zip", **options)

    def ppo(env):
        return PPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0)

    def dqn(env):
        return DQN("MlpPolicy", env, buffer_size=200, learning_starts=200, seed=0)

    with warnings.catch_warnings(action="error"):
        for model in (dqn(envs()), ppo(VecNormalize(envs(), norm_obs=False))):
            assert costs(reloaded(model)) == costs(model)
        costs(reloaded(dqn(envs()), env=envs()))
    squashed = functools.partial(gym.wrappers.TransformObservation, func=np.log1p, observation_space=None)
    for model in (reloaded(dqn(VecNormalize(envs()))), reloaded(ppo(envs(squashed)))):
        with pytest.warns(UserWarning, match="probably wrong"):
            costs(model)
    with pytest.warns(UserWarning, match="right only if it had norm_obs=False"):
        costs(reloaded(ppo(VecNormalize(envs())), env=envs()))


@pytest.mark.train
def test_sampling_from_dqn_repeats_under_one_seed():
    from stable_baselines3 import DQN

    model = DQN("MlpPolicy", gym.make("RelaySelection-v0", scenario="congested-2"), buffer_size=1)
    model.exploration_rate, before = 0.5, model.action_space.np_random.bit_generator.state
    assert costs(model, deterministic=False) == costs(model, deterministic=False) != costs(model)
    assert model.action_space.np_random.bit_generator.state == before


@pytest.mark.train
@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_frozen_torchscript_module_plays():
    import torch

    layer = torch.nn.Linear(2, 2, bias=False)
    layer.weight.data = -torch.eye(2)
    assert costs(torch.jit.freeze(torch.jit.script(layer.eval()))) == costs(shortest)


@pytest.mark.filterwarnings("error")
def test_the_spaces_of_our_own_agents_change_no_check():
    class Delegates:
        def __getattr__(self, name):
            return getattr(agent, name)

    agent = relay_gym.ScoreTableAgent(
        relay_gym.load_scenario("congested-2", buffer_size=7), lambda _: [[1], [0]]
    )
    assert (agent.observation_space, agent.action_space) == (Box(0, 7, (2,)), Discrete(2))
    assert costs(agent) == costs(agent.predict) == costs(Delegates())
    # Six queues are as many numbers as a source of this network sees.
    six_relays = relay_gym.ScoreTableAgent(relay_gym.Scenario([0.5] * 6, 0.9, 1), lambda _: 0)
    with pytest.raises(ValueError, match=r"^observation must have shape \(6,\)"):
        evaluate(six_relays, "shared-3x3", 2, 5)
    agent.observation_space = Box(0, 1, (2,))
    with pytest.warns(UserWarning, match="from 0 to 1 in column 0"):
        costs(agent)


def test_per_source_has_the_spaces_of_one_sources_policy():
    model = Declares(Box(0, 9, (6,)), Discrete(4))
    for policy in (model, [model.predict] * 3):
        agent = relay_gym.PerSource(policy)
        assert agent.observation_space is model.observation_space and agent.action_space is model.action_space
    assert relay_gym.PerSource(shortest).observation_space is None
