"""What is played in a worker is what the caller holds, and a worker ends as a program should."""

import os
import signal

import pytest
from support import bench, python, results_in

HELPERS = """
import functools
RELAY = 0

@functools.cache
def cached(count):
    return [RELAY] * count

def with_cache(queues):
    return cached(len(queues))

def plain(queues):
    return [RELAY] * len(queues)

def set_relay(relay):
    global RELAY
    RELAY = relay
"""
SCRIPT = """
import functools, os, sys
import installed, relay_bench, rules

rules.RELAY = installed.RELAY = 1
CALLER = os.getpid()

@functools.cache
def in_main(count):
    return [1] * count

def imports_late(queues):
    try:
        import rules
    except ImportError:
        return [0] * len(queues)
    return [rules.RELAY] * len(queues)

def shares_a_global(queues):
    rules.RELAY = 0
    rules.set_relay(1)
    return [rules.RELAY] * len(queues)

agents = {
    "cache": rules.with_cache,
    "cache in main": lambda queues: in_main(len(queues)),
    "late import": imports_late,
    "whole module": shares_a_global,
    "installed": installed.plain,
    "copied": rules.plain,
    "runs in a worker": lambda queues: [int(os.getpid() != CALLER)] * len(queues),
}
result = relay_bench.compare("congested-2", agents, runs=2, slots=5, optimum=False, workers=2)
print(sorted(row["agent"] for row in result.to_dict()["results"] if row["traffic_share"] == [0, 1]))
print(sorted(agents))
"""
ENDINGS = """
import atexit, os, pathlib, time

def logs():
    log = open("log.txt", "w")
    atexit.register(pathlib.Path("exited").touch)
    global kept_open
    kept_open = log

    def policy(queues):
        log.write("slot\\n")
        return queues.argmin(-1)

    return policy

def dies_and_leaves_a_child():
    if (child := os.fork()) == 0:
        os.closerange(1, 3)
        time.sleep(600)
        os._exit(0)
    pathlib.Path(f"child-{child}").touch()
    os._exit(5)
"""


@pytest.mark.slow
def test_compare_plays_what_is_in_the_callers_memory(tmp_path):
    (tmp_path / "site-packages").mkdir()
    for name in ("rules.py", "site-packages/installed.py"):
        (tmp_path / name).write_text(HELPERS)
    found, expected = python(
        "import sys; sys.path.append('site-packages')" + SCRIPT, cwd=tmp_path
    ).splitlines()
    assert found == expected


@pytest.mark.slow
def test_a_worker_exits_in_order_and_its_death_is_noticed_while_its_child_lives(tmp_path):
    (tmp_path / "mine.py").write_text(ENDINGS)
    flags = "--agents mine:logs,mine:dies_and_leaves_a_child --runs 2 --slots 9 --no-optimum --out out"
    try:
        assert bench("compare", *flags.split(), cwd=tmp_path).returncode == 1
    finally:
        for child in tmp_path.glob("child-*"):
            os.kill(int(child.name.removeprefix("child-")), signal.SIGKILL)
    assert (tmp_path / "log.txt").read_text() == "slot\n" * 9 and (tmp_path / "exited").exists()
    [failure] = results_in(tmp_path / "out")["failures"]
    assert "exit code 5" in failure["error"]
