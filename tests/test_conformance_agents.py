"""What every agent must do on every kind of network that it plays. A new one is tested by being listed."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import ENV_IDS, STANDARD_ERRORS, presets_of, standard_error

import agents
import baselines
from relay_gym import evaluate, load_scenario, scenario_names

NETWORKS = [load_scenario(presets_of(env_id)[0], buffer_size=4) for env_id in ENV_IDS]
BASELINES = [(name, network) for network in NETWORKS for name in baselines.names(network)]
LEARNERS = [
    pytest.param(name, network, marks=pytest.mark.train)
    for network in NETWORKS
    for name in agents.names(network)
]


def every(pairs):
    return pytest.mark.parametrize(("name", "network"), pairs, ids=lambda each: getattr(each, "name", each))


def make(name, network):
    if name.lower() == "pretrained":
        return agents.pretrained(network)
    if name.lower() not in agents.names():
        return baselines.make(name, network, seed=0)
    few = {"n_steps": 64} if name.lower() == "ppo-default" else {}
    return agents.train(name, network, seed=0, steps=200, checkpoints=1, **few)


class Called:
    """Hides an agent's compiled policy, so that `evaluate` must call it."""

    def __init__(self, agent):
        self.agent = agent
        if hasattr(agent, "learn_from_slot"):
            self.learn_from_slot = agent.learn_from_slot

    def predict(self, observation):
        return self.agent.predict(observation)


@every([*BASELINES, *LEARNERS, ("pretrained", load_scenario("fig2a"))])
def test_predict_plays_the_environment_and_copies_continue_identically(name, network):
    agent, env = make(name, network), gym.make(network.env_id, scenario=network)
    twins = [make(name.upper(), network)]
    observation, _ = env.reset(seed=0)
    for slot in range(30):
        if slot == 15:
            twins += [pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent)]
        action, state = agent.predict(observation, deterministic=True)
        assert action in env.action_space and state is None
        assert all(np.array_equal(twin.predict(observation)[0], action) for twin in twins)
        following, reward, _, _, info = env.step(action)
        for each in [agent, *twins] if hasattr(agent, "learn_from_slot") else ():
            each.learn_from_slot(observation, action, reward, following, info)
        observation = following
    assert agent.predict(np.tile(observation, (7, 1)))[0].shape == (7, *network.action_shape)
    for bad, message in [
        ([0] * 99, "must have shape"),
        (observation - 9, "got -"),
        (observation * np.nan, "got nan"),
    ]:
        with pytest.raises(ValueError, match=message):
            agent.predict(bad)


@pytest.mark.slow
@every(BASELINES)
def test_the_compiled_loop_plays_as_predict_does_on_any_number_of_threads(name, network):
    agent, slots = baselines.make(name, network, seed=0), network.start_slots[-1] // 2 + 300
    alone, threaded = (
        evaluate(agent, network, 40, slots, workers=workers).objective.samples for workers in (1, 3)
    )
    assert (alone == threaded).all()
    # The channels are the same, so only random choices can make a difference.
    difference = evaluate(Called(agent), network, 40, slots).objective.samples - alone
    assert abs(difference.mean()) <= STANDARD_ERRORS * standard_error(difference)


@pytest.mark.parametrize("network", NETWORKS, ids=lambda network: network.name)
def test_a_baseline_that_cannot_play_a_kind_says_so_in_one_line(network):
    assert baselines.names(NETWORKS[0]) == baselines.names()
    for name in set(baselines.names()) - set(baselines.names(network)):
        with pytest.raises(ValueError, match=rf"^[^\n]*{network.name}[^\n]*$"):
            baselines.make(name, network)


@pytest.mark.parametrize("name", scenario_names("all"))
def test_whittle_plays_every_built_in_scenario(name):
    assert evaluate(baselines.WhittleAgent(name), name, 2, 50).throughput.mean > 0


@every(BASELINES)
def test_a_baseline_has_the_spaces_of_its_environment(name, network):
    agent, env = baselines.make(name, network), gym.make(network.env_id, scenario=network)
    assert (agent.observation_space, agent.action_space) == (env.observation_space, env.action_space)
