import base64
import csv
import re
import runpy
import sys

import pytest
from support import ROOT, bench, python, results_in

import baselines
import relay_gym
from baselines.internal import Effort
from relay_bench._support.progress import ProgressDisplay
from relay_gym import load_scenario

QUICK = ["--runs", 4, "--slots", 300]


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --scenario fig2", "Did you mean 'fig2"),
        ("compare --scenario nowhere.csv", "nowhere.csv: no such file"),
        ("compare --agents whitle", "Did you mean 'whittle'"),
        ("compare --agents load,load", "'load' twice"),
        ("compare --agents nowhere:make", "'nowhere' is neither installed nor in the current folder"),
        ("compare --agents some/folder", "no such folder"),
        ("compare --runs 0", "--runs must be"),
        ("compare --workers 0", "--workers must be"),
        ("compare --first-hop nan", "first_hop must be a number, got 'nan'"),
        ("compare --buffer-size 2.5", "buffer_size must be a whole number"),
        ("compare --buffer-size 10000000", "the limit is"),
        ("compare --set gama=0.9", "Did you mean 'gamma'"),
        ("compare --set pp.gamma=0.9", "Did you mean 'ppo'"),
        ("suite --scenarios ,", "--scenarios is empty"),
        ("train sac", "unknown learner 'sac'"),
        ("reproduce --figure 9z", "unknown figure '9z'"),
        ("tradeoff --weights 1,-2", "--weights must be between"),
        ("index --scenario blockage", "needs constant parameters"),
        ("scenarios fig2a --export a.doc", "unknown file type '.doc'"),
        ("report nowhere", "no such file"),
        ("compare fig2a --scenario fig2b", "two scenarios"),
        ("compare --horizon 1.5", "not a whole number"),
        ("compare --agents model.zip", "no such folder or file"),
        ("compare --agents mine=runs/*.zip", "nothing matches"),
        ("compare --agents mine=ppo+dqn", "'ppo' needs a row of its own"),
        ("compare shared-3x3 --agents dqn", "dqn"),
        ("compare blockage --agents pretrained", "pretrained"),
        ("compare blockage --first-hop-burstiness 0.5", "cannot have both"),
        ("compare --agents load --min-throughput 0.7", "fig2a can carry at most 0.68"),
        ("compare --agents load --min-throughput 90", "write 90%"),
        ("compare --agents load --min-throughput most", "--min-throughput must be a number"),
        ("compare --min-throughput 50% --throughput-weight 1", "only one of the two"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(run, tmp_path, arguments, message):
    code, output = run(*arguments.split())
    assert code == 2 and message in output and not list(tmp_path.iterdir())


def test_scenarios_are_listed_and_exported_without_overwriting(run, tmp_path):
    assert re.search(r"congested-8 +8 +100", run("scenarios")[1])
    assert run("scenarios", "fig3a", "--export", "mine.xlsx", "--buffer-size", 9)[0] == 0
    assert "exists" in run("scenarios", "fig2a", "--export", "mine.xlsx")[1]
    assert load_scenario(tmp_path / "mine.xlsx") == load_scenario("fig3a", buffer_size=9)


def test_indices_are_printed_and_exported(run, tmp_path):
    assert "25.5527" in run("index")[1]
    run("index", "--export", "index.csv")
    assert [float(row["relay 3"]) for row in rows_of(tmp_path / "index.csv")] == list(
        baselines.whittle_indices("fig2a")[3]
    )


def test_a_spreadsheet_becomes_a_report_in_which_names_stay_text(run, ran, tmp_path):
    (tmp_path / "=[red]<b>.csv").write_text("relay;f;l\n<b>$x$;0,6;0,7\n$\\nonsense{$;0,5;0,6\n")
    code, output = run(
        "compare",
        "--scenario",
        "=[red]<b>.csv",
        "--holding-cost",
        "2,1",
        "--agents",
        "whittle,load",
        "--out",
        "out",
        *QUICK,
    )
    page, document = (tmp_path / "out/report.html").read_text(encoding="utf-8"), results_in(tmp_path / "out")
    assert code == 0 and "=[red]<b>: ranked by long-run cost" in output and "gap to optimum" in output
    assert "<b>" not in page and "&lt;b&gt;$x$" in page and "http" not in page
    pictures = [base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]+)', page)]
    assert len(pictures) == 4 and ">&lt;b&gt;$x$</text>" in pictures[-1]
    rows = rows_of(tmp_path / "out/results.csv")
    assert rows[0]["scenario"] == "'=[red]<b>"
    assert [float(row["cost_low"]) for row in rows] == [row["cost"]["low"] for row in document["results"]]


@pytest.mark.parametrize(
    "arguments",
    [
        "--first-hop 0 --second-hop 1 --holding-cost 0 --runs 1 --slots 1",
        "--scenario blockage --runs 2 --slots 3000",
        "--first-hop " + ",".join(["0.5"] * 40) + " --second-hop 0.6 --holding-cost 1 --runs 2 --slots 9",
    ],
    ids=["nothing happens", "phases", "many relays"],
)
def test_unusual_networks_get_a_report(run, ran, tmp_path, arguments):
    code, output = run(
        "compare", "--agents", "whittle,split", "--out", "out", "--workers", 1, *arguments.split()
    )
    assert code == 0 and "warning" not in output and "nan" not in output
    assert ("undefined" in output) == ("--first-hop 0 " in arguments)
    assert ("Cost over time" in (tmp_path / "out/report.html").read_text(encoding="utf-8")) == (
        "blockage" in arguments
    )


@pytest.mark.slow
def test_the_default_runs_tell_a_fifth_of_a_percent_from_nothing(run, ran, tmp_path):
    # The hard case for pairing: as good as the optimum, but through other relays and so other draws.
    assert run("compare", "--scenario", "fig3a", "--agents", "load", "--out", "out", "--workers", 1)[0] == 0
    gap = results_in(tmp_path / "out")["results"][0]["gap"]
    assert 0 < gap["high"] - gap["mean"] < 0.2


@pytest.mark.slow
def test_failing_agents_are_named_and_the_rest_is_kept(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os\n"
        "class Raises:\n    def predict(self, o): return 1 / 0\n"
        "class Invalid:\n    def predict(self, o): return [9] * len(o), None\n"
        "class Dies:\n    def predict(self, o): os._exit(7)\n"
        "class Shortest:\n    def predict(self, o): return o.argmin(-1), None\n"
    )
    names = "mine:Raises,mine:Invalid,mine:Dies,mine:Missing,mine:Shortest,whittle"
    code, output = run("compare", "--agents", names, "--out", "out", *QUICK)
    document = results_in(tmp_path / "out")
    errors = {failure["agent"]: failure["error"] for failure in document["failures"]}
    assert code == 1 and "mine:Raises on fig2a failed" in output
    assert [row["agent"] for row in document["results"]] == ["whittle", "mine:Shortest"]
    assert "ZeroDivisionError" in errors["mine:Raises"] and "mine.py, line 3" in errors["mine:Raises"]
    assert (
        "got 9" in errors["mine:Invalid"]
        and "exit code 7" in errors["mine:Dies"]
        and "mine:Missing" in errors
    )


@pytest.mark.train
@pytest.mark.slow
def test_learners_and_saved_agents_in_a_comparison(run, ran, tmp_path):
    assert run("train", "ppo", "--steps", 2000, "--out", "saved")[0] == 0
    assert "exists" in run("train", "ppo", "--out", "saved")[1]
    assert (
        "saved for 5 relays, but scenario 'fig3a' has 4"
        in run("compare", "--scenario", "fig3a", "--agents", "saved")[1]
    )
    code, _ = run(
        "compare",
        "--agents",
        "saved,ppo",
        "--seeds",
        2,
        "--steps",
        2000,
        "--out",
        "out",
        "--workers",
        1,
        *QUICK,
    )
    rows = {row["agent"]: row for row in results_in(tmp_path / "out")["results"]}
    costs = [seed["cost"] for seed in rows["ppo"]["seeds"]]
    assert code == 0 and costs[0] == rows["saved"]["cost"]["mean"]
    assert rows["ppo"]["cost"]["mean"] == pytest.approx(sum(costs) / 2)
    assert "Learning curves" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.train
@pytest.mark.learning
@pytest.mark.slow
def test_the_example_agents_become_rows(run, ran, tmp_path):
    example = ROOT / "examples/my_agents.py"
    runpy.run_path(str(example), run_name="__main__")
    names = f"random,{example}:ShortestWait,results/my_ppo.zip"
    assert (
        run("compare", "congested-2", "--agents", names, "--out", "out", "--runs", 4, "--slots", 1000)[0] == 0
    )
    assert [row["agent"] for row in results_in(tmp_path / "out")["results"]][2] == "random"


@pytest.mark.slow
def test_the_suite_aggregates_only_gaps_to_an_optimum(run, ran, tmp_path):
    code, _ = run(
        "suite",
        "--scenarios",
        "fig2a,congested-2,congested-8,blockage",
        "--agents",
        "random,whittle",
        "--out",
        "out",
        *QUICK,
    )
    document = results_in(tmp_path / "out")
    best = document["leaderboard"]["agents"][0]
    gaps = [
        row["gap"]["mean"]
        for each in document["comparisons"][:2]
        for row in each["results"]
        if row["agent"] == "whittle"
    ]
    assert code == 0 and document["leaderboard"]["aggregated_scenarios"] == ["fig2a", "congested-2"]
    assert best["agent"] == "whittle" and best["interquartile_mean_gap"]["mean"] == pytest.approx(
        sum(gaps) / 2
    )
    with Effort(is_rough=True).applied():  # as for so few runs
        low, high = baselines.bracket("congested-8")
    assert 20.6 < low < 20.687 < high < 20.8  # the optimum is proven to be 20.686 to 20.689
    assert [document["comparisons"][2]["reference"][key] for key in ("value", "high")] == [low, high]
    assert f"| congested-8 | bound {low:.5g} |" in (tmp_path / "out/leaderboard.md").read_text(
        encoding="utf-8"
    )


def test_reproduce_finds_where_the_claim_fails(run, tmp_path):
    assert run("reproduce", "--figure", "2a,5b", "--runs", 10, "--out", "out")[0] == 0
    first, last = results_in(tmp_path / "out")["figures"]
    claims = first["points"][0]["claims"]
    assert [claims[metric]["verdict"] for metric in ("cost", "delay", "throughput")] == [
        "holds",
        "fails",
        "fails",
    ]
    running = [row for row in rows_of(tmp_path / "out/fig2a.csv") if row["agent"] == "whittle"]
    assert float(running[-1]["cost_mean"]) == pytest.approx(first["points"][0]["results"][0]["cost"]["mean"])
    assert (running[0]["slot"], last["metrics"]) == ("20100", ["delay", "throughput"])
    assert [(tmp_path / f"out/fig5b.{kind}").read_bytes()[1:4] for kind in ("png", "pdf")] == [b"PNG", b"PDF"]


def test_a_throughput_weight_buys_throughput_with_cost(run, tmp_path):
    assert run("tradeoff", "--weights", "100,0", "--runs", 30, "--out", "out")[0] == 0
    plain, weighted = results_in(tmp_path / "out")["results"][:2]
    assert (
        plain["throughput"]["high"] < weighted["throughput"]["low"]
        and plain["cost"]["high"] < weighted["cost"]["low"]
    )


def test_help_loads_only_what_the_networks_need_to_declare_their_flags():
    slow = {"baselines", "matplotlib", "numba", "openpyxl", "scipy", "torch"}
    assert python(f"import sys, relay_bench._cli; print({slow} & set(sys.modules))") == "set()"


def test_a_package_that_hides_ours_is_named(tmp_path):
    (tmp_path / "baselines.py").write_text("")
    done = bench("scenarios", cwd=tmp_path)
    assert done.returncode == 2 and "baselines.py, which is not relay-gym's" in done.stderr


def test_a_missing_extra_gives_the_line_that_installs_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    output = run("compare")[1]
    assert 'pip install ".[train]"' in output and "--agents whittle,random,load,mmrs,mlrs,split\n" in output


def test_habits(run, monkeypatch):
    assert run("--version") == (0, f"relay-bench {relay_gym.__version__}\n")
    assert "Usage" in run("suite", "-h")[1]
    monkeypatch.setenv("_RELAY_BENCH_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "relay-bench compare --agents load,pretr")
    monkeypatch.setenv("COMP_CWORD", "3")
    assert run()[1].split() == ["load,pretrained"]


def test_a_trace_becomes_a_report_at_the_throughput_asked_for(run, ran, tmp_path):
    (tmp_path / "trace.csv").write_text("src,dst,pdr\n0,1,0.9\n1,9,0.5\n0,2,0.02\n2,9,1\n")
    flags = "--source 0 --destination 9 --holding-cost 1 --min-throughput 80% --runs 5 --slots 1000"
    assert run("compare", "trace.csv", "--agents", "whittle", "--out", "out", *flags.split())[0] == 0
    assert results_in(tmp_path / "out")["results"][0]["throughput"]["mean"] > 0.8 * (0.5 + 0.02 * 4 / 9)


def test_a_log_shows_progress_within_a_job_and_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    with ProgressDisplay(total=2, work=4) as display:
        display.finish("short", size=1)
        clock[0] = 30
        display.update("long", 1 / 3, size=3)
    assert capsys.readouterr().err == "[1/2] short\n50% done, about 30 s left: long 33%\n"
