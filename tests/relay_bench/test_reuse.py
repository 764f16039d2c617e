"""No work is done twice, and no result outlives what it depended on."""

import contextlib
import dataclasses
import os
import shutil
from pathlib import Path

import pytest
from support import ROOT, bench, python, results_in

import baselines
import relay_bench
from relay_bench._jobs.job import CodeDigest, Job
from relay_bench._running.processes import Pool
from relay_bench._specs.ours import BaselineSpec, LearnerSpec
from relay_bench._specs.sb3 import SB3Spec
from relay_gym import evaluate, load_scenario

QUICK = {"runs": 3, "slots": 50, "optimum": False}
LOADS_A_FILE = """
from pathlib import Path

def make():
    relay = int(Path("weights.txt").read_text())
    return lambda queues: [relay] * len(queues)
"""


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr("relay_bench._reports.publishing.write_report", lambda *_: None)


def newly(ran):
    titles = sorted(job.title for job in ran)
    ran.clear()
    return titles


def test_an_agent_or_a_scenario_is_added_to_a_folder(ran):
    relay_bench.compare("fig2a", ["whittle"], out="out", **QUICK)
    assert newly(ran) == ["the bound on fig2a", "whittle on fig2a"]
    relay_bench.compare("fig2a", ["load", "renamed=whittle"], out="out", **QUICK)
    assert newly(ran) == ["load on fig2a"]
    grown = relay_bench.suite(["fig3a", "fig2a"], ["whittle", "load"], out="out", **QUICK)
    assert newly(ran) == ["load on fig3a", "the bound on fig3a", "whittle on fig3a"]
    assert grown.to_dict() == relay_bench.suite(["fig3a", "fig2a"], ["whittle", "load"], **QUICK).to_dict()
    assert relay_bench.load("out/earlier/results-1.json").to_dict()["settings"]["agents"] == ["whittle"]


@pytest.mark.parametrize("other", [{"scenario": "fig2b"}, {"buffer_size": 3}, {"seed": 1}])
def test_another_experiment_is_refused(ran, other):
    relay_bench.compare(agents="load", out="out", **QUICK)
    with pytest.raises(ValueError, match="holds another experiment"):
        relay_bench.compare(agents="load", out="out", **QUICK, **other)


def test_only_the_same_command_finds_its_default_folder_again_and_fresh_reuses_nothing(ran):
    def compared(agents, **more):
        return relay_bench.compare("fig2a", agents, out=True, **QUICK, **more).folder, len(newly(ran))

    folder, jobs = compared(["whittle"])
    assert (
        jobs == 2
        and compared(["whittle"]) == (folder, 0)
        and compared(["whittle"], fresh=True) == (folder, 2)
    )
    other, jobs = compared(["whittle", "load"])
    assert jobs == 3 and other != folder


JOB = Job(
    load_scenario("fig2a"), 3, 50, 0, CodeDigest("a", "b"), LearnerSpec("ppo", row="a", training_seed=0)
)
# For each field of a job: other values, and whether they change its key and its trained agent.
CHANGES = [
    ("network", load_scenario("fig2a", buffer_size=7), True, True),
    ("runs", 4, True, False),
    ("slots", 51, True, False),
    ("seed", 1, True, False),
    ("code", CodeDigest("edited", "b"), True, True),
    ("code", CodeDigest("a", "edited"), True, False),
    ("agent", dataclasses.replace(JOB.agent, source="dqn"), True, True),
    ("agent", dataclasses.replace(JOB.agent, training_seed=1), True, True),
    ("agent", dataclasses.replace(JOB.agent, overrides={"gamma": 0.5}), True, True),
    ("agent", dataclasses.replace(JOB.agent, row="renamed"), False, False),
    ("deterministic", False, True, False),
    ("solve", False, True, False),
    ("for_regret", True, True, False),
    ("answer", baselines.solve(load_scenario("congested-2", buffer_size=2)), False, False),
    ("tensorboard", "logs", False, False),
]


@pytest.mark.parametrize(("field", "value", "changes_key", "changes_agent"), CHANGES)
def test_a_key_covers_every_field_that_can_change_a_number(field, value, changes_key, changes_agent):
    assert {change[0] for change in CHANGES} == {each.name for each in dataclasses.fields(Job)}
    other = dataclasses.replace(JOB, **{field: value})
    assert (other.key != JOB.key, other.agent_folder != JOB.agent_folder) == (changes_key, changes_agent)


@pytest.mark.parametrize(
    "change",
    [{"archive": b"x"}, {"statistics": b"x"}, {"frames": 2}, {"wrappers": "x"}, {"trained_on": JOB.network}],
)
def test_a_models_fingerprint_covers_its_run_folder(change):
    assert dataclasses.replace(spec := SB3Spec("model.zip", b""), **change).fingerprint != spec.fingerprint


@pytest.mark.slow
def test_an_edit_to_our_source_is_never_answered_from_the_store(tmp_path):
    for package in ("relay_gym", "baselines", "agents", "relay_bench"):
        shutil.copytree(ROOT / package, tmp_path / "checkout" / package)

    def compared():
        flags = "--agents mlrs --runs 3 --slots 200 --no-optimum --workers 1 --out out"
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "checkout")}
        done = bench("compare", *flags.split(), cwd=tmp_path, env=environment)
        return results_in(tmp_path / "out")["results"][0]["cost"]["mean"], "Resuming" in done.stderr

    def cost_of(name):
        return evaluate(baselines.make(name, "fig2a", 0), "fig2a", 3, 200).cost.mean

    assert compared() == (cost_of("mlrs"), False)
    with (tmp_path / "checkout/baselines/__init__.py").open("a") as source:
        source.write("_make = make\nmake = lambda name, *rest: _make('load', *rest)\n")
    assert compared() == (cost_of("load"), False)


def test_a_worker_with_other_code_refuses_the_job():
    job = Job(JOB.network, 2, 5, 0, CodeDigest("another", "release"), BaselineSpec("load"))
    with contextlib.closing(Pool(1)) as pool:
        [result] = pool.run([job], lambda *_: None)
    assert not result.record.samples and "not the one that the comparison started with" in result.error


def test_what_a_factory_loads_is_read_again_unless_a_run_was_interrupted(ran, capsys):
    def relay_in_table(**others):
        result = relay_bench.compare("fig2a", {"mine": "mine.py:make", **others}, out="out", **QUICK)
        return result.to_dict()["results"][0]["traffic_share"].index(1)

    def interrupt(_queues):
        raise KeyboardInterrupt

    Path("mine.py").write_text(LOADS_A_FILE)
    for relay in (0, 1):
        Path("weights.txt").write_text(str(relay))
        assert relay_in_table() == relay
    with pytest.raises(KeyboardInterrupt):
        relay_in_table(last=interrupt)
    Path("weights.txt").write_text("2")
    assert (
        relay_in_table() == 1 and "Reusing mine on fig2a from the interrupted run" in capsys.readouterr().err
    )
    assert relay_in_table() == 2


USERS_CLASSES = """
import abc, dataclasses, enum, pickle, typing
from relay_bench._specs.in_memory import InMemorySpec

class Relay(enum.IntEnum):
    CHOSEN = 1

class Base(abc.ABC, typing.Generic[typing.TypeVar("Action")]):
    def predict(self, queues):
        return [self.relay + 0] * len(queues)

@dataclasses.dataclass
class Mine(Base):
    relay: Relay = Relay.CHOSEN
"""


def test_an_instance_of_a_users_class_has_one_fingerprint_in_every_process_until_it_is_edited():
    edits = [("", ""), ("relay + 0", "relay + 1"), ("CHOSEN = 1", "CHOSEN = 2")]
    code = f"""
for old, new in {edits}:
    exec({USERS_CLASSES!r}.replace(old, new))
    spec = InMemorySpec.of(Mine())
    print(spec.fingerprint, *pickle.loads(spec.pickled).predict([0]))
"""
    first, second = (python(code, env={**os.environ, "PYTHONHASHSEED": seed}).split() for seed in "12")
    assert first == second and len(set(first[::2])) == 3 and first[1::2] == ["1", "2", "2"]


@pytest.mark.slow
@pytest.mark.slow
def test_an_instance_of_a_users_class_resumes_in_a_new_process(tmp_path):
    code = f"""{USERS_CLASSES}
import contextlib, sys, relay_bench, threading
def interrupt(queues, lock=threading.Lock()):  # it cannot be copied, so it plays last
    raise KeyboardInterrupt
with contextlib.suppress(KeyboardInterrupt), contextlib.redirect_stderr(sys.stdout):
    relay_bench.compare("fig2a", {{"mine": Mine(), "last": interrupt}}, out="out", **{QUICK})
"""
    outputs = [python(each, cwd=tmp_path) for each in (code, code, code.replace("relay + 0", "relay + 1"))]
    assert ["Reusing mine" in output for output in outputs] == [False, True, False]


@pytest.mark.train
def test_trained_agents_are_kept_and_evaluated_again_without_training(ran):
    import agents

    def trained():
        seeds = [job.learner.training_seed for job in ran if job.learner and not job.learner.trained]
        ran.clear()
        return seeds

    learning = {"steps": 300, "set": {"validation_runs": 2, "validation_slots": 20}, "optimum": False}
    relay_bench.compare("congested-2", "ppo", seeds=1, runs=2, slots=50, **learning).save("out")
    assert trained() == [0]
    result = relay_bench.compare("congested-2", "ppo", seeds=2, runs=5, slots=50, out="out", **learning)
    assert trained() == [1]
    for seed in result.to_dict()["results"][0]["seeds"]:
        agent = agents.load(result.folder / seed["source"])
        assert agent.seed == seed["seed"] and evaluate(agent, "congested-2", 5, 50).cost.mean == seed["cost"]

    (result.folder / seed["source"] / "weights.safetensors").write_bytes(b"cut short")
    with pytest.warns(UserWarning, match="trained again"):
        relay_bench.compare("congested-2", "ppo", seeds=2, runs=6, slots=50, out="out", **learning)
    assert trained() == [1]
    relay_bench.compare("congested-2", "ppo", seeds=1, runs=6, slots=50, out="out", fresh=True, **learning)
    assert trained() == [0]
    learning["set"]["wide.width"] = 40
    result = relay_bench.compare(
        "congested-2", "ppo,wide=ppo", seeds=1, runs=6, slots=50, out="out", **learning
    )
    widths = {row["agent"]: row["hyperparameters"]["width"] for row in result.to_dict()["results"]}
    assert trained() == [0] and widths["wide"] == 40 != widths["ppo"]
