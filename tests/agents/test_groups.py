"""The groups of environments that share their channels, in which the learners train under congestion."""

import numpy as np
import pytest
import torch
from gymnasium import spaces

import agents
import baselines
from agents._groups import GroupedReplayBuffer, GroupedRolloutBuffer, group_size
from agents._training import TrainingEnv
from relay_gym import Scenario, evaluate, load_scenario
from relay_gym.internal import private_randomness

SPACES = spaces.Box(0, 1000, (2,)), spaces.Discrete(1000)
GAMMA = 0.9


def test_groups_are_alike_and_leave_no_environment_alone():
    sizes = {envs: group_size(envs) for envs in range(1, 600)}
    assert all(envs % size == 0 and size >= min(envs, 16) for envs, size in sizes.items())
    assert [sizes[envs] for envs in (1, 8, 17, 40, 512)] == [1, 8, 17, 20, 16]


@pytest.mark.parametrize("scenario", ["congested-3", "blockage", "bursty-3-hidden"])
def test_a_group_meets_the_same_channels_in_every_episode_and_other_groups_do_not(scenario):
    network = load_scenario(scenario)
    settings = agents.hyperparameters("ppo", network, additive=True, num_envs=32, episode_slots=40)
    envs = TrainingEnv(network, settings, np.random.SeedSequence(0))
    envs.seed(0)
    seen = [envs.reset()] + [envs.step(np.full(32, slot % 2))[0] for slot in range(119)]
    for episode in np.reshape(seen, (3, 40, 2, 16, -1)):
        assert (episode == episode[:, :, :1]).all() and (episode[:, 0] != episode[:, 1]).any()


def advantages(rewards):
    slots, envs = rewards.shape
    rollout = GroupedRolloutBuffer(slots, *SPACES, "cpu", gae_lambda=1, gamma=GAMMA, n_envs=envs)
    for row in rewards:
        rollout.add(np.zeros((envs, 2)), np.zeros(envs), row, np.zeros(envs), *torch.zeros(2, envs))
    rollout.compute_returns_and_advantage(torch.zeros(envs), np.zeros(envs))
    return rollout.advantages


def test_luck_that_a_group_shares_changes_no_advantage():
    generator = np.random.default_rng(0)
    own, luck = generator.normal(size=(5, 32)), 10 * generator.normal(size=(5, 2)).repeat(16, axis=1)
    returns = (GAMMA ** np.arange(5) @ own).reshape(2, 16)
    expected = (returns - returns.mean(axis=1, keepdims=True)).ravel()
    np.testing.assert_allclose(advantages(own + luck)[0], expected, atol=1e-4)
    assert advantages(np.ones((1, 1))) == 1  # a single environment has nothing to be compared with


def replayed(rewards, ends, batch_size):
    """A batch from a buffer of 20 slots, in which an observation is its slot and its environment."""
    envs = rewards.shape[1]
    replay = GroupedReplayBuffer(20 * envs, *SPACES, "cpu", n_envs=envs, n_steps=8, gamma=GAMMA)
    for slot, row in enumerate(rewards):
        seen = np.column_stack([np.full(envs, slot), np.arange(envs)])
        replay.add(
            seen,
            np.add(seen, [1, 0]),
            seen.sum(axis=1),
            row,
            np.repeat(ends, envs // len(ends)) == slot,
            [{}],
        )
    with private_randomness():
        np.random.seed(0)  # noqa: NPY002
        return replay.sample(batch_size)


@pytest.mark.parametrize("played", [13, 20, 33])
def test_replayed_returns_are_the_discounted_sums_less_their_groups_mean(played):
    rewards, ends = np.random.default_rng(0).normal(size=(played, 32)), [played - 9, played - 4]
    batch = replayed(rewards, ends, 9990)
    starts = set()
    for row in range(0, 10_000, 16):
        (slot, first), members = batch.observations[row].int().tolist(), slice(row, row + 16)
        end = min(slot + 8, ends[first // 16] + 1 if slot <= ends[first // 16] else played)
        returns = GAMMA ** np.arange(end - slot) @ rewards[slot:end, first : first + 16]
        np.testing.assert_allclose(batch.rewards[members, 0], returns - returns.mean(), atol=1e-5)
        np.testing.assert_allclose(batch.discounts[members], GAMMA ** (end - slot), rtol=1e-6)
        assert batch.next_observations[members].tolist() == [[end, first + each] for each in range(16)]
        assert batch.actions[members, 0].tolist() == [slot + first + each for each in range(16)]
        starts.add((slot, first))
    assert starts == {(slot, first) for slot in range(max(0, played - 20), played) for first in (0, 16)}


def test_with_one_environment_returns_that_are_cut_short_are_centred_like_the_rest():
    batch = replayed(np.full((30, 1), -3.0), [17], 500)
    assert len(batch.discounts.unique()) == 8 and batch.rewards.abs().max() < 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["ppo", "dqn"])
@pytest.mark.parametrize("envs", [pytest.param(1, marks=pytest.mark.slow), 3, 17])
def test_any_number_of_environments_trains(name, envs):
    agent = agents.train(name, "congested-3", steps=200 * envs, num_envs=envs, checkpoints=1)
    assert all(tensor.isfinite().all() for tensor in agent.policy.state_dict().values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relay_gym.OverloadWarning")
@pytest.mark.parametrize(
    ("changes", "parks"),
    [
        ({}, False),
        ({"buffer_size": 6}, True),
        ({"buffer_size": 6, "throughput_weight": 50}, False),
        ({"second_hop": [0.1, 0.1, 0.1], "buffer_size": 20}, True),
    ],
)
def test_values_are_additive_unless_the_best_policy_fills_a_buffer(changes, parks):
    network = load_scenario("congested-3", **changes)
    assert (evaluate(baselines.solve(network).agent, network, 4, 5000).blocked.mean > 0.01) == parks
    assert [agents.hyperparameters(name, network)["additive"] for name in ("ppo", "dqn")] == [not parks] * 2


@pytest.mark.learning
@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_a_large_throughput_weight_on_many_relays_ends_better_than_whittle(name):
    generator = np.random.default_rng(0)
    first, second, cost = (
        generator.uniform(0.3, 0.95, 12),
        10 ** generator.random(12),
        20 ** generator.random(12),
    )
    second /= 0.78 * (second / first).sum()
    network = Scenario(first, second, cost, 1000, 11 * np.median(cost / second))
    last = agents.train(name, network, keep_best=False, checkpoints=1)
    ours, whittle = (
        evaluate(each, network, 100, 10_000) for each in (last, baselines.WhittleAgent(network, 0))
    )
    lead = whittle.objective.samples - ours.objective.samples
    assert lead.mean() > 2 * lead.std(ddof=1) / np.sqrt(len(lead))
