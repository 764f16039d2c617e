"""The compiled parts of the learners' network, against plain torch and NumPy."""

import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.policies import ActorCriticPolicy
from support import DATA, STANDARD_ERRORS

import agents
from agents._neural.distinct import distinct_parts, distinct_rows
from agents._neural.mixing import mix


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


@pytest.mark.parametrize(("width", "outputs", "spread"), [(32, 1, 1), (5, 2, 1), (40, 2, 100)])
def test_the_compiled_layer_and_its_gradients_are_torchs(width, outputs, spread):
    generator = np.random.default_rng(0)
    shapes = [(20, width), (20, width), (20, outputs, width), (20, outputs)]
    exact = [torch.tensor(spread * generator.normal(size=shape), requires_grad=True) for shape in shapes]
    single = [table.detach().float().requires_grad_() for table in exact]
    places, upstream = (
        generator.integers(20, size=(50, 7)),
        torch.tensor(generator.normal(size=(outputs, 50, 7))),
    )
    own, pooled, heads, offsets = (table[torch.from_numpy(places)] for table in exact)
    hidden = torch.nn.functional.silu(own + pooled.mean(dim=1, keepdim=True))
    expected = torch.einsum("blw,blow->obl", hidden, heads) + offsets.permute(2, 0, 1)
    found = mix(places, *single)
    for ours, theirs in zip(
        (found, *torch.autograd.grad(found, single, upstream.float())),
        (expected, *torch.autograd.grad(expected, exact, upstream)),
        strict=True,
    ):
        assert (ours - theirs).abs().max() < 1e-5 * theirs.abs().max()


@pytest.mark.parametrize("name", agents.names())
def test_stored_agents_choose_as_they_did_by_every_path(name):
    recorded = json.loads((DATA / "format-1" / "actions.json").read_text())
    agent = agents.load(DATA / "format-1" / name)
    for _ in ("plain torch", "compiled", "remembered"):
        assert agent.predict(recorded["observations"])[0].tolist() == recorded[name]


def test_choices_stay_right_when_the_memory_fills():
    agent, generator = agents.load(DATA / "format-1" / "dqn"), np.random.default_rng(0)
    for _ in range(4):
        queues = generator.integers(100, size=(60_000, 3)).astype(np.float32)
        values = agent.policy.q_net(torch.from_numpy(queues)).detach().numpy()
        assert (values[np.arange(len(queues)), agent.predict(queues)[0]] == values.max(axis=1)).all()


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
