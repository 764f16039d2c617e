"""Runs each example of docs/libraries.md. Only `make test-clients` collects this folder."""

import re

import numpy as np
import pytest
from support import ROOT
from torchrl.envs import GymEnv, check_env_specs

import baselines
from relay_gym import evaluate

PAGE = (ROOT / "docs" / "libraries.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^## ([^\n]+)\n.*?^```py\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_example(title):
        names = {"__name__": "example"}
        exec(EXAMPLES[title], names)
        return names

    monkeypatch.chdir(tmp_path)
    np.random.seed(0)  # noqa: NPY002 (Tianshou explores with it)
    return run_example


def best_by_chance(scenario, baseline="random"):
    return evaluate(baselines.make(baseline, scenario, 0), scenario, slots=2000).objective.low


@pytest.mark.parametrize("title", sorted(EXAMPLES.keys() - {"rl-zoo3", "TorchRL with several sources"}))
def test_a_short_training_beats_random_choices(title, run):
    assert run(title)["result"].objective.high < best_by_chance("fig2a")


def test_a_run_folder_of_the_zoo_beats_random_choices(run):
    assert run("rl-zoo3")["table"].to_pandas().set_index("agent").loc["zoo", "cost_high"] < best_by_chance(
        "fig2a"
    )


@pytest.mark.parametrize(
    "env_id", ["RelaySelection-v0", "RelaySelectionVarying-v0", "RelaySelectionBursty-v0", "RelaySharing-v0"]
)
def test_torchrl_builds_each_environment(env_id):
    check_env_specs(GymEnv(env_id, categorical_action_encoding=True))


def test_sources_that_learn_beat_sources_that_send_at_random(run):
    assert run("TorchRL with several sources")["result"].objective.high < best_by_chance(
        "shared-3x3", "aloha"
    )
