"""`bracket` and each of its bounds, against optima that are found by listing every state."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listed_chains import CHAINS, bursty_networks, optimum_by_linear_programme, shared_networks
from support import STANDARD_ERRORS, joint_chain, scenarios, standard_error

import baselines
from baselines._scores import best_split
from baselines._solver import limits, schedules, search
from baselines._solver.capped_bound import penalties_and_refunds
from baselines._solver.kinds import model_of
from baselines._solver.truncation import TruncatedMDP
from baselines.internal import best_limits
from relay_gym import Scenario, Schedule, evaluate, load_scenario

WITH_ROOM = (
    scenarios(2, 9)
    | shared_networks(largest_buffer=6)
    | bursty_networks(largest_buffer=4)
    | bursty_networks(1, 20)
)


@settings(max_examples=120)
@given(WITH_ROOM, st.integers(1, 3), st.sampled_from([0, 0.3, 3, 1000]), st.sampled_from([0, 5, 100]))
def test_values_continued_beyond_the_caps_prove_the_capped_bound_on_the_real_network(
    network, cap, earnings, sweeps
):
    model = model_of(network, "the test")
    caps = np.minimum(cap, model.relays.buffers)
    penalties, refunds = penalties_and_refunds(model, caps, np.full(len(caps), earnings))
    capped = TruncatedMDP(model, caps, penalties, lambda updates: None, refunds)
    values = capped.initial_values(None)
    for _ in range(sweeps):
        values = (values + capped.improve(values)[0]) / 2
    increments = capped.improve(values)[0] - values

    whole = TruncatedMDP(model, model.relays.buffers, np.zeros(len(caps)), lambda updates: None)
    queues = np.indices(whole.sizes)
    held = np.minimum(queues.T, caps).T
    continued = values[(..., *held)] + np.tensordot(penalties, queues - held, 1)
    real = whole.improve(continued)[0] - continued
    assert (increments[(..., *held)] <= real + 1e-9 * (1 + abs(continued).max())).all()


@given(shared_networks() | shared_networks(most_relays=3, largest_buffer=1), st.sampled_from([1, 24]))
def test_the_interference_bound_is_below_the_optimum_and_above_the_relaxation(network, cap):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("baselines._solver.interference._LONGEST_QUEUE", cap)
        bound = model_of(network, "the test").quick_limits()[0]
    assert bound <= optimum_by_linear_programme(CHAINS["shared"](network)) + 1e-6
    if network.interference and cap == 24:
        assert bound >= baselines.lower_bound(network) - 1e-4


@pytest.mark.slow
def test_interference_closes_most_of_the_distance_to_whittle():
    low, high = baselines.bracket("shared-6x8")
    whittle = evaluate(baselines.WhittleAgent("shared-6x8", 0), "shared-6x8", 20, 5000).objective
    assert low < whittle.low and whittle.high < high
    assert whittle.mean - low < (whittle.mean - baselines.lower_bound("shared-6x8")) / 2


@given(scenarios(largest_buffer=5))
def test_the_random_splits_bound_is_the_objective_of_a_real_policy(network):
    _, transitions, objective = joint_chain(network)
    shares, listed = best_split(network).ravel(), []
    for mix in (shares / shares.sum(), *np.eye(len(shares))):
        lazy = (np.tensordot(mix, transitions, 1) + np.eye(objective.shape[1])) / 2
        listed.append(np.linalg.matrix_power(lazy, 2**24)[0] @ (mix @ objective))
    assert model_of(network, "the test").quick_limits()[1] == pytest.approx(min(listed), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["congested-3", "bursty-2", "shared-3x3"])
def test_a_solved_network_gets_the_solvers_limits(name):
    solution = baselines.solve(name)
    assert baselines.bracket(name) == pytest.approx(
        (solution.objective - solution.error, solution.objective + solution.error), rel=1e-12
    )
    assert best_limits(load_scenario(name))[2:] == ("optimum", solution)


@pytest.mark.parametrize("name", ["congested-4", "bursty-2", "shared-3x3"])
def test_limits_beyond_the_solver_hold_the_optimum_closely(name, monkeypatch):
    solution, reports = baselines.solve(name), []
    monkeypatch.setattr(search, "_narrow", lambda model, bracket, budget: budget.spend(1))
    monkeypatch.setattr(limits, "_MOST_WORK", 6e8)
    found = best_limits(load_scenario(name, horizon=11), progress=reports.append)
    assert found.kind == "too large"
    assert (
        found.low <= solution.objective + solution.error and solution.objective - solution.error <= found.high
    )
    assert found.high - found.low < 0.005 * abs(solution.objective)
    assert len(reports) > 2 and reports == sorted(reports) and reports[-1] == 1


@pytest.mark.slow
def test_refunds_lift_the_bound_on_sixteen_relays_well_above_the_relaxation(monkeypatch):
    monkeypatch.setattr(search, "_narrow", lambda model, bracket, budget: budget.spend(1))
    monkeypatch.setattr(limits, "_MOST_WORK", 4e9)
    network = load_scenario("congested-16", horizon=11)
    low, high = baselines.bracket(network)
    split = evaluate(baselines.SplitAgent(network, 0), network, 20, 20_000).objective
    assert baselines.lower_bound(network) + 3 < low < split.low < high


def test_hidden_links_lie_between_seeing_all_and_ignoring_all():
    hidden = load_scenario("bursty-2-hidden", buffer_size=6)
    seen = load_scenario(hidden, link_knowledge="all")
    frozen = baselines.solve(hidden.as_phases()[0]).agent
    ignoring = baselines.exact_gap(lambda observations: frozen.predict(observations[:, :2])[0], seen)
    found = best_limits(hidden)
    assert (found.low, found.kind, found.solution) == (baselines.bracket(seen)[0], "hidden", None)
    assert ignoring.objective <= found.high <= ignoring.objective + 0.02
    assert baselines.bracket("bursty-8-hidden") == (baselines.bracket("bursty-8")[0], np.inf)


def listed_backward_induction(schedule, slots):
    values = 0.0
    for slot in reversed(range(slots)):
        _, transitions, objective = joint_chain(
            schedule.phases[np.searchsorted(schedule.start_slots, slot, "right") - 1]
        )
        values = (objective + (transitions * values).sum(axis=2)).min(axis=0)
    return values[0] / slots


@st.composite
def small_schedules(draw):
    plain = draw(scenarios(2, 6))

    def each(*values):
        return draw(st.lists(st.sampled_from(values), min_size=plain.num_relays, max_size=plain.num_relays))

    links = [
        {"first_hop": each(0.9, 0.3, 1, 0), "second_hop": each(0.6, 0.02, 1), "holding_cost": each(1, 7, 0)}
        for _ in range(draw(st.integers(0, 2)))
    ]
    phases = [plain, *(dataclasses.replace(plain, **each) for each in links)]
    return Schedule([(draw(st.sampled_from([1, 7, 300])), phase) for phase in phases])


@given(small_schedules(), st.sampled_from([None, 5, 700]), st.integers(1, 3))
def test_a_schedules_limits_hold_the_listed_optimum_under_any_caps(schedule, slots, cap):
    low, high = baselines.bracket(schedule, slots=slots)
    slots = slots or schedule.horizon
    truth = listed_backward_induction(schedule, slots)
    assert low - 1e-12 <= truth <= high + 1e-12 and high - low <= 1e-6 * (50 + abs(truth))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedules.RelayParameters, "grown", lambda self, *_: np.minimum(cap, self.buffers))
        low, high = baselines.bracket(schedule, slots=slots)
    assert low - 1e-12 <= truth <= high + 1e-12


def test_blockage_has_its_known_optimum_and_whittle_is_above_it():
    low, high = baselines.bracket("blockage")
    assert (low, high) == pytest.approx((0.58387, 0.58387), abs=5e-6)
    whittle = evaluate(baselines.WhittleAgent("blockage", 0), "blockage", 200).objective
    assert low < whittle.mean + STANDARD_ERRORS * standard_error(whittle.samples)


def test_a_billion_slots_take_no_longer_than_the_queues_take_to_settle():
    network = load_scenario("congested-2")
    low, high = baselines.bracket(Schedule([(10**9, network)]))
    assert (low, high) == pytest.approx((baselines.solve(network).objective,) * 2, rel=1e-5)


def test_a_schedule_past_the_limit_gets_only_the_trivial_bound(monkeypatch):
    monkeypatch.setattr(schedules, "_MOST_WORK", 1e6)
    for relays, first in itertools.product((2, 30), (0.5, 0.8)):
        schedule = Schedule([(1000, Scenario([first] * relays, 0.9, 1, throughput_weight=10))] * 3)
        assert best_limits(schedule) == (pytest.approx(-10 * first), np.inf, "long schedule", None)


def test_slots_are_only_for_schedules():
    with pytest.raises(ValueError, match="slots is for schedules"):
        baselines.bracket("fig2a", slots=100)
    with pytest.raises(ValueError, match="slots"):
        baselines.bracket("blockage", slots=0)


@pytest.fixture
def replay():
    recordings = [[1, 0, 1, 1], [1, 1, 0], [0, 1], [1, 1, 1, 0]]
    return load_scenario("bursty-2", buffer_size=4, recordings=recordings)


def test_a_replay_has_no_optimum_or_bound(replay):
    for function in (baselines.solve, baselines.lower_bound, baselines.bracket, baselines.action_values):
        with pytest.raises(ValueError, match="replays recorded links"):
            function(replay)


@pytest.mark.slow
def test_the_policies_of_a_replays_model_play_it(replay):
    assert baselines.names(replay) == baselines.names(replay.model)
    for name in ("optimal", "lagrange"):
        own, models = (
            evaluate(baselines.make(name, each, 0), replay, 4, 200) for each in (replay, replay.model)
        )
        assert own.objective.mean == models.objective.mean
