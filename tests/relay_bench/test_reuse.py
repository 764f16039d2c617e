"""No work is done twice, and no result outlives what it depended on."""

from pathlib import Path

import pytest

import relay_bench
from relay_gym import evaluate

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


def test_the_commands_own_folders_borrow_from_each_other(ran):
    first = relay_bench.compare("fig2a", ["whittle"], out=True, **QUICK)
    ran.clear()
    second = relay_bench.compare("fig2a", ["whittle", "load"], out=True, **QUICK)
    assert newly(ran) == ["load on fig2a"] and first.folder != second.folder
    assert len(list(second.folder.glob("jobs/*"))) == 3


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


@pytest.mark.train
def test_trained_agents_are_kept_and_evaluated_again_without_training(ran):
    import agents

    def trained():
        seeds = [job.training_seed for job in ran if job.learner and not job.learner.trained]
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
    learning["set"]["wide.width"] = 40
    result = relay_bench.compare(
        "congested-2", "ppo,wide=ppo", seeds=1, runs=6, slots=50, out="out", **learning
    )
    widths = {row["agent"]: row["hyperparameters"]["width"] for row in result.to_dict()["results"]}
    assert trained() == [0] and widths["wide"] == 40 != widths["ppo"]
