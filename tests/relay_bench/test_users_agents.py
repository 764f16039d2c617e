"""Users' code and saved models must get their own numbers, or a flag."""

import collections
import errno
import json
import os
import pickle
import shutil
import sys
import warnings
import zipfile
from pathlib import PurePath

import gymnasium as gym
import numpy as np
import pytest
import yaml
from support import DATA, bench, results_in

import relay_bench
from relay_bench._jobs.plan import plan
from relay_bench._specs.parsing import parse_agents
from relay_bench._support.settings import Settings
from relay_gym import evaluate, load_scenario

QUICK = {"runs": 3, "slots": 150, "optimum": False}
FIXED = "def make(): return lambda queues: [{}] * len(queues)"


def rows_of(result):
    return {row["agent"]: row for row in result.to_dict()["results"]}


@pytest.mark.slow
def test_each_file_imports_its_own_neighbour_under_a_notebooks_environment(tmp_path):
    for relay, folder in enumerate(["a", "b", "."]):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "model.py").write_text(f"RELAY = {relay}")
        (tmp_path / folder / "agent.py").write_text("import model\n" + FIXED.format("model.RELAY"))
    # As where Jupyter is installed apart from us.
    (tmp_path / "sitecustomize.py").write_text(
        "import sys; sys.modules['matplotlib_inline'] = None; print(1)"
    )
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    environment = {
        **os.environ,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTHONPATH": path,
    }
    flags = ["--workers", 1, "--runs", 2, "--slots", 9, "--no-optimum", "--out", "out"]
    done = bench(
        "compare", "--agents", "a=a/agent.py:make,b=b/agent.py:make", *flags, cwd=tmp_path, env=environment
    )
    assert done.returncode == 0, done.stderr
    shares = {row["agent"]: row["traffic_share"][:2] for row in results_in(tmp_path / "out")["results"]}
    assert shares == {"a": [1, 0], "b": [0, 1]}


@pytest.mark.parametrize(
    ("item", "name", "seeds"),
    [
        ("m=s0.py:make+s1.py:make", "m", 2),
        ("lr=0.1/a+b.py:make", "lr=0.1/a+b.py:make", 0),
        ("m=lr=0.1/a+b.py:make", "m", 0),
        ("m=runs/*", "m", 3),
        ("runs/*", "runs/*", 3),
        ("m=runs/ppo-?+runs/dqn", "m", 3),
    ],
)
def test_names_and_lists_on_the_command_line(tmp_path, monkeypatch, item, name, seeds):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=0.1").mkdir()
    for file in ("s0.py", "s1.py", "lr=0.1/a+b.py"):
        (tmp_path / file).write_text(FIXED.format(0))
    for folder in ("ppo-1", "ppo-2", "dqn"):
        shutil.copytree(DATA / "format-1" / folder[:3], tmp_path / "runs" / folder)
    specs = parse_agents(item)
    assert {spec.row for spec in specs} == {name}
    assert [spec.training_seed for spec in specs] == (list(range(seeds)) or [None])


def test_a_file_may_hold_a_factory_a_policy_or_an_agent(ran, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def policy(obs): return obs.argmax(-1)\n"
        "def factory(sc, seed): return policy\n"
        "class Agent:\n    def predict(self, x): return policy(x)\n"
        "agent = Agent()\n"
    )
    result = relay_bench.compare(
        "fig2a", [f"mine.py:{n}" for n in ("policy", "factory", "Agent", "agent")], **QUICK
    )
    assert [row["traffic_share"][0] for row in rows_of(result).values()] == [1] * 4


def test_jobs_carry_no_path_that_another_system_could_not_open(tmp_path):
    (tmp_path / "mine.py").write_text(FIXED.format(0))
    specs = parse_agents([f"{tmp_path}/mine.py:make", DATA / "format-1/ppo", "ppo"])
    jobs = plan([specs[1].trained_on], specs, Settings(tensorboard=tmp_path, scheduler="unused"))
    assert len(jobs) == 4 and PurePath.__module__.encode() not in pickle.dumps(jobs)


def test_an_agents_warning_reaches_the_table_and_the_files(ran, tmp_path):
    def doubtful(queues):
        warnings.warn("my table is stale", stacklevel=1)
        warnings.warn("about code", DeprecationWarning, stacklevel=1)
        return queues.argmin(-1)

    result = relay_bench.compare("fig2a", [doubtful], out="out", **QUICK)
    [row] = results_in(tmp_path / "out")["results"]
    assert row["warnings"] == ["my table is stale"] and "warned" in row["flags"]
    assert "WARNING: doubtful: my table is stale" in str(result)
    assert "my table is stale" in (tmp_path / "out/results.csv").read_text()


@pytest.mark.train
def test_a_saved_agent_on_another_network_is_flagged(ran):
    own = parse_agents([DATA / "format-1/ppo"])[0].trained_on
    for settings, is_other in [({"name": "renamed", "horizon": 99}, False), ({"second_hop": 0.95}, True)]:
        result = relay_bench.compare(own, {"saved": DATA / "format-1/ppo"}, **settings, **QUICK)
        assert ("other-network" in rows_of(result)["saved"]["flags"]) == is_other


@pytest.mark.parametrize("failure", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gives_a_warning_and_stays_usable(ran, monkeypatch, failure):
    def flock(*_):
        raise OSError(failure, os.strerror(failure))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr("relay_bench._reports.publishing.write_report", lambda *_: None)
    for _ in range(2):
        with pytest.warns(UserWarning, match="has no locks"):
            assert "load" in rows_of(relay_bench.compare("fig2a", "load", out="out", **QUICK))


@pytest.mark.slow
@pytest.mark.train
@pytest.mark.parametrize(
    ("env_id", "own", "other"),
    [
        ("RelaySelectionBursty-v0", "bursty-2", {"first_hop_burstiness": 0.1}),
        ("relay_gym:RelaySharing-v0", "shared-3x3", {"interference": 0.3}),
    ],
)
def test_a_zoo_run_knows_the_default_network_of_its_environment(ran, tmp_path, env_id, own, other):
    from stable_baselines3 import PPO

    (settings := tmp_path / "run/env").mkdir(parents=True)
    PPO("MlpPolicy", gym.make(env_id), policy_kwargs={"net_arch": []}).save(tmp_path / "run/env.zip")
    (settings / "config.yml").write_text("policy: MlpPolicy")
    (settings / "args.yml").write_text(yaml.dump({"env": env_id, "env_kwargs": {"render_mode": None}}))
    for changes in ({}, other):
        result = relay_bench.compare(own, ["run"], runs=2, slots=5, optimum=False, **changes)
        assert ("other-network" in rows_of(result)["run"]["flags"]) == bool(changes)


def zoo_run(folder, frames):
    """A model that is sensitive to its inputs' scale, in the files that rl-zoo3 writes."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

    normalised = VecNormalize(DummyVecEnv([lambda: gym.make("RelaySelection-v0", scenario="congested-2")]))
    env = VecFrameStack(normalised, frames) if frames > 1 else normalised
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0, policy_kwargs={"net_arch": []}).learn(64)
    model.policy.action_net.weight.data = -torch.eye(2).repeat(1, frames) * torch.arange(1, 2 * frames + 1)
    (settings := folder / "RelaySelection-v0").mkdir(parents=True)
    model.save(folder / "RelaySelection-v0")
    normalised.save(settings / "vecnormalize.pkl")
    config = {"normalize": True, "frame_stack": frames, "policy_kwargs": {"activation_fn": torch.nn.ReLU}}
    arguments = {"env": "RelaySelection-v0", "env_kwargs": {"scenario": "congested-2"}}
    for name, contents in [("config", config), ("args", arguments)]:
        (settings / f"{name}.yml").write_text(yaml.dump(collections.OrderedDict(contents)))
    return model, normalised


@pytest.mark.train
def test_a_zoo_run_plays_normalised_and_a_bare_zip_says_that_it_cannot(ran, tmp_path):
    model, _ = zoo_run(tmp_path / "run", frames=1)
    shutil.copy("run/RelaySelection-v0.zip", "bare.zip")
    rows = rows_of(relay_bench.compare("congested-2", ["run", "bare"], out="out", **QUICK))
    assert rows["run"]["cost"]["mean"] == evaluate(model, "congested-2", 3, 150).cost.mean
    assert rows["run"]["cost"] != rows["bare"]["cost"] and not rows["run"]["warnings"]
    assert "statistics are missing" in rows["bare"]["warnings"][0]

    ran.clear()
    relay_bench.compare("congested-2", ["run", "bare"], out="out", **QUICK)
    assert ran == []
    other = relay_bench.compare(load_scenario("congested-2", second_hop=0.9), ["run"], **QUICK)
    assert "other-network" in rows_of(other)["run"]["flags"]
    with pytest.warns(UserWarning, match=r"observations of shape \(2,\)"):
        relay_bench.compare("fig2a", ["run"], **QUICK)
    (tmp_path / "run/RelaySelection-v0/vecnormalize.pkl").unlink()
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl is missing"):
        relay_bench.compare("congested-2", ["run"], **QUICK)


@pytest.mark.train
def test_a_zoo_runs_frames_are_stacked_as_sb3_stacks_them(tmp_path):
    model, normalised = zoo_run(tmp_path / "run", frames=3)
    [spec] = parse_agents([tmp_path / "run"])
    agent, state = spec.build(load_scenario("congested-2"), 0, tmp_path), None
    assert agent.observation_space == normalised.observation_space and agent.gamma == model.gamma
    normalised.training = False
    stacked = model.get_env().reset()
    for _ in range(50):
        actions, state = agent.predict(normalised.get_original_obs(), state)
        np.testing.assert_array_equal(state[0], stacked)
        stacked = model.get_env().step(actions)[0]


@pytest.mark.train
@pytest.mark.parametrize("name", ["A2C", "DQN", "TRPO", "QRDQN", "RecurrentPPO", "MaskablePPO"])
def test_a_zip_of_any_algorithm_plays_as_its_model(ran, name):
    import stable_baselines3

    algorithm = getattr(stable_baselines3, name, None) or getattr(pytest.importorskip("sb3_contrib"), name)
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = algorithm(policy, gym.make("RelaySelection-v0"), seed=1, policy_kwargs={"net_arch": [8]})
    model.save("model")
    row = rows_of(relay_bench.compare("fig2a", "model.zip", runs=2, slots=30, optimum=False))["model.zip"]
    with warnings.catch_warnings(action="ignore"):
        assert row["cost"]["mean"] == evaluate(model, "fig2a", 2, 30).cost.mean
    assert bool(row["warnings"]) == (name == "MaskablePPO")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (json.dumps({"policy_class": {}, "policy": {}}), "saved by SBX, which is missing"),
        (json.dumps({"policy_class": {}}), "or is damaged"),
        ("{", "or is damaged"),
        ("3", "or is damaged"),
    ],
)
def test_a_zip_without_torch_weights_is_refused_with_its_own_reason(tmp_path, monkeypatch, data, message):
    monkeypatch.setitem(sys.modules, "sbx", None)
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", data)
    with pytest.raises(ValueError, match=message):
        parse_agents([tmp_path / "model.zip"])


@pytest.mark.parametrize(
    ("config", "wrappers"),
    [
        ({"env_wrapper": "relay_gym.shape_reward"}, ""),
        (
            {"env_wrapper": [{"relay_gym.shape_reward": {}}, {"a.B": {"n": 1}}], "vec_env_wrapper": "c.D"},
            "a.B and c.D",
        ),
    ],
)
def test_only_a_zoo_runs_wrappers_that_may_change_observations_are_named(tmp_path, config, wrappers):
    (settings := tmp_path / "run/env").mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "run/env.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": {}}))
        archive.writestr("policy.pth", "")
    (settings / "config.yml").write_text(yaml.dump(config))
    (settings / "args.yml").write_text("env: RelaySelection-v0")
    assert parse_agents([tmp_path / "run"])[0].wrappers == wrappers
