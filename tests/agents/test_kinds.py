"""The learners on bursty, shared and large networks."""

import itertools
import json

import numpy as np
import pytest
import torch
from support import DATA, STANDARD_ERRORS, python

import agents
import baselines
from relay_gym import PerSource, evaluate, load_scenario

STORED = DATA / "format-1" / "kinds"
# The second source cannot reach the first relay.
SMALL = {"first_hop": [[0.9, 0.5], [0, 0.8], [0.6, 0.6]], "second_hop": 0.6, "holding_cost": [2, 1]}


def objective(agent, scenario):
    return evaluate(agent, scenario, 100, 2000).objective


@pytest.mark.learning
def test_sources_learn_to_beat_whittles_matching():
    sharing = agents.train("ppo", "shared-3x3", steps=200_000, num_envs=128, checkpoints=2)
    whittle = baselines.make("whittle", "shared-3x3", 0)
    assert objective(sharing, "shared-3x3").high < objective(whittle, "shared-3x3").low


@pytest.mark.slow
def test_each_source_can_run_the_agent_by_itself():
    sharing = agents.load(STORED / "ppo-shared-3x3")
    together, alone = (evaluate(each, "shared-3x3", 10, 500) for each in (sharing, PerSource(sharing)))
    assert (together.objective.samples == alone.objective.samples).all() and alone.collisions.mean == 0
    own_actions = [sharing.predict([1, 0, 2, *number])[0].item() for number in np.eye(3)]
    assert own_actions == sharing.predict([1, 0, 2])[0].tolist()


def test_matchings_are_drawn_with_the_chances_that_ppo_learns_from():
    policy = agents.train("ppo", {**SMALL, "throughput_weight": 20}, steps=1000, keep_best=False).policy
    choices = torch.tensor(list(itertools.product(range(3), repeat=3)))
    queues, draws = torch.tensor([[1.0, 0.0]]), 40_000
    with torch.no_grad(), torch.random.fork_rng():
        torch.manual_seed(0)
        policy.crowding.fill_(0.7)
        chances = policy.evaluate_actions(queues.expand(len(choices), -1), choices)[1].exp()
        actions, _, log_chances = policy(queues.expand(draws, -1))
    numbers = actions @ torch.tensor([9, 3, 1])
    torch.testing.assert_close(log_chances.exp(), chances[numbers])
    is_matching = [max(each.count(0), each.count(1)) <= 1 and each[1] != 0 for each in choices.tolist()]
    assert (chances > 0).tolist() == is_matching and chances.sum() == pytest.approx(1, abs=1e-5)
    errors = torch.bincount(numbers, minlength=len(choices)) / draws - chances
    assert (errors.abs() <= STANDARD_ERRORS * (chances * (1 - chances) / draws).sqrt()).all()


def test_sb3s_own_policy_plays_several_sources_as_a_controller():
    agent = agents.train("ppo-default", "shared-2x3", steps=64, n_steps=64)
    queues = np.random.default_rng(0).integers(9, size=(200, 3)).astype(np.float32)
    assert (agent.predict(queues)[0] == agent.policy.predict(queues, deterministic=True)[0]).all()


@pytest.mark.parametrize("name", ["dqn", "dqn-default"])
def test_dqn_says_why_it_cannot_play_several_sources(name):
    with pytest.raises(ValueError, match=rf"^{name} cannot play shared-3x3: [^\n]*joint choice[^\n]*$"):
        agents.train(name, "shared-3x3")


def test_names_and_settings_need_no_torch():
    code = """
import sys, agents
agents.hyperparameters("ppo", "shared-3x3")
print(agents.names("shared-3x3"), agents.names("bursty-2") == agents.names(), "torch" in sys.modules)"""
    assert python(code) == "('ppo', 'ppo-default') True False"


@pytest.mark.learning
@pytest.mark.parametrize(("name", "scenario"), [("ppo", "bursty-3-hidden"), ("dqn", "bursty-3")])
def test_learners_use_what_is_known_of_bursty_links(name, scenario):
    agent = agents.train(name, scenario, steps=200_000, num_envs=128, checkpoints=2)
    assert (
        objective(agent, scenario).high
        < objective(baselines.make("whittle-frozen", scenario, 0), scenario).low
    )


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_among_many_relays_the_choice_is_the_highest_score_and_follows_the_weights(name):
    agent, generator = agents.load(STORED / f"{name}-congested-16"), torch.Generator().manual_seed(0)
    size = sum(parameter.numel() for parameter in agent.policy.parameters())
    for longest in (3, 1000, 5, 10**5):
        queues = np.random.default_rng(longest).integers(longest, size=(300, 16)).astype(np.float32)
        for batch in (queues, queues[:50], queues / 2):  # only the small one is remembered
            if name == "ppo":
                scores = agent.policy.mlp_extractor.forward_actor(torch.from_numpy(batch))
            else:
                scores = agent.policy.scores(batch)
            assert (agent.predict(batch)[0] == scores.argmax(dim=1).numpy()).all()
        torch.nn.utils.vector_to_parameters(torch.randn(size, generator=generator), agent.policy.parameters())


@pytest.mark.parametrize("name", sorted(folder.name for folder in STORED.iterdir()))
def test_stored_agents_choose_as_they_did(name):
    recorded, agent = json.loads((STORED / name / "actions.json").read_text()), agents.load(STORED / name)
    assert agent.scenario == load_scenario(name.partition("-")[2])
    assert agent.predict(recorded["observations"])[0].tolist() == recorded["actions"]
    assert [agent.predict(each)[0].tolist() for each in recorded["observations"]] == recorded["actions"]
    nothing = np.empty((0, agent.scenario.observation_size))
    assert agent.predict(nothing)[0].shape == (0, *agent.scenario.action_shape)
