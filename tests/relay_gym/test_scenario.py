import dataclasses
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from support import scenarios

from relay_gym import OverloadWarning, Scenario, Schedule, load_scenario, scenario_names

VALID = {"first_hop": [0.6, 0.5], "second_hop": 0.7, "holding_cost": [2, 1]}


def test_scalars_broadcast_and_defaults_apply():
    scenario = Scenario(**VALID)
    assert scenario.second_hop == (0.7, 0.7)
    assert (scenario.buffer_size, scenario.throughput_weight, scenario.horizon) == ((100, 100), 0, 20_000)


def test_a_scenario_cannot_be_changed_even_through_its_inputs():
    first_hop = np.array([0.6, 0.5])
    scenario = Scenario(first_hop, 0.7, 1)
    first_hop[0] = 0
    assert scenario.first_hop == (0.6, 0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.horizon = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_hop": [0.6, float("nan")]}, r"first_hop\[1\].*nan"),
        ({"first_hop": 1.2}, "first_hop.*1.2"),
        ({"first_hop": "0.5"}, "first_hop must be a number, got '0.5'"),
        ({"first_hop": [[0.5], [0.5]]}, r"first_hop\[0\] must be a number"),
        ({"first_hop": [], "holding_cost": 1}, "first_hop has 0 entries"),
        ({"first_hop": None}, "needs first_hop"),
        ({"second_hop": 0}, "second_hop must be above 0"),
        ({"holding_cost": [2, -1]}, r"holding_cost\[1\].*-1"),
        ({"holding_cost": float("inf")}, "holding_cost.*inf"),
        ({"holding_cost": [1, 2, 3]}, "first_hop has 2, holding_cost has 3"),
        ({"buffer_size": 0}, "buffer_size.*got 0"),
        ({"buffer_size": 2.5}, "buffer_size.*2.5"),
        ({"buffer_size": True}, "buffer_size.*True"),
        ({"buffer_size": 10**400}, "buffer_size.*10,000,000"),
        ({"throughput_weight": -1}, "throughput_weight.*-1"),
        ({"horizon": 0}, "horizon.*got 0"),
        ({"first_hop": range(10**9), "holding_cost": 1}, "100,000 relays"),
        ({"relay_names": ["a", "a"]}, "'a' 2 times"),
        ({"relay_names": ["a", "\x1b[2J"]}, "control characters"),
        ({"bufer_size": 3}, "Did you mean 'buffer_size'"),
    ],
)
def test_errors_name_the_field_and_the_value(change, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**{**VALID, **change})


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'congested-3'"):
        load_scenario("congested3")


def test_only_overloaded_networks_warn():
    with pytest.warns(OverloadWarning, match="= 1 is not above 1"):
        Scenario([0.8, 0.8], 0.4, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name in scenario_names():
            load_scenario(name)
        Scenario([0.8, 0.0], 0.1, 1)
        Scenario(1, 1, 1)


def test_overrides_replace_only_what_they_name():
    changed = load_scenario("fig2a", throughput_weight=5, first_hop=0.5)
    assert (changed.throughput_weight, changed.first_hop, changed.buffer_size[0]) == (5, (0.5,) * 5, 500)


@given(scenarios())
def test_plain_data_gives_the_scenario_back(scenario):
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_a_schedule_places_its_phases_and_horizon_moves_its_end():
    schedule = load_scenario("blockage", horizon=4500)
    assert (schedule.start_slots, schedule.horizon) == ((0, 2000, 4000), 4500)
    assert load_scenario(schedule.to_dict()) == schedule
    with pytest.raises(ValueError, match=r"horizon.*from 4,001"):
        load_scenario("blockage", horizon=4000)


def test_a_link_may_be_down_for_a_phase_and_overload_is_said_once():
    phases = [{"slots": 5, "second_hop": second} for second in (0.7, [0, 0.7], 0, 0.0)]
    with pytest.warns(OverloadWarning, match="in 2 of its 4 phases") as caught:
        schedule = load_scenario({**VALID, "phases": phases})
    assert len(caught) == 1 and schedule.phases[1].second_hop == (1e-12, 0.7)


def test_names_are_listed_by_kind():
    assert {type(load_scenario(name)) for name in scenario_names()} == {Scenario, Schedule}
    assert scenario_names("scheduled") == ("blockage",) and "shared-3x3" in scenario_names("all")
    with pytest.raises(ValueError, match="Did you mean 'bursty'"):
        scenario_names("burst")


def test_bad_schedules_are_refused():
    scenario = Scenario(**VALID)
    with pytest.raises(ValueError, match="buffer_size cannot change"):
        Schedule([(5, scenario), (5, load_scenario(scenario, buffer_size=3))])
    with pytest.raises(ValueError, match=r"phases\[0\].slots.*got 0"):
        Schedule([(0, scenario)])
    with pytest.raises(ValueError, match="0 entries"):
        Schedule([])
    with pytest.raises(ValueError, match=r"phases\[0\].*Did you mean 'slots'"):
        load_scenario({**VALID, "phases": [{"slot": 5}]})
