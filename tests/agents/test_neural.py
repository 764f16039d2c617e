"""The learners' layers and their shortcuts, against NumPy and SB3."""

import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.policies import ActorCriticPolicy
from support import DATA, STANDARD_ERRORS

import agents
from agents._neural import distinct as distinct_module
from agents._neural.distinct import distinct_parts, distinct_rows
from agents._neural.features import features_of
from agents._neural.layers import LinkNetwork
from relay_gym import load_scenario


def test_distinct_rows_lose_nothing():
    rows = np.random.default_rng(0).integers(4, size=(50_000, 8)).astype(np.float32)
    distinct, places = distinct_rows(rows)
    assert (distinct[places] == rows).all() and len(distinct) == len(np.unique(rows, axis=0))


@given(st.integers(0, 70), st.integers(1, 4), st.integers(1, 3), st.integers(0, 2**32))
def test_distinct_parts_lose_nothing(batch, parts, size, seed):
    generator = np.random.default_rng(seed)
    rows, columns = generator.integers(3, size=(batch, 5)) / 4, generator.integers(5, size=(parts, size))
    values, origins, places = distinct_parts(rows, columns)
    assert (values[places] == rows[:, columns]).all() and (origins[places] == np.arange(parts)).all()
    assert len(values) == sum(len(np.unique(rows[:, each], axis=0)) for each in columns)


def test_the_link_network_is_the_formula_in_its_docstring():
    network, generator = load_scenario("congested-3"), np.random.default_rng(0)
    queues = generator.integers(4, size=(50, 3)).astype(np.float32)
    links = features_of(network)(queues)
    layers = LinkNetwork(10, 5, outputs=2, cost_term=True)
    weights = {key: generator.normal(size=value.shape) for key, value in layers.state_dict().items()}
    layers.load_state_dict({key: torch.tensor(value) for key, value in weights.items()})

    def linear(name, inputs):
        return inputs @ weights[f"{name}.weight"].T + weights.get(f"{name}.bias", 0)

    def silu(values):
        return values / (1 + np.exp(-values))

    encoded = silu(linear("encode", links.features.numpy()[links.places]))
    heads = linear("head", silu(linear("own", encoded) + linear("pooled", encoded).mean(1, keepdims=True)))
    cost = queues * network.holding_cost / (2 * np.mean(network.holding_cost))
    expected = heads[..., ::2] + cost[..., None] * heads[..., 1::2]
    np.testing.assert_allclose(layers(links).detach(), expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", agents.names())
def test_stored_agents_choose_as_they_did_by_every_path(name):
    recorded = json.loads((DATA / "format-1" / "actions.json").read_text())
    agent = agents.load(DATA / "format-1" / name)
    for rows in (slice(None), slice(50), slice(100)):  # computed, remembered, and some of each
        assert agent.predict(recorded["observations"][rows])[0].tolist() == recorded[name][rows]
    alone = agents.load(DATA / "format-1" / name)
    assert [alone.predict(each)[0].item() for each in recorded["observations"]] == recorded[name]


def test_choices_stay_right_when_the_memory_fills(monkeypatch):
    monkeypatch.setattr(distinct_module, "_MOST_VALUES", 600)
    agent, generator = agents.load(DATA / "format-1" / "dqn"), np.random.default_rng(0)
    remembered = []
    for _ in range(20):
        queues = generator.integers(9, size=(80, 3)).astype(np.float32)
        values = agent.policy.q_net(torch.from_numpy(queues)).detach().numpy()
        assert (values[np.arange(len(queues)), agent.predict(queues)[0]] == values.max(axis=1)).all()
        remembered.append(len(agent._greedy._memory[1]))
    assert 200 < max(remembered) <= 280 and remembered != sorted(remembered)


def test_ppos_shortcuts_give_sb3s_distribution():
    policy = agents.load(DATA / "format-1" / "ppo").policy
    queues = torch.from_numpy(np.random.default_rng(0).integers(3, size=(20_000, 3)).astype(np.float32))
    with torch.no_grad(), torch.random.fork_rng():
        torch.manual_seed(0)
        actions, values, log_chances = policy(queues)
        expected = ActorCriticPolicy.evaluate_actions(policy, queues, actions)
        torch.testing.assert_close(policy.evaluate_actions(queues, actions), expected)
        torch.testing.assert_close((values, log_chances), expected[:2])
        chances = policy.get_distribution(queues).distribution.probs
    errors = (torch.bincount(actions) - chances.sum(0)) / (chances * (1 - chances)).sum(0).sqrt()
    assert errors.abs().max() < STANDARD_ERRORS
