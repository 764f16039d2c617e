"""What a report says in words, and what it says of files and recordings."""

import numpy as np
import pytest
from support import REFERENCE, exact_objective

import baselines
import relay_bench
from relay_bench._analysis.statistics import paired_difference
from relay_bench._reports.content import ReportTable
from relay_gym import evaluate, load_scenario
from relay_gym.internal import links_digest

QUICK = {"runs": 20, "slots": 2000}


def rows_of(result):
    return {row["agent"]: row for row in result.to_dict()["results"]}


def page_of(result):
    return (result.folder / "report.html").read_text(encoding="utf-8")


def test_the_report_and_the_terminal_open_with_the_winner_its_gap_and_the_catch(ran):
    result = relay_bench.compare("fig2a", "whittle,load,mmrs", out="out", **QUICK)
    findings = " ".join(result._table.findings)
    assert (
        findings.startswith("whittle has the lowest long-run cost, 11.75")
        and "over load is more than noise" in findings
    )
    assert "In the long run it is optimal, to within 0.01%." in findings
    assert findings.endswith("it delivers 0.40 packets a slot, where load delivers 0.54 with less delay.")
    assert findings in str(result) and page_of(result).index(findings) < page_of(result).index("<table")


def test_a_lead_within_the_noise_is_not_called_real(ran):
    def coin(queues):
        return np.random.randint(2, size=len(queues))  # noqa: NPY002

    network = {"first_hop": [0.5, 0.5], "second_hop": 0.6, "holding_cost": 1}
    assert "cannot be told apart from" in str(relay_bench.compare(network, [coin, "random"], **QUICK))


def test_a_difference_pairs_the_runs_and_not_the_seeds():
    runs, t_for_two_seeds = np.array([0.0, 50, 7]), 12.7062
    assert paired_difference(runs[None] + 1, runs[None]) == {"mean": 1, "low": 1, "high": 1}
    seeds = runs + np.array([[-1], [1]])
    assert paired_difference(seeds, seeds)["high"] == pytest.approx(t_for_two_seeds * np.sqrt(2), rel=1e-5)


def test_flags_stay_beside_their_rows_when_a_table_is_split():
    table = ReportTable(
        "", ["agent", "a" * 20, "b" * 20, "c" * 20, "flags"], [["x", "1", "2", "3", "blocking"]]
    )
    assert [part.rows[0] for part in table.parts(55)] == [["x", "1", "blocking"], ["x", "2", "3"]]


def test_the_report_shows_how_a_file_was_read(ran, tmp_path):
    (tmp_path / "masts.csv").write_text("Mast,<b>Up,Down\nroof,0.9,0.8\ntower,0.7,0.6\n")
    columns = {"relay": "Mast", "first_hop": "<b>Up", "second_hop": "Down"}
    result = relay_bench.compare(
        "masts.csv", "load", columns=columns, holding_cost=1, min_throughput="10%", out="out", **QUICK
    )
    [entry] = [each for each in result.to_dict()["interpretations"] if "first_hop" in each["reading"]]
    assert "<b>Up" in entry["subjects"][0] and "How the file of masts was read" in page_of(result)
    assert "&lt;b&gt;Up" in page_of(result) and "<b>" not in page_of(result)


@pytest.mark.slow
def test_a_replay_has_no_gap_and_gives_each_half_of_its_recording(ran):
    good_then_bad = [1, 1, 1, 0] * 10 + [1, 0, 0, 0] * 10
    network = load_scenario("bursty-2", buffer_size=3, recordings=[good_then_bad] * 2 + [[1, 1, 0]] * 2)
    result = relay_bench.compare(network, "load,optimal", runs=8, slots=400, out="out")
    row = rows_of(result)["load"]
    expected = [
        evaluate(baselines.make("load", half, 0), half, 4, 400).throughput.mean for half in network.halves()
    ]
    assert [half["throughput"]["mean"] for half in row["halves"]] == expected and expected[0] > expected[1]
    assert result.to_dict()["reference"] is None and "gap" not in row and not result.failures
    assert "other-network" not in rows_of(result)["optimal"]["flags"]
    assert "not how another day would differ" in str(result) and "each half of the recording" in page_of(
        result
    )


@pytest.mark.slow
def test_a_replay_is_compared_at_a_throughput_without_an_optimum(ran):
    network = load_scenario("bursty-2", buffer_size=3, recordings=[[1, 1, 0]] * 4)
    found = relay_bench.compare(network, "load", min_throughput="50%", runs=4, slots=200).to_dict()
    assert found["min_throughput"]["agent"] in ("whittle", "lagrange") and not found["failures"]


@pytest.mark.parametrize(("replay_queue", "is_flagged"), [(2.05, False), (19.0, True)])
def test_a_fitted_model_that_was_far_from_its_log_is_flagged(ran, replay_queue, is_flagged):
    model = load_scenario("bursty-2")
    check = {
        "log": "roof.csv",
        "links": links_digest(model),
        "model_queue": 2.0,
        "replay_queue": replay_queue,
    }
    fitted = model.to_dict() | {"replay_check": check | {"model_throughput": 0.5, "replay_throughput": 0.5}}
    result = relay_bench.compare(fitted, "load", runs=2, slots=50, optimum=False)
    assert ("model-error" in rows_of(result)["load"]["flags"]) == is_flagged
    assert ("compare on roof.csv itself" in str(result)) == is_flagged


def test_an_exact_gap_stands_beside_the_sampled_one_with_the_mistakes_behind_it(ran):
    network = load_scenario("congested-2", buffer_size=8, relay_names=["slow", "fast"])
    solution = baselines.solve(network)

    class OneMistake:
        def predict(self, queues):
            return solution.agent.predict(queues)[0] ^ (queues == [1, 0]).all(axis=-1), None

    def counts(queues, state):
        return np.full(len(queues), (state or 0) % 2), (state or 0) + 1

    result = relay_bench.compare(network, {"nearly": OneMistake(), "turns": counts}, out="out", **QUICK)
    nearly, turns = (rows_of(result)[name] for name in ("nearly", "turns"))
    expected = 100 * (exact_objective(network, OneMistake()) / solution.objective - 1)
    assert (
        nearly["exact_gap"]["mean"] == pytest.approx(expected, abs=1e-3)
        and nearly["gap"]["high"] > nearly["gap"]["low"]
    )
    assert f"{expected:+.2f}% exact" in str(result) and result.to_dict()["best"] == "nearly"
    assert "exact_gap" not in turns and "turns has no exact gap: " in str(result)

    [mistake] = nearly["mistakes"]
    assert mistake["observation"] == [1, 0] and mistake["share"] == pytest.approx(1, abs=1e-3)
    assert (mistake["action"], mistake["best_action"]) == (0, 1)
    assert "<td>nearly</td><td class=wraps>1, 0</td><td>slow</td><td>fast</td>" in page_of(result)
    assert nearly["loss_map"][1][0] == pytest.approx(nearly["exact_gap"]["absolute"]["mean"], rel=1e-3)


def test_the_leaderboard_takes_exact_gaps_and_marks_sampled_ones(ran):
    def coin(queues):
        return np.random.randint(2, size=len(queues))  # noqa: NPY002

    result = relay_bench.suite("congested-2", ["whittle", coin], runs=5, slots=300)
    whittle = result.to_dict()["leaderboard"]["agents"][0]
    known = REFERENCE["scenarios"]["congested-2"]
    exact = 100 * (known["whittle_cost"] / known["optimal_cost"] - 1)
    assert whittle["interquartile_mean_exact_gap"]["high"] == pytest.approx(exact, abs=0.01)
    means = {row[0]: row[2:] for row in result._table.rows}
    assert [cell[0] for cell in means["interquartile mean"]] == ["≈", "≈"]
    assert means["the same of exact gaps"] == [f"{exact:.1f}%", "n/a"]
    assert whittle["interquartile_mean_gap"]["high"] > whittle["interquartile_mean_gap"]["low"]
    assert [cell.startswith("≈") for cell in result._table.rows[0][2:]] == [False, True]


def test_limits_that_are_far_apart_leave_the_gap_unknown(ran):
    result = relay_bench.compare("congested-4", "split,whittle", optimum=False, runs=20)
    text, rows = str(result), rows_of(result)
    assert "No upper limit on the optimum is proven" in text
    assert text.count("mostly unknown") == 2 and "minus the best" in text
    difference = rows["whittle"]["objective"]["mean"] - rows["split"]["objective"]["mean"]
    assert rows["whittle"]["difference_from_best"]["mean"] == pytest.approx(difference)
