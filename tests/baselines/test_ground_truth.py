import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import linprog
from support import REFERENCE, STANDARD_ERRORS, exact_objective, joint_chain, scenarios, standard_error

import baselines
from baselines._solver import search
from baselines._solver.bounds import Bracket
from baselines._solver.caps import RelayParameters
from baselines._solver.effort import WorkBudget
from baselines._solver.kinds import model_of
from relay_gym import Scenario, evaluate, load_scenario

SOLVABLE = [name for name, known in REFERENCE["scenarios"].items() if "optimal_cost" in known]


def optimum_by_linear_programme(scenario):
    """Minimise over the long-run frequencies of (action, state)."""
    states, transitions, objective = joint_chain(scenario)
    balance = np.hstack([np.eye(len(states)) - each.T for each in transitions])
    constraints = np.vstack([balance, np.ones(objective.size)])
    return linprog(objective.ravel(), A_eq=constraints, b_eq=[0] * len(states) + [1]).fun


def bound_by_linear_programme(scenario):
    """The same for each relay alone, over all its policies, tied by one choice a slot on average."""
    blocks, costs, chosen, totals = [], [], [], []
    for relay in zip(
        scenario.first_hop, scenario.second_hop, scenario.holding_cost, scenario.buffer_size, strict=True
    ):
        chains = [joint_chain(Scenario(f, *relay[1:], scenario.throughput_weight)) for f in (0, relay[0])]
        size = relay[3] + 1
        blocks.append(
            np.vstack([np.hstack([np.eye(size) - chain[1][0].T for chain in chains]), np.ones(2 * size)])
        )
        costs += [*chains[0][2][0], *chains[1][2][0]]
        chosen += [0] * size + [1] * size
        totals += [0] * size + [1]
    return linprog(costs, A_eq=np.vstack([block_diag(*blocks), chosen]), b_eq=[*totals, 1]).fun


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_optimum_matches_the_reference_and_its_agent_reaches_it(name):
    solution = baselines.solve(name)
    assert solution.objective == pytest.approx(REFERENCE["scenarios"][name]["optimal_cost"], rel=1e-4)
    assert solution.error < 1e-4 * solution.objective
    cost = evaluate(solution.agent, name, runs=100, slots=10_000).cost
    assert abs(cost.mean - solution.objective) < STANDARD_ERRORS * standard_error(cost.samples)


@pytest.mark.parametrize("name", REFERENCE["scenarios"])
def test_the_bound_matches_the_reference(name):
    assert baselines.lower_bound(name) == pytest.approx(REFERENCE["scenarios"][name]["lower_bound"], abs=5e-6)


@given(scenarios())
@example(Scenario(1, 1, 2, buffer_size=3))
def test_small_networks_match_linear_programmes(scenario):
    solution, bound = baselines.solve(scenario), baselines.lower_bound(scenario)
    assert solution.exact
    assert solution.objective == pytest.approx(optimum_by_linear_programme(scenario), abs=1e-5)
    assert solution.objective == pytest.approx(exact_objective(scenario, solution.agent), abs=1e-6)
    assert bound == pytest.approx(bound_by_linear_programme(scenario), abs=1e-5)


@pytest.mark.slow
@given(scenarios(largest_buffer=6))
def test_bound_below_optimum_below_every_agent(scenario):
    solution, slots = baselines.solve(scenario), 20_000
    assert baselines.lower_bound(scenario) <= solution.objective + solution.error + 1e-9
    # Starting empty saves at most the cost of full buffers for as long as they take to fill.
    head_start = np.dot(scenario.holding_cost, scenario.buffer_size) * 200 / slots
    for name in ("whittle", "split", "random", "load", "mmrs", "mlrs"):
        objective = evaluate(baselines.make(name, scenario, 0), scenario, 20, slots).objective
        noise = STANDARD_ERRORS * standard_error(objective.samples)
        assert solution.objective - solution.error - 1e-9 <= objective.mean + noise + head_start


@pytest.mark.slow
@given(scenarios(largest_buffer=20))
def test_the_stated_error_of_a_capped_solution_covers_the_exact_one(scenario):
    exact = baselines.solve(scenario)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_EXACT_STATES", 0)
        patch.setattr(search, "_FIRST_STATES", 1)
        capped = search.search(model_of(scenario, "the test"), WorkBudget())
    assert abs(capped.objective - exact.objective) <= capped.error + exact.error + 1e-12


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios(most_relays=2, largest_buffer=9), st.lists(st.integers(1, 4), min_size=2, max_size=2))
def test_any_caps_bracket_the_optimum_and_their_agents_real_cost(scenario, caps):
    model = model_of(scenario, "the test")
    bracket = Bracket(model, lambda updates: None)
    bracket.narrow(np.minimum(caps[: scenario.num_relays], model.relays.buffers), 1e-7)
    assert bracket.low <= optimum_by_linear_programme(scenario) + 1e-5
    if bracket.high < np.inf:
        assert exact_objective(scenario, bracket.solution().agent) <= bracket.high + 1e-9


def mean_queue_of_one_relay(first, second, buffer):
    """From the balance of each pair of neighbouring lengths."""
    up = np.full(buffer, first * (1 - second))
    down = np.append(np.full(buffer - 1, (1 - first) * second), second)
    logs = np.append(0, np.cumsum(np.log(up / down)))
    return np.average(np.arange(buffer + 1), weights=np.exp(logs - logs.max()))


@pytest.mark.parametrize(
    ("first", "second", "buffer"),
    [(0.48, 0.5, 20_000), (0.499, 0.5, 100_000), (0.02, 0.021, 50_000), (0.5, 0.5, 2000), (0.6, 0.5, 15_000)],
)
def test_one_slowly_mixing_relay_matches_its_closed_form(first, second, buffer):
    solution = baselines.solve(Scenario([first], [second], [1], buffer))
    truth = mean_queue_of_one_relay(first, second, buffer)
    assert abs(solution.objective - truth) <= solution.error <= 2e-5 * truth


@pytest.mark.parametrize("cap", [1, 10, 40])
def test_a_low_penalty_cannot_bring_the_upper_side_below_the_solver(cap, monkeypatch):
    monkeypatch.setattr(RelayParameters, "overflow_penalties", lambda _, caps: np.ones(len(caps)))
    bracket = Bracket(model_of(Scenario([0.48], [0.5], [1], 20_000), "the test"), lambda updates: None)
    bracket.narrow(np.array([cap]), 1e-7)
    assert 12 <= bracket.high < np.inf


def test_the_buffers_length_does_not_matter_if_it_is_never_reached():
    long, short = (
        baselines.solve(load_scenario("congested-2", buffer_size=10**7)),
        baselines.solve("congested-2"),
    )
    assert not long.exact
    assert abs(long.objective - short.objective) <= long.error + short.error
    assert baselines.solve(Scenario([0.8, 0.7], [0.5, 0.4], [0, 3], 10**7)).objective == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario([0.9, 0.9], [0.45, 0.46], [1, 1.1], 40),
        Scenario([0.9, 0.9], 0.2, [1, 2], 40),
        Scenario([0.9, 0.5], [0.001, 0.52], [0.2, 0.5], 40),
    ],
    ids=["nearly-full", "overloaded", "link-down"],
)
def test_slowly_mixing_networks_match_the_linear_programme(scenario):
    assert baselines.solve(scenario).objective == pytest.approx(
        optimum_by_linear_programme(scenario), rel=1e-5
    )


def test_a_nearly_overloaded_network_takes_little_work():
    work = []
    bracket = Bracket(
        model_of(Scenario([0.9] * 3, [0.3, 0.3, 0.32], [1, 1.1, 1.2], 40), "the test"), work.append
    )
    bracket.narrow(np.array([40] * 3), 1e-6)
    assert bracket.error <= 1e-6
    assert sum(work) < 5e8


def test_progress_rises_to_one_even_for_a_remembered_answer():
    scenario, first, again = load_scenario("congested-4", buffer_size=99), [], []
    assert baselines.solve(scenario, progress=first.append) is baselines.solve(
        scenario, progress=again.append
    )
    assert len(first) > 2 and first == sorted(first) and first[0] > 0
    assert first[-1:] == again == [1]


@pytest.mark.parametrize("function", [baselines.solve, baselines.lower_bound])
def test_a_schedule_is_refused(function):
    with pytest.raises(ValueError, match=r"needs constant parameters, but 'blockage' is a schedule"):
        function("blockage")


def test_parking_on_a_full_relay_is_found():
    solution = baselines.solve(Scenario([0.9, 0.9], [0.2, 0.5], [1, 20], buffer_size=2))
    assert solution.objective == pytest.approx(1.77191, abs=5e-6)
    assert solution.agent.predict([2, 0])[0] == 0


@pytest.mark.parametrize("name", ["fig2a", "congested-3", "congested-4"])
def test_the_agent_recovers_from_queues_beyond_the_solved_range(name):
    solution, envs = (
        baselines.solve(name),
        gym.make_vec("RelaySelection-v0", 20, scenario=name, max_episode_steps=-1),
    )
    queues, _ = envs.reset(seed=0, options={"queues": [80] * len(solution.caps)})
    assert max(solution.caps) < 80
    for _ in range(5000):
        queues = envs.step(solution.agent.predict(queues)[0])[0]
    assert (queues <= solution.caps).all()


@pytest.mark.slow
def test_large_networks_are_refused_but_have_a_bound():
    many = Scenario([0.6] * 1000, 0.5, 2, buffer_size=1_000_000)
    for network in (many, load_scenario("congested-8")):
        with pytest.raises(baselines.TooLargeError, match="lower_bound"):
            baselines.solve(network)
    # With relays to spare, every packet meets an empty one.
    assert baselines.lower_bound(many) == pytest.approx(2 * 0.6 * (1 - 0.5) / 0.5)
