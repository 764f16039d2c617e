"""`compare`, `evaluate` and stepping by hand agree, for each sort of agent on each kind of network.

All three meet the same channels, so their numbers must be equal and not only close.
"""

import collections
import functools
import threading
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import yaml
from support import ENV_IDS, presets_of, reset_to_run

import agents
import baselines
import relay_bench
import relay_gym
from relay_gym import PerSource, evaluate, load_scenario

RUNS, SLOTS = 2, 40
BUFFER = 20  # the least that the pretrained agent plays without a warning
NETWORKS = [load_scenario(presets_of(env_id)[0], buffer_size=BUFFER) for env_id in ENV_IDS]
SHARED = load_scenario("shared-3x3", buffer_size=4)
FILE = """
import numpy as np

def policy(observations):
    return (observations[:, :1].astype(int) + np.arange({sources})) % {choices}

def make(scenario):
    return policy
"""


def rule(network, observations, shift=0):
    """A policy that depends on the observation, and on `shift`, one number or one a row."""
    first = observations[:, 0].astype(int) + shift
    actions = (first[:, None] + np.arange(network.num_sources)) % network.num_choices
    return actions.reshape(-1, *network.action_shape)


class Plain:
    def __init__(self, scenario):
        self.network = scenario

    def predict(self, observation, deterministic=True):
        return rule(self.network, observation, 0 if deterministic else 1), None


class Remembers(Plain):
    def predict(self, observation, state=None):
        total = observation[:, 0].astype(int) + (1 if state is None else state + 1)
        return rule(self.network, observation, total), total


class Learns(Plain):
    losses = 0

    def predict(self, observation):
        return rule(self.network, observation, self.losses)

    def learn_from_slot(self, observation, action, reward, next_observation, info):
        self.losses = self.losses + (reward < 0)


class Seat:
    """One source's learner: it moves on after a collision, or after a slot that cost it something."""

    def __init__(self):
        self.seat = 0

    def predict(self, seen):
        return self.seat + np.zeros(len(seen), int)

    def learn_from_slot(self, seen, action, reward, following, info):
        self.seat = (action + info["collided"] * seen[:, 3:].argmax(-1) + (reward < 0)) % 4


def stepped(network, act, learn=None):
    """Each run's objective, from `act(observation, state) -> (action, state)` on one row at a time."""
    objectives = []
    for run in range(RUNS):
        env, state, total = gym.make(network.env_id, scenario=network), None, 0
        observation, _ = reset_to_run(env, run)
        for _ in range(SLOTS):
            action, state = act(observation[None], state)
            following, reward, *_ = env.step(np.reshape(action, network.action_shape))
            state = learn(state, reward) if learn else state
            observation, total = following, total + reward
        objectives.append(-total / SLOTS)
    return objectives


def stateless(network, function):
    return stepped(network, lambda observation, _: (function(observation), None))


def case(by_hand, agent, compared=None):
    """`agent()` makes what `evaluate` gets. `compare` gets another of those, or else `compared`."""
    return SimpleNamespace(by_hand=by_hand, agent=agent, compared=compared or agent())


def plain_cases(network, folder):
    plain, lock = stateless(network, functools.partial(rule, network)), threading.Lock()

    def cannot_be_copied(observations):
        with lock:
            return rule(network, observations)

    def recurrent(observation, state):
        return Remembers(network).predict(observation, state)

    (folder / "mine.py").write_text(FILE.format(sources=network.num_sources, choices=network.num_choices))
    cases = {
        "function": case(plain, lambda: lambda observations: rule(network, observations)),
        "uncopyable function": case(plain, lambda: cannot_be_copied),
        "object": case(plain, lambda: Plain(network)),
        "class": case(plain, lambda: Plain(network), Plain),
        "maker": case(plain, lambda: Plain(network), lambda scenario: Plain(scenario)),
        "list of seeds": case(plain, lambda: Plain(network), [Plain(network), Plain]),
        "policy in a file": case(plain, lambda: Plain(network), f"{folder}/mine.py:policy"),
        "factory in a file": case(plain, lambda: Plain(network), f"{folder}/mine.py:make"),
        "partial": case(
            stateless(network, lambda observation: rule(network, observation, 1)),
            lambda: functools.partial(Plain(network).predict, deterministic=False),
        ),
        "state": case(stepped(network, recurrent), lambda: Remembers(network)),
        "learner": case(
            stepped(
                network,
                lambda observation, losses: (rule(network, observation, losses or 0), losses or 0),
                lambda losses, reward: losses + (reward < 0),
            ),
            lambda: Learns(network),
        ),
    }
    whittle = baselines.make("whittle", network, 0)
    cases["baseline"] = case(stateless(network, lambda x: whittle.predict(x)[0]), lambda: whittle, "whittle")
    if not network.has_contention:
        table = relay_gym.ScoreTableAgent(
            network, lambda each: np.arange(BUFFER + 1) + np.linspace(0.5, 0, each.num_relays)[:, None]
        )
        cases["score table"] = case(stateless(network, lambda x: table.predict(x)[0]), lambda: table)
    return cases


def per_source_cases():
    def by_hand(make_policy):
        objectives = []
        for run in range(RUNS):
            env, total = relay_gym.parallel_env(SHARED, reward="own"), 0
            policies = {name: make_policy(number) for number, name in enumerate(env.possible_agents)}
            seen, _ = reset_to_run(env, run)
            for _ in range(SLOTS):
                actions = {name: policy.predict(seen[name][None]) for name, policy in policies.items()}
                following, rewards, _, _, infos = env.step(actions)
                for name, policy in policies.items():
                    slot = seen[name][None], actions[name], rewards[name], following[name][None], infos[name]
                    getattr(policy, "learn_from_slot", lambda *_: None)(*slot)
                seen, total = following, total + sum(rewards.values())
            objectives.append(-total / SLOTS)
        return objectives

    def offset(number):
        return SimpleNamespace(predict=lambda seen: (seen[:, 0].astype(int) + number) % 4)

    def by_number(seen):
        return (seen[:, 0].astype(int) + seen[:, 3:].argmax(-1)) % 4

    fixed, learnt = by_hand(offset), by_hand(lambda _: Seat())
    return {
        "shared by the sources": case(fixed, lambda: PerSource(by_number)),
        "one for each source": case(fixed, lambda: PerSource({f"source_{n}": offset(n) for n in (2, 0, 1)})),
        "a learner shared by the sources": case(learnt, lambda: PerSource(Seat())),
        "a learner for each source": case(learnt, lambda: PerSource([Seat(), Seat(), Seat()])),
    }


def torch_cases(network, folder):
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

    def envs():
        return DummyVecEnv([lambda: gym.make(network.env_id, scenario=network)])

    def sensitive(model):
        """Large random weights, so that any change to the inputs changes the actions."""
        torch.nn.init.normal_(model.policy.action_net.weight, std=3)
        return model

    def ppo(env):
        model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, seed=0, policy_kwargs={"net_arch": []})
        return sensitive(model.learn(16))

    def zoo_run(name, model, statistics, frames):
        (settings := folder / name / network.env_id).mkdir(parents=True)
        model.save(folder / name / f"{network.env_id}.zip")
        statistics.save(settings / "vecnormalize.pkl")
        config = collections.OrderedDict(normalize=True, frame_stack=frames)
        (settings / "config.yml").write_text(yaml.dump(config))
        (settings / "args.yml").write_text(yaml.dump({"env": network.env_id}))
        return folder / name

    torch.manual_seed(0)
    layer = torch.nn.Linear(network.observation_size, network.num_sources * network.num_choices).eval()
    by_layer = stateless(
        network, lambda x: layer(torch.tensor(x)).reshape(-1, network.num_choices).argmax(-1).numpy()
    )
    bare, normalised = ppo(envs()), ppo(statistics := VecNormalize(envs()))
    stacked = ppo(VecFrameStack(stacked_statistics := VecNormalize(envs()), 2))
    bare.save(folder / "model.zip")
    by_bare = stateless(network, lambda x: bare.predict(x, deterministic=True)[0])
    by_normalised = stateless(
        network, lambda x: normalised.predict(statistics.normalize_obs(x), deterministic=True)[0]
    )

    def with_frames(observation, state=None):
        newest = stacked_statistics.normalize_obs(observation)
        frames = np.hstack([0 * newest if state is None else state, newest])
        return stacked.predict(frames, deterministic=True)[0], newest

    trained = agents.train("ppo", network, 0, steps=200, checkpoints=1)
    trained.save(folder / "saved")
    by_trained = stateless(network, lambda x: trained.predict(x)[0])
    cases = {
        "torch module": case(by_layer, lambda: layer),
        "frozen TorchScript": case(by_layer, lambda: torch.jit.freeze(torch.jit.script(layer))),
        "SB3 model": case(by_bare, lambda: bare),
        "SB3 zip": case(by_bare, lambda: PPO.load(folder / "model.zip"), folder / "model.zip"),
        "VecNormalize": case(by_normalised, lambda: normalised),
        "zoo run": case(by_normalised, lambda: normalised, zoo_run("run", normalised, statistics, 1)),
        "stacked zoo run": case(
            stepped(network, with_frames),
            lambda: with_frames,
            zoo_run("stacked", stacked, stacked_statistics, 2),
        ),
        "trained agent": case(by_trained, lambda: trained),
        "saved agent": case(by_trained, lambda: agents.load(folder / "saved"), folder / "saved"),
    }
    if network.kind == "fixed":
        pretrained = agents.pretrained(network)
        by_pretrained = stateless(network, lambda x: pretrained.predict(x)[0])
        cases["pretrained"] = case(by_pretrained, lambda: pretrained, "pretrained")
    return cases


def recurrent_case(network):
    recurrent = pytest.importorskip("sb3_contrib").RecurrentPPO
    sizes = {"net_arch": [], "lstm_hidden_size": 4}
    model = recurrent(
        "MlpLstmPolicy", gym.make(network.env_id, scenario=network), seed=0, policy_kwargs=sizes
    )
    by_hand = stepped(
        network, lambda observation, state: model.predict(observation, state, deterministic=True)
    )
    return {"recurrent SB3 model": case(by_hand, lambda: model)}


def check_agreement(network, cases):
    rows = {name: each.compared for name, each in cases.items()}
    result = relay_bench.compare(network, rows, runs=RUNS, slots=SLOTS, optimum=False, workers=2)
    compared = {row["agent"]: row for row in result.to_dict()["results"]}
    assert not result.failures
    for name, each in cases.items():
        evaluated = evaluate(each.agent(), network, RUNS, SLOTS).objective
        assert evaluated.samples.tolist() == pytest.approx(each.by_hand), name
        assert compared[name]["objective"]["mean"] == pytest.approx(np.mean(each.by_hand)), name
        assert ("regret" in compared[name], compared[name]["warnings"]) == ("learner" in name, []), name


every_network = pytest.mark.parametrize("network", NETWORKS, ids=lambda network: network.kind)


@pytest.mark.slow
@every_network
def test_agents_in_plain_python(network, tmp_path):
    check_agreement(network, plain_cases(network, tmp_path))


def test_policies_of_single_sources():
    pytest.importorskip("pettingzoo")
    check_agreement(SHARED, per_source_cases())


@pytest.mark.slow
@pytest.mark.train
@pytest.mark.filterwarnings("ignore:.*torch.jit")
@every_network
def test_torch_modules_and_trained_models(network, tmp_path):
    check_agreement(network, torch_cases(network, tmp_path) | recurrent_case(network))
