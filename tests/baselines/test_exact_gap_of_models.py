"""`exact_gap` on what users train: SB3's models and torch modules, greedy or sampling."""

import functools
import itertools
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from listed_chains import CHAINS

import agents
import baselines
from baselines._exact import agent_state
from relay_gym import PerSource, load_scenario
from relay_gym.internal import BatchPredictor

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")
pytestmark = pytest.mark.train

FIXED = load_scenario("congested-2", buffer_size=4)
SHARED = load_scenario("shared-2x3", buffer_size=1, interference=0.2)


def model_for(algorithm, network=FIXED, env=None):
    model = getattr(sb3, algorithm)("MlpPolicy", env or gym.make(network.env_id, scenario=network), seed=0)
    if algorithm != "DQN":
        model.policy.action_net.weight.data *= 100  # an untrained policy is uniform in every state
    return model


def layer(inputs, outputs, seed=0):
    torch.manual_seed(seed)
    return torch.nn.Linear(inputs, outputs)


def listed_objective(network, chances_of):
    """The long-run objective of a policy that gives chances as [state, action], in the listed order."""
    chain = CHAINS[network.kind](network)
    with torch.no_grad():
        chances = np.asarray(chances_of(torch.as_tensor(chain.observations)), float)
    chances /= chances.sum(axis=1, keepdims=True)
    moves = np.einsum("sa,ast->st", chances, chain.transitions)
    shares = np.linalg.matrix_power(moves, 2**14)[0]
    return pytest.approx(shares @ (chances * chain.objective.T).sum(axis=1), rel=1e-5)


def sampled_objective(agent, network=FIXED):
    return baselines.exact_gap(agent, network, deterministic=False).objective


@pytest.mark.parametrize("algorithm", ["PPO", "DQN"])
def test_a_greedy_model_has_the_gap_of_its_table(algorithm):
    model = model_for(algorithm)
    table = model.predict(np.indices((5, 5)).reshape(2, -1).T, deterministic=True)[0].reshape(5, 5)
    tabulated = baselines.exact_gap(lambda queues: table[tuple(queues.T.astype(int))], FIXED)
    assert baselines.exact_gap(model, FIXED).gap == tabulated.gap


@pytest.mark.parametrize(
    "network", [FIXED, pytest.param(SHARED, marks=pytest.mark.slow)], ids=["one source", "several"]
)
def test_a_sampling_model_is_averaged_over_its_own_probabilities(network):
    model = model_for("PPO", network)

    def chances(seen):
        distribution = model.policy.get_distribution(seen)
        actions = torch.tensor(CHAINS[network.kind](network).actions)
        return torch.stack(
            [distribution.log_prob(each.expand(len(seen), *each.shape)).exp() for each in actions], 1
        )

    before, expected = torch.get_rng_state(), listed_objective(network, chances)
    found = baselines.exact_gap(model, network, deterministic=False)
    assert found.objective == expected != baselines.exact_gap(model, network).objective
    assert found.losses.sum() == pytest.approx(found.gap, rel=1e-4)
    assert (
        baselines.exact_gap(functools.partial(model.predict, deterministic=False), network).objective
        == expected
    )
    assert torch.equal(torch.get_rng_state(), before)


def test_a_sampling_model_sees_its_observations_normalised():
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gym.make(FIXED.env_id, scenario=FIXED)]))
    env.obs_rms.mean, env.obs_rms.var = np.array([3.0, 1.0]), np.array([0.25, 4.0])
    model = model_for("A2C", env=env)

    def chances(seen):
        scaled = (seen - torch.tensor([3, 1])) / torch.tensor([0.5, 2])
        return model.policy.get_distribution(scaled).distribution.probs

    assert sampled_objective(model) == listed_objective(FIXED, chances)


def test_a_dqn_explores_at_its_rate():
    model = model_for("DQN")
    model.exploration_rate = 0.3
    expected = listed_objective(FIXED, lambda seen: 0.15 + 0.7 * np.eye(2)[model.q_net(seen).argmax(1)])
    assert sampled_objective(model) == expected


@pytest.mark.slow
def test_a_module_may_give_logits_probabilities_or_samples():
    logits = layer(2, 2)

    def sample(queues):
        return torch.distributions.Categorical(logits=logits(torch.as_tensor(queues))).sample()

    for agent in (logits, torch.nn.Sequential(logits, torch.nn.Softmax(1)), sample):
        assert sampled_objective(agent) == listed_objective(FIXED, lambda seen: logits(seen).softmax(1))


def test_what_an_agent_does_with_its_sample_counts():
    logits = layer(2, 2)

    def guarded(queues):
        seen = torch.as_tensor(queues)
        return torch.where(seen[:, 0] > 1, 1, logits(seen).softmax(1).multinomial(1)[:, 0])

    def chances(seen):
        return torch.where(seen[:, :1] > 1, torch.tensor([0.0, 1]), logits(seen).softmax(1))

    assert sampled_objective(guarded) == listed_objective(FIXED, chances)


@pytest.mark.slow
@pytest.mark.parametrize("is_shared", [True, False])
def test_sources_sample_independently(is_shared):
    policies = [layer(5, 4), layer(5, 4, seed=0 if is_shared else 1)]

    def chances(queues):
        marks = torch.eye(2).expand(len(queues), 2, 2)
        first, second = (
            each(torch.hstack([queues, marks[:, n]])).softmax(1) for n, each in enumerate(policies)
        )
        return (first[:, :, None] * second[:, None]).flatten(1)

    agent = PerSource(policies[0] if is_shared else policies)
    assert sampled_objective(agent, SHARED) == listed_objective(SHARED, chances)


def test_sampling_that_cannot_be_listed_is_refused():
    counter = itertools.count()
    for agent, network, reason in [
        (lambda queues: torch.rand(len(queues)).round(), FIXED, "random numbers"),
        (lambda queues: torch.ones(2).multinomial(1).repeat(len(queues)), FIXED, "random numbers"),
        (lambda queues: torch.tensor([[1.0, next(counter)]] * len(queues)).multinomial(1), FIXED, "memory"),
        (
            lambda queues: torch.tensor([[1.0, len(queues)]] * len(queues)).multinomial(1),
            FIXED,
            "do not repeat",
        ),
        (layer(2, 18), load_scenario("shared-4x2", first_hop=[[0.5, 0.5]] * 6), "too many to average"),
    ]:
        with pytest.raises(ValueError, match=reason):
            sampled_objective(agent, network)


@pytest.mark.parametrize("deterministic", [True, False])
def test_another_thread_may_draw_while_a_model_is_graded_and_is_not_wound_back(deterministic):
    model, drawn = model_for("PPO"), []
    expected = baselines.exact_gap(model, FIXED, deterministic=deterministic).gap

    def draw_elsewhere(*_):
        thread = threading.Thread(target=lambda: drawn.append((random.random(), torch.rand(1).item())))
        thread.start()
        thread.join()

    model.policy.action_net.register_forward_hook(draw_elsewhere)
    assert baselines.exact_gap(model, FIXED, deterministic=deterministic).gap == expected
    draw_elsewhere()
    assert len(set(drawn)) == len(drawn) > 1


@pytest.mark.parametrize("name", ["load", "optimal", "values", "pretrained"])
def test_our_own_agents_are_not_blamed_for_another_threads_draws_either(name, monkeypatch):
    network, drawn, real = load_scenario("congested-2"), [], BatchPredictor.__call__
    others = {"values": baselines.action_values, "pretrained": agents.pretrained}
    agent = others[name](network) if name in others else baselines.make(name, network)

    def ask_while_another_thread_draws(predictor, observations):
        thread = threading.Thread(target=lambda: drawn.append(random.random()))
        thread.start()
        thread.join()
        return real(predictor, observations)

    expected = baselines.exact_gap(agent, network).gap
    monkeypatch.setattr(BatchPredictor, "__call__", ask_while_another_thread_draws)
    assert baselines.exact_gap(agent, network).gap == expected
    assert drawn and random.random() not in drawn


def test_torch_is_not_searched_wherever_it_is_installed(monkeypatch):
    module = layer(2, 2)
    usual = len(agent_state.held_by(module))
    monkeypatch.setattr(agent_state, "_LIBRARIES", agent_state._LIBRARIES[:1])
    assert len(agent_state.held_by(module)) == usual
