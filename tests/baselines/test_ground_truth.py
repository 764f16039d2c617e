import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given
from scipy.linalg import block_diag
from scipy.optimize import linprog
from support import REFERENCE, STANDARD_ERRORS, exact_objective, joint_chain, scenarios, standard_error

import baselines
from baselines._truth import optimum as _optimum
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


@given(scenarios(largest_buffer=20))
def test_the_stated_error_of_a_capped_solution_covers_the_exact_one(scenario):
    exact = baselines.solve(scenario)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_optimum, "_EXACT_STATES", 0)
        capped = _optimum._Search(scenario).run()
    assert abs(capped.objective - exact.objective) <= capped.error + exact.error + 1e-12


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


def test_large_networks_are_refused_but_have_a_bound():
    many = Scenario([0.6] * 1000, 0.5, 2, buffer_size=1_000_000)
    for network in (many, load_scenario("congested-8")):
        with pytest.raises(baselines.TooLargeError, match="lower_bound"):
            baselines.solve(network)
    # With relays to spare, every packet meets an empty one.
    assert baselines.lower_bound(many) == pytest.approx(2 * 0.6 * (1 - 0.5) / 0.5)
