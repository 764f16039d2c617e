"""Shared and bursty networks, against chains that are built by listing every outcome of a slot."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from listed_chains import (
    CHAINS,
    balance,
    bursty_chain,
    bursty_networks,
    optimum_by_linear_programme,
    shared_chain,
    shared_networks,
)
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize_scalar
from support import DATA, STANDARD_ERRORS, scenarios, standard_error

import baselines
from baselines._solver.bounds import Bracket
from baselines._solver.kinds import model_of
from baselines._solver.relaxation import choice_costs
from relay_gym import Scenario, evaluate, load_scenario

REFERENCE = json.loads((DATA / "network-kinds-reference.json").read_text())
SOLVABLE = [name for name, known in REFERENCE.items() if name != "method" and "optimal" in known]
MARKS = {"bursty-3": pytest.mark.slow}


def bound_by_linear_programme(chains, uses, may_wait):
    """Each relay's own chain. `uses[source][action]` says whether that action listens to the source."""
    rows, totals = zip(*map(balance, chains), strict=True)
    listening = np.hstack([np.repeat(uses, len(chain.observations), axis=1) for chain in chains])
    limits = np.vstack([listening] if may_wait else [listening, -listening])
    costs = np.concatenate([chain.objective.ravel() for chain in chains])
    once = [1] * len(uses) + [-1] * (not may_wait)
    return linprog(costs, limits, once, block_diag(*rows), np.concatenate(totals)).fun


def exact_objective(chain, agent):
    chosen = agent.predict(chain.observations)[0].tolist()
    rows = [chain.actions.index(tuple(each) if isinstance(each, list) else each) for each in chosen]
    places = np.arange(len(rows))
    lazy = (np.eye(len(rows)) + chain.transitions[rows, places]) / 2
    for _ in range(40):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return lazy[0] @ chain.objective[rows, places]


def one_relay(network, relay, **overrides):
    fields = (
        "first_hop",
        "second_hop",
        "holding_cost",
        "buffer_size",
        "first_hop_burstiness",
        "second_hop_burstiness",
    )
    own = {
        field: getattr(network, field)[relay]
        for field in fields
        if hasattr(network, field) and field not in overrides
    }
    return load_scenario({**own, "throughput_weight": network.throughput_weight, **overrides})


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, ())) for name in SOLVABLE])
def test_the_optimum_matches_the_reference_and_its_agent_reaches_it(name):
    solution = baselines.solve(name)
    assert solution.objective == pytest.approx(REFERENCE[name]["optimal"], rel=2e-5)
    assert baselines.lower_bound(name) <= solution.objective + solution.error
    objective = evaluate(solution.agent, name, runs=100, slots=10_000).objective
    assert abs(objective.mean - solution.objective) < STANDARD_ERRORS * standard_error(objective.samples)


@settings(max_examples=60)
@given(shared_networks() | bursty_networks() | shared_networks(most_relays=3, largest_buffer=1))
def test_small_networks_match_linear_programmes(network):
    solution, chain = baselines.solve(network), CHAINS[network.kind](network)
    assert solution.exact
    assert solution.objective == pytest.approx(optimum_by_linear_programme(chain), abs=1e-5)
    assert solution.objective == pytest.approx(exact_objective(chain, solution.agent), abs=1e-6)
    assert baselines.lower_bound(network) <= solution.objective + 1e-6


@pytest.mark.slow
@settings(max_examples=60)
@given(
    shared_networks(largest_buffer=5) | bursty_networks(largest_buffer=4) | bursty_networks(1, 30),
    st.integers(1, 3),
)
def test_any_caps_bracket_the_optimum_and_their_agents_real_cost(network, cap):
    model = model_of(network, "the test")
    bracket = Bracket(model, lambda updates: None)
    bracket.narrow(np.minimum(cap, model.relays.buffers), 1e-7)
    whole = baselines.solve(network)
    assert bracket.low <= whole.objective + whole.error
    if bracket.high < np.inf:
        assert exact_objective(CHAINS[network.kind](network), bracket.solution().agent) <= bracket.high + 1e-9


@given(shared_networks(most_relays=4, largest_buffer=6))
def test_the_shared_bound_matches_its_linear_programme(network):
    chains = []
    for relay, column in enumerate(zip(*network.first_hop, strict=True)):
        # Every source must reach some relay, so one that is out of range gets a negligible chance.
        chains.append(
            shared_chain(one_relay(network, relay, first_hop=[[max(hop, 1e-14)] for hop in column]))
        )
    uses = (np.array(chains[0].actions) == 0).T.astype(float)
    assert baselines.lower_bound(network) == pytest.approx(
        bound_by_linear_programme(chains, uses, True), rel=1e-6, abs=1e-5
    )


@given(bursty_networks(most_relays=4, largest_buffer=6))
def test_the_bursty_bound_matches_its_linear_programme(network):
    chains = [bursty_chain(one_relay(network, relay), may_rest=True) for relay in range(network.num_relays)]
    assert baselines.lower_bound(network) == pytest.approx(
        bound_by_linear_programme(chains, [[1, 0]], False), rel=1e-6, abs=1e-5
    )


@pytest.mark.parametrize("name", ["fig2a", "congested-2", "congested-4"])
def test_without_burstiness_both_answers_are_the_fixed_networks(name):
    bursty = load_scenario(name, first_hop_burstiness=0, link_knowledge="all")
    assert baselines.lower_bound(bursty) == pytest.approx(baselines.lower_bound(name), rel=1e-6)
    assert baselines.solve(bursty).objective == pytest.approx(baselines.solve(name).objective, rel=4e-5)


@pytest.mark.slow
@example(Scenario([0.84, 0.81], 0.2, [1, 3], 500))
@example(Scenario(0.9, 0.5, 1, 300))
@example(Scenario(0.9, [0.45, 0.455], [1, 2], 400))
@given(scenarios(most_relays=4, largest_buffer=150))
def test_without_burstiness_the_bound_is_the_closed_form_even_where_parking_pays(scenario):
    bursty = load_scenario(scenario, first_hop_burstiness=0, link_knowledge="all")
    assert baselines.lower_bound(bursty) == pytest.approx(baselines.lower_bound(scenario), rel=1e-6, abs=1e-6)


def test_hidden_links_have_a_bound_and_no_optimum():
    for call in (baselines.solve, lambda name: baselines.make("optimal", name)):
        with pytest.raises(ValueError, match=r"hidden|optimal"):
            call("bursty-2-hidden")
    informed = baselines.solve("bursty-2")
    assert baselines.lower_bound("bursty-2-hidden") == informed.objective - informed.error
    assert baselines.lower_bound("bursty-8-hidden") == baselines.lower_bound("bursty-8")


@pytest.mark.parametrize("name", ["bursty-8", "shared-6x8"])
def test_large_networks_are_refused_before_any_work(name):
    reports = []
    with pytest.raises(baselines.TooLargeError, match="lower_bound"):
        baselines.solve(load_scenario(name, horizon=7), progress=reports.append)
    assert not reports


def test_large_networks_with_relays_to_spare_have_a_bound_in_closed_form():
    # Every packet meets an empty relay, and waits (1 - l) / l slots there.
    shared = load_scenario(
        {
            "first_hop": [[0.6] * 300] * 20,
            "second_hop": 0.5,
            "holding_cost": 2,
            "buffer_size": 10**6,
            "throughput_weight": 9,
        }
    )
    assert baselines.lower_bound(shared) == pytest.approx(20 * 0.6 * (2 - 9))
    # With no reward the source picks a first hop that was just off.
    bursty = load_scenario(
        {
            "first_hop": [0.6] * 300,
            "second_hop": 0.5,
            "holding_cost": 2,
            "buffer_size": 10**6,
            "first_hop_burstiness": 0.75,
        }
    )
    assert baselines.lower_bound(bursty) == pytest.approx(0.6 * 0.25 * 2)


def test_choice_costs_are_each_relays_own_action_values_at_the_best_price():
    network = load_scenario("bursty-2", buffer_size=6)
    chains = [bursty_chain(one_relay(network, relay), may_rest=True) for relay in range(2)]

    def own_problem(chain, price):
        """Its gain, and what being chosen adds in each state, by value iteration."""
        values = np.zeros(len(chain.observations))
        for _ in range(600):
            chosen, resting = chain.objective + chain.transitions @ values
            values = np.minimum(chosen + price, resting)
            gain, values = values[0], values - values[0]
        return gain, chosen - resting

    price = minimize_scalar(lambda p: p - sum(own_problem(c, p)[0] for c in chains), bounds=(-30, 30)).x
    for table, chain in zip(choice_costs(network), chains, strict=True):
        queue, first, second, _ = chain.observations.T
        added = first * np.einsum("sb,bs->s", table[queue.astype(int)], [1 - second, second])
        assert added == pytest.approx(own_problem(chain, price)[1], abs=1e-3)
