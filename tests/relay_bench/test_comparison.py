import numpy as np
import pytest
from support import REFERENCE, exact_objective

import baselines
from relay_bench._analysis.comparison import summarise
from relay_bench._jobs.execute import execute
from relay_bench._jobs.plan import plan
from relay_bench._specs.parsing import parse_agents
from relay_bench._support.settings import Settings
from relay_gym import Scenario, load_scenario


def compare(network, agents, runs=30, **settings):
    """In this process, which saves starting one."""
    jobs = plan([network], parse_agents(agents), Settings(runs=runs, **settings))
    comparison = summarise([execute(job, lambda _: None) for job in jobs])
    return {row["agent"]: row for row in comparison["results"]}, comparison["reference"]


def test_the_gap_covers_the_known_one_and_is_zero_for_the_optimum():
    known = REFERENCE["scenarios"]["congested-4"]
    rows, _ = compare(load_scenario("congested-4"), ["whittle", "optimal"])
    gap = rows["whittle"]["gap"]
    assert list(rows) == ["optimal", "whittle"] and (gap["to"], gap["unit"]) == ("optimum", "percent")
    assert abs(gap["mean"] - 100 * (known["whittle_cost"] / known["optimal_cost"] - 1)) < 2 * (
        gap["high"] - gap["mean"]
    )
    exact = 100 * (known["whittle_cost"] / known["optimal_cost"] - 1)
    assert [rows[name]["exact_gap"]["mean"] for name in rows] == pytest.approx([0, exact], abs=0.01)
    assert rows["optimal"]["gap"]["high"] == 0 and rows["optimal"]["difference_from_whittle"]["high"] < 0


def test_the_gap_of_one_wrong_choice_matches_its_exact_value():
    scenario = load_scenario("congested-2", buffer_size=25)
    solution = baselines.solve(scenario)

    class OneMistake:
        def __init__(self, state):
            self.state = state

        def predict(self, observation):
            return solution.agent.predict(observation)[0] ^ (observation == self.state).all(axis=1), None

    gaps = {
        (x, y): 100 * (exact_objective(scenario, OneMistake((x, y))) / solution.objective - 1)
        for x in range(3)
        for y in (1, 2)
    }
    state = min(gaps, key=lambda each: abs(gaps[each] - 0.2))
    gap = compare(scenario, {"nearly": OneMistake(state)}, runs=200)[0]["nearly"]["gap"]
    assert gap["high"] - gap["low"] < 0.2 and abs(gap["mean"] - gaps[state]) < gap["high"] - gap["low"]


def test_a_large_network_and_a_schedule_get_a_bound_and_a_weight_an_absolute_gap():
    rows, reference = compare(load_scenario("congested-50"), ["split"], slots=500)
    assert rows["split"]["gap"]["to"] == reference["kind"] == "bound"
    rows, reference = compare(load_scenario("fig2a", throughput_weight=100), ["load"], slots=500)
    assert reference["value"] < 0 < rows["load"]["gap"]["low"] and rows["load"]["gap"]["unit"] == "absolute"
    rows, reference = compare(load_scenario("blockage"), ["whittle"])
    assert (reference["why"], reference["value"]) == ("schedule", pytest.approx(0.58387, abs=1e-5))
    assert rows["whittle"]["gap"]["to"] == "bound" and "cost_over_time" in rows["whittle"]
    rows, reference = compare(load_scenario("blockage"), ["whittle"], slots=50, optimum=False)
    assert reference is None and "gap" not in rows["whittle"]


@pytest.mark.parametrize(
    ("network", "name", "slots", "flags"),
    [
        (load_scenario("fig2a"), "whittle", None, []),
        (load_scenario("congested-3"), "split", None, []),
        (Scenario([0.9, 0.9], [0.2, 0.5], [1, 20], 2), "optimal", None, ["blocking", "low-throughput"]),
        (Scenario([0.01, 0.8], 0.9, 1), "whittle", None, ["low-throughput"]),
        (load_scenario("fig2b"), "mmrs", 2000, ["unsettled"]),
        (load_scenario("fig2a"), "whittle", 20, ["unsettled"]),
        (load_scenario("blockage"), "whittle", 900, ["partial-schedule"]),
        (load_scenario("blockage"), "whittle", None, []),
    ],
)
def test_flags(network, name, slots, flags):
    assert compare(network, [name], slots=slots)[0][name]["flags"] == flags


def test_decision_maps_show_choices_and_ties():
    rows, _ = compare(Scenario(0.5, 0.6, [1, 2], [2, 3]), ["load"], slots=10)
    choices = np.array(rows["load"]["decision_map"])
    assert choices.shape == (3, 4) and (choices[2, 0], choices[0, 3]) == (1, 0) and 0 < choices[1, 1] < 1
