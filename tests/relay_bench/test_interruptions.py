"""Real processes, stopped in every way. A gated agent holds each run at a known point."""

import contextlib
import json
import os
import resource
import shlex
import signal
import subprocess
import sys
import time

import pytest
from support import BENCH, bench, results_in

GATED_AGENT = """
import os, pathlib, time
import numpy as np

class Gated:
    def __init__(self, scenario):
        gate = pathlib.Path(os.environ.get("GATE", "none"))
        if gate.exists():
            (gate.parent / f"waiting-{os.getpid()}").touch()
        while gate.exists():
            time.sleep(0.02)

    def predict(self, observation):
        return np.random.randint(2, size=len(observation)), None
"""
PACKAGED_AGENTS = """
import os
from package import model

def make():
    return Fixed()

class Fixed:
    def predict(self, observation):
        return [model.RELAY] * len(observation)

class Dies:
    def predict(self, observation):
        os._exit(3)
"""
COMMAND = shlex.split(
    "suite fig2a --agents whittle,gated:Gated,load --runs 20 --slots 200 --no-optimum --workers 1 --out out"
)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def is_running(pid):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True
    ).stdout.strip()
    return bool(state) and not state.startswith("Z")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "gated.py").write_text(GATED_AGENT)
    done = bench(*COMMAND, "--workers", 2, cwd=folder)
    assert done.returncode == 0 and "\x1b" not in done.stdout + done.stderr and "━" not in done.stderr
    return results_in(folder / "out")


@pytest.fixture
def start(tmp_path):
    (tmp_path / "gated.py").write_text(GATED_AGENT)
    (tmp_path / "gate").touch()
    started = []

    def process(*command, cwd=tmp_path):
        environment = {**os.environ, "GATE": str(tmp_path / "gate")}
        with (tmp_path / f"log-{len(started)}").open("w") as log:
            started.append(
                subprocess.Popen(
                    command,
                    cwd=cwd,
                    env=environment,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                )
            )
        return started[-1]

    yield process
    for each in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(each.pid, signal.SIGKILL)
        each.wait()


def waiting_worker(folder):
    return int(wait_for(lambda: list(folder.glob("waiting-*")))[0].name.split("-")[1])


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_command_resumes_to_the_same_numbers(start, run, ran, tmp_path, uninterrupted, how):
    command = start(*BENCH, *COMMAND)
    worker = waiting_worker(tmp_path)
    os.killpg(command.pid, signal.SIGINT) if how == "ctrl-c" else command.kill()
    assert command.wait(60) != 0 and "Traceback" not in (tmp_path / "log-0").read_text()
    wait_for(lambda: not is_running(worker))
    finished = snapshot(tmp_path / "out/jobs")
    assert "Resuming: 2 of 4" in run(*COMMAND)[1] and results_in(tmp_path / "out") == uninterrupted
    assert finished.items() <= snapshot(tmp_path / "out/jobs").items()


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_a_second_command_is_refused(start, run, tmp_path, uninterrupted):
    command = start(*BENCH, *COMMAND)
    worker = waiting_worker(tmp_path)
    assert "in use by another" in run(*COMMAND)[1]
    os.kill(worker, signal.SIGKILL)
    (tmp_path / "gate").unlink()
    assert command.wait(180) == 0 and results_in(tmp_path / "out") == uninterrupted


@pytest.mark.slow
def test_a_failed_write_loses_nothing(start, run, ran, tmp_path, uninterrupted):
    # The limit makes writes fail part-way, as a full disk does: jobs fit under it, and the results do not.
    limit = 4000
    full = bench(
        *COMMAND, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert full.returncode == 2 and "cannot write" in full.stderr and "Traceback" not in full.stderr
    assert not (tmp_path / "out/results.json").exists() and not list(tmp_path.rglob("*.partial"))
    next((tmp_path / "out/jobs").iterdir()).write_text('{"format": 1, "rec')
    assert "damaged" in run(*COMMAND)[1] and results_in(tmp_path / "out") == uninterrupted


@pytest.mark.slow
def test_of_two_experiments_started_at_once_one_gets_the_folder(start, run, tmp_path):
    (tmp_path / "gate").unlink()
    codes = [each.wait(180) for each in [start(*BENCH, *COMMAND, "--seed", seed) for seed in "01"]]
    winner = codes.index(0)
    assert sorted(codes) == [0, 2] and results_in(tmp_path / "out")["settings"]["seed"] == winner
    before = snapshot(tmp_path / "out")
    assert "differs in seed" in run(*COMMAND, "--seed", 1 - winner)[1]
    assert snapshot(tmp_path / "out") == before


def test_someone_elses_results_are_not_overwritten(start, run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.csv").write_text("mine")
    assert "another experiment" in run(*COMMAND)[1]
    assert list(snapshot(tmp_path / "out").values()) == [b"mine"]


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(start, tmp_path, uninterrupted):
    pytest.importorskip("distributed")
    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    (elsewhere := tmp_path / "elsewhere").mkdir()
    start(*dask, "scheduler", *local, "--port", "0", "--scheduler-file", "scheduler.json", cwd=elsewhere)
    found = elsewhere / "scheduler.json"
    wait_for(lambda: found.exists() and found.read_text().endswith("}"))
    address = json.loads(found.read_text())["address"]
    command = start(*BENCH, *COMMAND, "--scheduler", address)
    wait_for(lambda: "no workers yet" in (tmp_path / "log-1").read_text())
    (tmp_path / "gated.py").unlink()  # the workers must get the agent from the job
    for _ in range(2):
        start(*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny", cwd=elsewhere)
    os.killpg(os.getpgid(waiting_worker(tmp_path)), signal.SIGKILL)  # Dask's worker, and its child
    (tmp_path / "gate").unlink()
    assert command.wait(180) == 0 and results_in(tmp_path / "out") == uninterrupted

    # The worker that is left outlives an edit to a package, and an agent that kills its process.
    (package := elsewhere / "package").mkdir()
    (package / "agent.py").write_text(PACKAGED_AGENTS)
    for relay, others in enumerate(["package.agent:Dies,whittle", "whittle"]):
        (package / "model.py").write_text(f"RELAY = {relay}")
        agents = ["--agents", f"mine=package.agent:make,{others}", "--out", relay, "--scheduler", address]
        bench("compare", *agents, "--runs", 2, "--slots", 9, "--no-optimum", cwd=elsewhere)
        document = results_in(elsewhere / str(relay))
        shares = {row["agent"]: row["traffic_share"] for row in document["results"]}
        assert shares.keys() == {"mine", "whittle"} and shares["mine"][relay] == 1
        assert [each["agent"] for each in document["failures"]] == others.split(",")[:-1]
