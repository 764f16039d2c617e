import os
import shutil

import pytest
from support import ROOT, bench, python, results_in

QUICK = ["compare", "--agents", "whittle", "--runs", "2", "--slots", "50", "--workers", "1", "--out", "out"]


@pytest.mark.slow
def test_an_unwritable_install_and_home_with_no_display(tmp_path):
    # A file in a folder's place stops every user from writing there, root included.
    install, home = tmp_path / "install", tmp_path / "home"
    home.touch()
    for package in ("relay_gym", "baselines", "agents", "relay_bench"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    for source in list(install.rglob("__init__.py")):
        (source.parent / "__pycache__").touch()
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(install)}
    assert python("import relay_gym; print(relay_gym.__file__)", cwd=tmp_path, env=environment).startswith(
        str(install)
    )
    done = bench(*QUICK, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert results_in(tmp_path / "out")["reference"]["kind"] == "optimum" and not list(install.rglob("*.nbi"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_start_methods(tmp_path, method):
    code = f"""
import multiprocessing, sys, gymnasium as gym
from relay_bench._cli import main
multiprocessing.set_start_method({method!r})
rewards = []
for mode in ("async", None):
    envs = gym.make_vec("relay_gym:RelaySelection-v0", 2, vectorization_mode=mode)
    envs.reset(seed=0)
    rewards.append([envs.step([0, 1])[1].tolist() for _ in range(50)])
    envs.close()
print(rewards[0] == rewards[1])
sys.argv[1:] = {QUICK}
main()"""
    assert python(code, cwd=tmp_path).startswith("True") and results_in(tmp_path / "out")["results"]
