"""Shared and bursty networks, against chains that are built by listing every outcome of a slot."""

import itertools
import json
import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize_scalar
from support import DATA, STANDARD_ERRORS, scenarios, standard_error

import baselines
from baselines._solver import choice_costs
from baselines._solver.bracket import Bracket
from baselines._solver.kinds import model_of
from relay_gym import Scenario, evaluate, load_scenario

REFERENCE = json.loads((DATA / "network-kinds-reference.json").read_text())
SOLVABLE = [name for name, known in REFERENCE.items() if name != "method" and "optimal" in known]


class Chain(NamedTuple):
    actions: list
    observations: np.ndarray
    transitions: np.ndarray  # [action, from, to]
    objective: np.ndarray  # [action, from]


def draws(chances):
    for links in itertools.product([0, 1], repeat=len(chances)):
        if chance := math.prod(p if up else 1 - p for p, up in zip(chances, links, strict=True)):
            yield links, chance


def build(actions, states, observe, outcomes):
    number = {state: place for place, state in enumerate(states)}
    transitions, objective = (
        np.zeros((len(actions), len(states), len(states))),
        np.zeros((len(actions), len(states))),
    )
    for (row, action), state in itertools.product(enumerate(actions), states):
        for chance, after, value in outcomes(state, action):
            transitions[row, number[state], number[after]] += chance
            objective[row, number[state]] += chance * value
    return Chain(actions, np.array([observe(state) for state in states], np.float32), transitions, objective)


def all_queues(network):
    return list(itertools.product(*(range(size + 1) for size in network.buffer_size)))


def shared_chain(network):
    """Every joint action, colliding ones too. Nothing stays queued for ever, so acceptance is paid."""
    relays, kept = network.num_relays, 1 - network.interference

    def outcomes(queues, action):
        fading = kept ** (sum(relay < relays for relay in action) - 1)
        chances = [
            row[relay] * fading if relay < relays and action.count(relay) == 1 else 0
            for row, relay in zip(network.first_hop, action, strict=True)
        ]
        for through, first_chance in draws(chances):
            held, reward = list(queues), 0
            for relay, arrived, weight in zip(action, through, network.throughput_weight, strict=True):
                if arrived and held[relay] < network.buffer_size[relay]:
                    held[relay] += 1
                    reward += weight
            fading = kept ** (np.count_nonzero(held) - 1)
            seconds = [
                hop * fading * (queue > 0) for hop, queue in zip(network.second_hop, held, strict=True)
            ]
            for leaving, second_chance in draws(seconds):
                after = tuple(queue - left for queue, left in zip(held, leaving, strict=True))
                yield first_chance * second_chance, after, np.dot(network.holding_cost, after) - reward

    actions = list(itertools.product(range(relays + 1), repeat=network.num_sources))
    return build(actions, all_queues(network), tuple, outcomes)


def bursty_chain(network, may_rest=False):
    relays, means = network.num_relays, network.first_hop + network.second_hop
    burstiness = network.first_hop_burstiness + network.second_hop_burstiness

    def chances(links):
        return [
            p + r * (1 - p) if on else p * (1 - r) for p, r, on in zip(means, burstiness, links, strict=True)
        ]

    def outcomes(state, action):
        for links, chance in draws(chances(state[1])):
            held = list(state[0])
            if action < relays:
                held[action] = min(held[action] + links[action], network.buffer_size[action])
            after = tuple(max(queue - on, 0) for queue, on in zip(held, links[relays:], strict=True))
            reward = network.throughput_weight * (sum(held) - sum(after))
            yield chance, (after, links), np.dot(network.holding_cost, after) - reward

    states = list(itertools.product(all_queues(network), [links for links, _ in draws(means)]))
    return build(
        list(range(relays + may_rest)),
        states,
        lambda s: [*s[0], *chances(s[1]), *network.holding_cost],
        outcomes,
    )


CHAINS = {"shared": shared_chain, "bursty": bursty_chain}


def balance(chain):
    """Rows that make frequencies of (action, state) stationary, then one that sums them."""
    flows = np.hstack([np.eye(len(each)) - each.T for each in chain.transitions])
    return np.vstack([flows, np.ones(chain.objective.size)]), [0] * len(flows) + [1]


def optimum_by_linear_programme(chain):
    rows, totals = balance(chain)
    return linprog(chain.objective.ravel(), A_eq=rows, b_eq=totals).fun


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


@st.composite
def shared_networks(draw, most_relays=2, largest_buffer=3):
    plain, sources = draw(scenarios(most_relays, largest_buffer)), draw(st.integers(1, 3))
    row = st.lists(
        st.sampled_from([0.8, 0.3, 0.55, 1, 0]), min_size=plain.num_relays, max_size=plain.num_relays
    )
    return load_scenario(
        plain,
        first_hop=[draw(row.filter(any)) for _ in range(sources)],
        throughput_weight=[draw(st.sampled_from([40, 7, 150])) for _ in range(sources)],
        interference=draw(st.sampled_from([0.3, 0, 0.05])),
    )


@st.composite
def bursty_networks(draw, most_relays=2, largest_buffer=3):
    plain = draw(scenarios(most_relays, largest_buffer))
    each = st.lists(
        st.sampled_from([0.6, 0.95, 0.2, 0]), min_size=plain.num_relays, max_size=plain.num_relays
    )
    return load_scenario(plain, first_hop_burstiness=draw(each), second_hop_burstiness=draw(each))


@pytest.mark.parametrize("name", SOLVABLE)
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
        added = np.einsum("sab,as,bs->s", table[queue.astype(int)], [1 - first, first], [1 - second, second])
        assert added == pytest.approx(own_problem(chain, price)[1], abs=1e-3)
