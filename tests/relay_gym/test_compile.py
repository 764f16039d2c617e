"""The compile cache follows the code, users' own numba code is left alone, and nothing needs the compiler."""

import errno
import importlib
import json
import os
import re
import shutil
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest
from support import ROOT, python

import baselines
import relay_gym
from relay_gym.dynamics.compile import specialized
from relay_gym.dynamics.fingerprint import fingerprint

PARTS = """
from typing import NamedTuple
import numpy as np
from relay_gym.dynamics.compile import helper

RATE = 2.0
OFFSET = 1
TABLE = np.zeros(5000)
UNUSED = 7

@helper
def scaled(value, power=1):
    return RATE * value**power + TABLE[2500]

class State(NamedTuple):
    near: int
    far: int

    def play(self):
        return self.near + 10
"""
LOOP = """
import sample_parts
from sample_parts import scaled
from relay_gym.dynamics.compile import compiled

@compiled
def total(value):
    return scaled(value) + sample_parts.OFFSET
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes the two modules with one edit, and imports them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    sources = {"sample_parts": PARTS, "sample_loop": LOOP}

    def edit_and_import(old="", new=""):
        assert old in PARTS
        for name, source in sources.items():
            path, text = tmp_path / f"{name}.py", source.replace(old, new) if source is PARTS else source
            # Older releases of numba compile again when a file's time changes, whatever its contents.
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("sample_loop")

    yield edit_and_import
    for name in sources:
        del sys.modules[name]


def digests(loop):
    return list(fingerprint([loop.total, loop.sample_parts.State], ["play"]).values())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RATE = 2.0", "RATE = 2"),
        ("OFFSET = 1", "OFFSET = 2"),
        ("UNUSED = 7", "TABLE[2500] = 1"),
        ("power=1", "power=2"),
        ("RATE * value", "RATE / value"),
        ("near: int\n    far: int", "far: int\n    near: int"),
        ("self.near + 10", "self.far + 10"),
        ("self.near + 10", "self.near + 11"),
    ],
)
def test_whatever_is_compiled_in_changes_the_fingerprint(imported, old, new):
    assert digests(imported()) != digests(imported(old, new))


def test_what_cannot_be_reached_does_not(imported):
    assert digests(imported()) == digests(imported("UNUSED = 7", "UNUSED = 8\n# A remark.\n"))


def test_each_edit_is_compiled_and_old_versions_do_not_pile_up(imported, tmp_path):
    for rate in range(7):
        assert imported("RATE = 2.0", f"RATE = {rate}").total(10) == 10 * rate + 1
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ic]")}
    assert len(stored) == 2 * 4
    assert imported("RATE = 2.0", "RATE = 5").total(10) == 51
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ic]")} == stored


def test_an_edit_while_a_program_runs_does_not_reach_later_programs(imported, tmp_path):
    running = imported()
    (tmp_path / "sample_parts.py").write_text(PARTS.replace("RATE = 2.0", "RATE = 3.0"))
    assert running.total(10) == 21
    assert imported("RATE = 2.0", "RATE = 3.0").total(10) == 31


def test_nor_does_a_helper_that_was_compiled_before_a_change_in_memory(imported):
    running = imported()
    assert running.total(10.0) == 21
    running.sample_parts.RATE = 3.0
    running.total(np.float64(10))  # an argument of another class makes it look at the code again
    assert imported("RATE = 2.0", "RATE = 3.0").total(10.0) == 31


@pytest.mark.parametrize("kept", [0, 20])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_compiled_again_and_replaced(imported, tmp_path, suffix, kept):
    imported().total(10)
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert imported().total(10) == 21 and path.stat().st_size > 100


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_full_disk_costs_only_a_compilation_and_leaves_no_old_code_in_use(imported, tmp_path, suffix):
    def replace(source, target, replace=os.replace):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    assert imported().total(10) == 21
    # Without its index, numba gives the next types the file that has the code for an int.
    next(tmp_path.rglob("*.nbi")).unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert imported().total(0.25) == 1.5
        assert specialized(imported().total.__wrapped__, 0.25)(0.25) == 1.5  # as a vector environment does
    assert imported().total(0.25) == 1.5


def test_each_release_of_numba_has_cache_files_of_its_own(imported, tmp_path, monkeypatch):
    imported().total(10)
    monkeypatch.setattr(numba, "__version__", "0.0.1")
    assert imported().total(10) == 21 and len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.slow
def test_editing_a_constant_of_the_baselines_changes_their_compiled_choices(tmp_path):
    for package in ("relay_gym", "baselines"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    code = """
import warnings, baselines, relay_gym
warnings.simplefilter("ignore", relay_gym.OverloadWarning)
links = {"first_hop": [0.9, 0.5], "second_hop": [0.1, 0.3], "holding_cost": [1, 9], "link_knowledge": "all"}
seen = [[x, y, 0.9, 0.5, 0.1, 0.3, 1, 9] for x in range(40) for y in range(40)]
print(baselines.make("split", links | {"throughput_weight": 1000}, 0).predict(seen)[0].tolist())
"""

    def choices(**variables):
        return python(code, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path), **variables})

    before = choices()
    definition = re.compile(r"^OVERLOAD_USE = [\d.]+", re.MULTILINE)
    [path] = [path for path in tmp_path.rglob("*.py") if definition.search(path.read_text("utf-8"))]
    path.write_text(definition.sub("OVERLOAD_USE = 0.1", path.read_text("utf-8")), "utf-8")
    assert before != choices() == choices(NUMBA_DISABLE_JIT="1")


Theirs = namedtuple("Theirs", "learn observe play choose current_phase")


def test_users_named_tuples_may_have_the_names_of_our_methods():
    relay_gym.evaluate(baselines.make("whittle", "fig2a"), "fig2a", runs=2, slots=10)

    @numba.njit
    def total(theirs):
        return theirs.learn + theirs.observe + theirs.play + theirs.choose + theirs.current_phase

    assert total(Theirs(1, 2, 3, 4, 5)) == 15


class Counter(namedtuple("Counter", "count")):
    pass


def test_users_may_give_their_named_tuples_methods_of_those_names():
    relay_gym.evaluate(baselines.make("whittle", "fig2a"), "fig2a", runs=2, slots=10)

    @numba.extending.overload_method(type(numba.typeof(Counter(1))), "learn")
    def learn(self, step):
        return (lambda self, step: self[0] + step) if self.instance_class is Counter else None

    assert numba.njit(lambda counter: counter.learn(2))(Counter(1)) == 3


EVERYTHING = """
import gymnasium as gym, baselines, relay_gym
network, found = relay_gym.load_scenario(name, buffer_size=3), {}
for agent in baselines.names(network):
    result = relay_gym.evaluate(baselines.make(agent, network, 1), network, runs=2, slots=120, workers=1)
    found[agent] = [result.cost.samples.tolist(), result.throughput.samples.tolist()]
if network.has_long_run:
    found["solve"] = round(baselines.solve(network).objective, 5)
envs = gym.make_vec(network.env_id, 3, scenario=network, max_episode_steps=20)
envs.reset(seed=0), envs.action_space.seed(0)
found["make_vec"] = [[each.tolist() for each in envs.step(envs.action_space.sample())[:2]] for _ in range(50)]
"""


@pytest.mark.parametrize("name", ["congested-2", "blockage", "bursty-2", "shared-2x3"])
@pytest.mark.slow
def test_without_the_compiler_the_numbers_are_the_same_and_nothing_warns(name):
    strict = "import json, warnings; warnings.simplefilter('error')"
    code = f"{strict}; name = {name!r}{EVERYTHING}print(json.dumps(found))"
    interpreted = json.loads(python(code, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}))
    exec(EVERYTHING, compiled := {"name": name})
    assert interpreted == compiled["found"]
