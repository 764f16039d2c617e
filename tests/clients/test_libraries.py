"""Runs each example of docs/libraries.md. Only `make test-clients` collects this folder."""

import re
import shutil
import sys
import types

import gymnasium as gym
import minari
import numpy as np
import pytest
import supersuit
from support import ENV_IDS, ROOT
from torchrl.envs import GymEnv, PettingZooWrapper, check_env_specs

import baselines
from relay_gym import evaluate, parallel_env

PAGE = (ROOT / "docs" / "libraries.md").read_text(encoding="utf-8")
# A section's example is its first block, if it has one. tests/jax_env runs the example for JAX.
EXAMPLES = dict(re.findall(r"^## ([^\n]+)\n(?:(?!^## ).)*?^```py\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))
EXAMPLES.pop("JAX", None)
MANY = "One agent for many networks"
WITH_SEVERAL_SOURCES = ["TorchRL with several sources", "SuperSuit with Stable-Baselines3", "BenchMARL"]


@pytest.fixture(autouse=True)
def keep_datasets_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_example(title):
        module = types.ModuleType("example")
        monkeypatch.setitem(sys.modules, "example", module)  # BenchMARL pickles a class of the example's
        exec(EXAMPLES[title], vars(module))
        return vars(module)

    monkeypatch.chdir(tmp_path)
    np.random.seed(0)  # noqa: NPY002 (Tianshou explores with it)
    return run_example


def best_by_chance(scenario, baseline="random"):
    return evaluate(baselines.make(baseline, scenario, 0), scenario, slots=2000).objective.low


@pytest.mark.parametrize(
    "title", sorted(EXAMPLES.keys() - {"rl-zoo3", "Minari", MANY, *WITH_SEVERAL_SOURCES})
)
def test_a_short_training_beats_random_choices(title, run):
    assert run(title)["result"].objective.high < best_by_chance("fig2a")


def test_the_zoo_beats_whittle_with_the_recipe(run, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    table = run("rl-zoo3")["table"].to_pandas().set_index("agent")
    assert table.loc["zoo", "difference_from_whittle_high"] < 0 and not table.loc["zoo", "flags"]


def test_an_agent_of_random_networks_beats_the_shortest_queue_on_unseen_ones(run):
    example = run(MANY)
    for network, found in zip(example["unseen"], example["gaps"], strict=True):
        assert found.gap < baselines.exact_gap(baselines.LoadAgent(network), network).gap


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrl_builds_each_environment(env_id):
    check_env_specs(GymEnv(env_id, categorical_action_encoding=True))


@pytest.mark.parametrize("title", WITH_SEVERAL_SOURCES)
def test_sources_that_learn_beat_sources_that_send_at_random(title, run):
    generator = np.random.default_rng(
        0
    )  # an untrained policy also waits at random, which aloha here never does
    untrained = evaluate(lambda queues: generator.integers(4, size=queues.shape), "shared-3x3", slots=2000)
    assert run(title)["result"].objective.high < min(
        best_by_chance("shared-3x3", "aloha"), untrained.objective.low
    )


@pytest.mark.parametrize("action_mask", [False, True])
def test_torchrl_stays_in_range_only_with_masks(action_mask):
    network = {
        "first_hop": [[0.9, 0], [0.5, 0.5]],
        "second_hop": 0.5,
        "holding_cost": 1,
        "throughput_weight": 9,
    }
    env = PettingZooWrapper(parallel_env(**network, action_mask=action_mask), seed=0)
    check_env_specs(env)
    chosen = env.rollout(200)["source", "action"]
    assert set(chosen[:, 0].tolist()) == ({0, 2} if action_mask else {0, 1, 2})


def test_supersuit_skips_frames():
    env = supersuit.frame_skip_v0(parallel_env(max_cycles=12), 4)
    env.reset(seed=0)
    assert [env.step(dict.fromkeys(env.agents, 0))[3]["source_0"] for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize(("reset_before", "seed_after"), [(False, False), (True, False), (True, True)])
def test_supersuits_copies_share_their_channels_just_when_the_page_says(reset_before, seed_after):
    env = parallel_env()
    if reset_before:
        env.reset(seed=0)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs = supersuit.concat_vec_envs_v1(envs, 2, base_class="stable_baselines3")
    if seed_after:
        envs.venv.reset(seed=0)
    envs.reset()
    rewards = np.array([envs.step(np.arange(6) % 3)[1] for _ in range(200)])
    assert (rewards[:, :3] == rewards[:, 3:]).all() == (reset_before and not seed_after)


def test_the_recorded_dataset_is_the_whittle_policys(run):
    example = run("Minari")
    dataset, agent = example["dataset"], example["agent"]
    assert dataset.total_steps == 1000
    assert all((agent.predict(each.observations[:-1])[0] == each.actions).all() for each in dataset)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_minari_records_infos_and_numpy_keywords_and_the_dataset_replays(env_id):
    costs = np.arange(gym.make(env_id).unwrapped.scenario.num_relays) + 1.5
    made = gym.make(env_id, holding_cost=costs, max_episode_steps=20, reset_info=True)
    env = minari.DataCollector(made, record_infos=True)
    env.action_space.seed(0)
    for seed in range(2):
        env.reset(seed=seed)
        for _ in range(20):
            env.step(env.action_space.sample())
    env.create_dataset("relay/random-v0")
    dataset = minari.load_dataset("relay/random-v0")
    recovered, episode = dataset.recover_environment(), dataset[1]
    assert recovered.unwrapped.scenario == made.unwrapped.scenario and dataset.total_steps == 40
    infos = [recovered.reset(seed=1)[1], *(recovered.step(action)[4] for action in episode.actions)]
    np.testing.assert_equal(episode.infos, {key: np.array([info[key] for info in infos]) for key in infos[0]})
