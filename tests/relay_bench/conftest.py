import sys

import pytest

from relay_bench import _store
from relay_bench._cli import main
from relay_bench._jobs.execute import execute
from relay_bench._running.processes import Pool
from relay_gym.internal import private_randomness


@pytest.fixture(autouse=True)
def no_bounds_from_other_tests():
    _store._bounds.clear()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command in this process, which saves a start-up."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["relay-bench", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return command


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """The jobs that were run. They run in this process, which saves starting others."""
    jobs = []

    def run_here(_pool, given, _progress):
        jobs.extend(given)
        for job in given:
            with private_randomness():
                result = execute(job, lambda _: None)
            yield result

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(Pool, "run", run_here)
    return jobs
