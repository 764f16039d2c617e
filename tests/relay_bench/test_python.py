"""`compare`, `suite` and `load`, and the forms of their result."""

import io
import json
import os
import threading

import numpy as np
import pytest
from support import ROOT, python, results_in

import relay_bench
from relay_gym import evaluate, load_scenario

QUICK = {"runs": 4, "slots": 200, "optimum": False}


def rows_of(result):
    return {row["agent"]: row for row in result.to_dict()["results"]}


def leaning(towards):
    return lambda queues: (queues * [1, towards]).argmin(-1)


@pytest.mark.slow
def test_a_script_with_no_guard_compares_its_own_agents_and_writes_nothing(tmp_path):
    (tmp_path / "rules.py").write_text("RELAY = 0\ndef fixed(queues): return [RELAY] * len(queues)")
    (tmp_path / "script.py").write_text(
        "import relay_bench, rules\n"
        "print('started')\n"
        "rules.RELAY = 1\n"
        "def noisy(queues): print('not for the pipes'); return queues.argmin(-1)\n"
        "result = relay_bench.compare('congested-2', [rules.fixed, noisy], runs=2, slots=5, optimum=False)\n"
        "print([row['traffic_share'] for row in result.to_dict()['results'] if row['agent'] == 'fixed'])"
    )
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    printed = python(
        "import runpy; runpy.run_path('script.py', run_name='__main__')", cwd=tmp_path, env=environment
    )
    assert printed.splitlines() == ["started", "[[0.0, 1.0]]"]
    assert {path.name for path in tmp_path.iterdir()} == {"rules.py", "script.py"}


def test_each_form_of_agent_gets_the_numbers_of_evaluate(ran):
    lock = threading.Lock()

    class Made:
        def __init__(self, scenario):
            self.predict = leaning(scenario.holding_cost[1])

    def cannot_be_pickled(queues):
        with lock:
            return leaning(3)(queues)

    agents = {"function": leaning(3), "class": Made, "maker": lambda scenario: Made(scenario)}
    np.random.seed(5)  # noqa: NPY002
    rows = rows_of(relay_bench.compare("congested-2", {**agents, "locked": cannot_be_pickled}, **QUICK))
    expected = evaluate(leaning(3), "congested-2", 4, 200).cost.mean
    assert [row["cost"]["mean"] for row in rows.values()] == [expected] * 4
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002


def test_a_list_is_one_methods_seeds(ran):
    models = [leaning(towards) for towards in (1, 2, 9)]
    rows = rows_of(relay_bench.compare("congested-2", {"three": models, "one": models[:1]}, **QUICK))
    costs = [evaluate(model, "congested-2", 4, 200).cost.mean for model in models]
    cost = rows["three"]["cost"]
    assert [seed["cost"] for seed in rows["three"]["seeds"]] == pytest.approx(costs)
    assert cost["mean"] == pytest.approx(np.mean(costs))
    assert cost["high"] - cost["mean"] > 4.3 * np.std(costs, ddof=1) / np.sqrt(3)
    assert "one-seed" in rows["one"]["flags"] and "one-seed" not in rows["three"]["flags"]


def test_differences_are_from_whittle_whatever_the_rows_are_called(ran):
    result = relay_bench.compare("congested-2", {"paper": "Whittle", "whittle": leaning(9)}, **QUICK)
    rows = rows_of(result)
    assert (
        rows["paper"]["difference_from_whittle"]["mean"]
        == 0
        != rows["whittle"]["difference_from_whittle"]["mean"]
    )
    [label] = result.figures()["Paired difference from Whittle"].axes[0].get_yticklabels()
    assert label.get_text() == "whittle"


def test_agents_can_sample(ran):
    class Either:
        def predict(self, queues, deterministic):
            return np.full(len(queues), int(deterministic))

    for deterministic in (True, False):
        result = relay_bench.compare("congested-2", Either(), deterministic=deterministic, **QUICK)
        assert rows_of(result)["Either"]["traffic_share"][deterministic] == 1
        assert ("sample their actions" in str(result)) != deterministic


def test_a_failed_agent_is_a_warning_and_a_note(ran):
    with pytest.warns(UserWarning, match="bad on fig2a failed: ZeroDivisionError"):
        result = relay_bench.compare("fig2a", {"bad": lambda queues: 1 / 0, "load": "load"}, **QUICK)
    assert (
        list(rows_of(result)) == ["load"] and result.failures[0]["agent"] == "bad" and "FAILED" in str(result)
    )


def test_a_result_in_every_form_keeps_names_as_text(ran, run, tmp_path):
    name = r"[a]_b & <i>50%\x"
    result = relay_bench.compare("congested-2", {name: "load", "whittle": "whittle"}, **QUICK)
    assert name in str(result) and "&lt;i&gt;" in result._repr_html_() and result.folder is None
    assert r"{[}a{]}\_b \& \textless{}i\textgreater{}50\%\textbackslash{}x & " in result.to_latex()
    body = [line for line in result.to_latex().splitlines() if line.endswith(r"\\")]
    assert len(body) == 3 and len({line.count(" & ") for line in body}) == 1
    result.figures()["Decision maps"].savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/FontFile2" in pdf.getvalue()

    result.save("saved")
    assert relay_bench.load("saved").to_dict() == result.to_dict() == results_in(tmp_path / "saved")
    assert run("report", "saved", "--latex")[1].startswith(result.to_latex())
    assert (tmp_path / "saved/results.tex").read_text(encoding="utf-8") == result.to_latex()
    with pytest.raises(ValueError, match="another experiment"):
        relay_bench.compare("fig2a", "load", **QUICK).save("saved")


def test_data_frames_go_in_and_come_out(ran):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"first_hop": [0.5, 0.6], "second_hop": [0.7, 0.8]})
    result = relay_bench.suite(frame, ["load"], holding_cost=2, **QUICK)
    [comparison] = result.to_dict()["comparisons"]
    assert load_scenario(comparison["scenario"]) == load_scenario(frame, holding_cost=2)
    assert result.to_pandas().cost_mean.tolist() == [comparison["results"][0]["cost"]["mean"]]


def test_the_command_gives_what_the_function_does(ran, run, tmp_path):
    flags = ["--agents", "w=WHITTLE,Load", "--horizon", "2e2", "--runs", 4, "--no-optimum", "--out", "out"]
    assert run("Compare", "FIG2A", *flags)[0] == 0
    result = relay_bench.compare(
        "fig2a", {"w": "whittle", "load": "load"}, horizon=200, runs=4, optimum=False
    )
    assert results_in(tmp_path / "out") == result.to_dict() and "The optimum was skipped" in str(result)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"run": 5}, "Did you mean 'runs'"),
        ({"bufer_size": 5}, "Did you mean 'buffer_size'"),
        ({"agents": {}}, "is empty"),
        ({"agents": {"mine": []}}, "empty list"),
        ({"agents": [3]}, "an agent is"),
        ({"agents": {1: "load"}}, "must be printable text"),
        ({"agents": [lambda q: 0, lambda q: 1]}, "'<lambda>' twice"),
        ({"set": ["gamma=1"]}, "set maps"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        relay_bench.compare(**keywords)


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_progress_a_table_and_a_figure(tmp_path):
    import nbclient
    import nbformat

    pytest.importorskip("pandas")
    notebook = nbformat.read(ROOT / "examples/compare.ipynb", as_version=4)
    client = nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}})
    shown = json.dumps([cell.get("outputs") for cell in client.execute().cells])
    assert "<td>shortest wait</td>" in shown and "image/png" in shown and "toprule" in shown
    assert client._display_id_map and "stderr" not in shown
