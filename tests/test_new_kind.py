"""Follows docs/new-kind.md in a copy of `relay_gym`, and uses the kind that it adds.

Each test runs in a process of its own, with its own compile cache, so no other test ever sees that kind.
"""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, bench, python, results_in

pytestmark = pytest.mark.slow  # everything is compiled afresh
ENV_ID = "RelaySelectionSleeping-v0"
GUIDE = (ROOT / "docs" / "new-kind.md").read_text(encoding="utf-8")
IMPORTS = "import json, gymnasium as gym, numpy as np, relay_gym\n"
# Its links never fail, so a relay that is always chosen delivers exactly once in every `wake_every` slots.
SURE = {"first_hop": 1, "second_hop": 1, "holding_cost": 1, "buffer_size": 3, "wake_every": [4, 5]}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The environment variables under which Python imports the copy."""
    copy = tmp_path_factory.mktemp("new-kind")
    shutil.copytree(ROOT / "relay_gym", copy / "relay_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "relay_gym/networks/sleeping").mkdir()
    (copy / "relay_gym/networks/sleeping/__init__.py").touch()
    for name, code in re.findall(r"^```py\n# (\S+)\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL):
        with (copy / name).open("a", encoding="utf-8") as file:
            file.write(code)
    path = os.pathsep.join(map(str, (copy, ROOT, ROOT / "tests")))
    return {**os.environ, "PYTHONPATH": path, "NUMBA_CACHE_DIR": str(copy / "compiled")}


@pytest.fixture
def run(environment, tmp_path):
    """Runs code with the new kind, and returns the JSON on the last line that it prints."""
    return lambda code: json.loads(python(IMPORTS + code, env=environment, cwd=tmp_path).splitlines()[-1])


def test_it_passes_the_conformance_tests_of_every_environment(environment, tmp_path):
    tests = [str(ROOT / "tests/test_conformance_envs.py"), "-k", "sleeping and not sb3"]
    options = ["-q", "-o", "pythonpath=", "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'inner'}"]
    command = [sys.executable, "-m", "pytest", *options, *tests]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr  # it is not 0 if no test was selected


def test_its_environments_and_evaluate_play_the_new_setting(run):
    single, vector, evaluated = run(f"""
env, envs = gym.make("{ENV_ID}", **{SURE}), gym.make_vec("{ENV_ID}", 2, **{SURE})
env.reset(seed=0), envs.reset(seed=0)
result = relay_gym.evaluate(lambda queues: np.ones(len(queues), int), {SURE}, runs=2, slots=100)
print(json.dumps([
    [env.step(0)[4]["delivered"] for _ in range(6)],
    sum(envs.step([0, 1])[4]["delivered"] for _ in range(100)).tolist(),
    result.throughput.mean,
]))""")
    assert (single, vector, evaluated) == ([1, 0, 0, 0, 1, 0], [25, 20], 0.2)


def test_the_added_draw_has_its_chance(run):
    low, high = run(f"""
network = relay_gym.load_scenario({SURE}, wake_every=1, oversleep=[0.3, 0])
found = relay_gym.evaluate(lambda queues: np.zeros(len(queues), int), network, runs=20, slots=500).throughput
print(json.dumps([found.mean - 2 * (found.mean - found.low), found.mean + 2 * (found.high - found.mean)]))""")
    assert 0.65 < low < 0.7 < high < 0.75


def test_a_bad_value_and_the_wrong_environment_are_refused(run):
    bad_value, wrong_id = run(f"""
errors = []
for env_id, wake_every in [("{ENV_ID}", 0), ("RelaySelection-v0", 2)]:
    try:
        gym.make(env_id, wake_every=wake_every)
    except ValueError as error:
        errors.append(str(error))
print(json.dumps(errors))""")
    assert "wake_every must be" in bad_value and f"has relays that sleep: use {ENV_ID}" in wrong_id


def test_every_file_format_keeps_the_new_setting(run):
    suffixes = ["toml", "json", "yaml", "csv", "tsv", "xlsx"]
    found = run(f"""
found = []
for wake_every in ([4, 5], [1, 1]):  # the default too, which must not turn it into a fixed network
    network = relay_gym.load_scenario({SURE}, wake_every=wake_every)
    for suffix in {suffixes}:
        relay_gym.save_scenario(network, "saved." + suffix)
        loaded = relay_gym.load_scenario("saved." + suffix)
        found.append([suffix, loaded == network, getattr(loaded, "wake_every", None)])
print(json.dumps(found))""")
    assert found == [[suffix, True, values] for values in ([4, 5], [1, 1]) for suffix in suffixes]


def test_the_new_setting_has_a_flag(environment, tmp_path):
    (tmp_path / "mine.py").write_text("def first(queues):\n    return [0] * len(queues)\n")
    flags = "--first-hop 1 --second-hop 1 --holding-cost 1 --wake-every 4,5 --runs 2 --slots 100 --out out"
    done = bench("compare", *flags.split(), "--agents", "mine:first", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    [row] = results_in(tmp_path / "out")["results"]
    assert row["throughput"]["mean"] == 0.25


def test_compare_scores_a_function_and_claims_no_optimum(run):
    document = run(f"""
import relay_bench
second = lambda queues: np.ones(len(queues), int)
print(json.dumps(relay_bench.compare({SURE}, {{"second": second}}, runs=2, slots=100).to_dict()))""")
    [row] = document["results"]
    assert row["throughput"]["mean"] == 0.2 and row.get("gap") is None and not document["failures"]


@pytest.mark.train
def test_ppo_learns_to_avoid_a_relay_that_sleeps(run):
    # The sleeping relay is the cheaper one, and would be the better if the setting were dropped.
    learnt, shortest_queue = run("""
import agents
network = relay_gym.load_scenario("sleeping-2", wake_every=[50, 1], oversleep=0, buffer_size=20)
agent = agents.train("ppo", network, steps=20_000, seed=0)
shortest = lambda queues: queues.argmin(axis=1)
found = [relay_gym.evaluate(each, network, runs=10, slots=1000).objective for each in (agent, shortest)]
print(json.dumps([found[0].high, found[1].low]))""")
    assert learnt < shortest_queue
