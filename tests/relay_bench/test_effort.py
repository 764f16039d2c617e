"""A comparison solves its network once, and spends on it only what its table can use."""

import contextlib
import dataclasses
import inspect

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import baselines
import relay_bench
from baselines._exact import graph, long_run
from baselines._solver import limits, optimum, search
from baselines.internal import Effort
from relay_bench._jobs.plan import plan
from relay_bench._jobs.record import Record
from relay_bench._running.processes import Pool
from relay_bench._specs.parsing import parse_agents
from relay_bench._support.settings import KEYWORDS, Settings
from relay_gym import load_scenario

QUICK = {"runs": 3, "slots": 50}


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_a_program_solves_a_network_once(ran, monkeypatch):
    searches, network = counted(monkeypatch, search, "search"), load_scenario("congested-2", horizon=771)
    relay_bench.compare(network, "whittle,optimal", **QUICK)
    relay_bench.compare(network, "load", runs=4, slots=50)
    assert all(job.answer == baselines.solve(network) for job in ran) and len(searches) == 1


def test_a_worker_takes_the_answer_that_comes_with_its_job():
    network = load_scenario("congested-2", buffer_size=4)
    job = plan([network], parse_agents("load"), Settings(**QUICK))[0]
    marked = dataclasses.replace(baselines.solve(network), objective=0.125)
    with contextlib.closing(Pool(1)) as pool:
        [result] = pool.run([dataclasses.replace(job, answer=marked)], lambda *_: None)
    assert result.record.reference["value"] == 0.125
    assert Record.from_json(result.record.to_json()) == result.record


@pytest.mark.parametrize("out", [None, "out"])
def test_other_runs_do_not_find_a_bound_again(ran, out):
    first = relay_bench.compare("congested-50", "load", out=out, **QUICK)
    if out:  # as in a new program
        relay_bench._store._bounds.clear()
    second = relay_bench.compare("congested-50", "load", out=out, runs=5, slots=70)
    assert [job.is_reference for job in ran] == [True, False, False]
    assert first.to_dict()["reference"] == second.to_dict()["reference"]


def test_a_rough_answer_is_true_and_never_reaches_solve(monkeypatch):
    network = load_scenario("congested-4", horizon=772)
    monkeypatch.setattr(search, "_TRIAL_WORK", 3e7)
    with Effort(is_rough=True).applied():
        rough = baselines.solve(network)
    thorough = baselines.solve(network)
    assert thorough.error < rough.error / 2 and abs(rough.objective - thorough.objective) <= rough.error


def test_rough_limits_hold_the_optimum_too(monkeypatch):
    known = baselines.solve("congested-3").objective
    monkeypatch.setattr(search, "_narrow", lambda model, bracket, budget: budget.spend(1))
    monkeypatch.setattr(limits, "_ROUGH_WORK", 3e7)
    monkeypatch.setattr(optimum, "_answers", {})
    with Effort(is_rough=True).applied():
        low, high = baselines.bracket(load_scenario("congested-3", horizon=773))
    assert baselines.lower_bound("congested-3") < low <= known <= high


def test_a_hopeless_exact_gap_is_refused_long_before_the_limit(monkeypatch):
    baselines.solve("congested-4")
    spent = counted(monkeypatch, graph.SlotGraph, "spend")
    with Effort(is_rough=True).applied(), pytest.raises(baselines.TooLargeError, match="so few runs"):
        baselines.exact_gap(baselines.make("random", "congested-4"), "congested-4")
    assert sum(work for _, work in spent) < long_run._ROUGH_WORK / 2


def test_an_exact_gap_does_not_depend_on_the_unit_of_the_costs():
    usual = load_scenario("congested-4")
    tiny = load_scenario(usual, holding_cost=[1e-9 * cost for cost in usual.holding_cost])
    gaps = [baselines.exact_gap(baselines.WhittleAgent(each), each).gap for each in (usual, tiny)]
    assert 1e9 * gaps[1] == pytest.approx(gaps[0], rel=1e-3)


def test_the_settings_are_the_keywords_of_compare():
    assert list(inspect.signature(relay_bench.compare).parameters) == [
        "scenario",
        "agents",
        *KEYWORDS,
        "network",
    ]


def test_the_solver_uses_one_blas_thread_as_a_worker_does_and_gives_the_others_back():
    def threads(*_):
        seen.append({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

    seen = []
    with threadpool_limits(2, "blas"):
        baselines.solve(load_scenario("congested-4", horizon=773), progress=threads)
    assert seen[0] == {1} and seen[-1] == {2}
