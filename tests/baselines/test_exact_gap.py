"""`exact_gap` against chains that list every outcome of a slot, closed forms, and sampling."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listed_chains import CHAINS, SMALL_NETWORKS, action_rows, listed_advantages
from support import REFERENCE, STANDARD_ERRORS, scenarios, standard_error

import baselines
from baselines._exact import long_run, losses
from baselines._exact.policy import _choices_of
from relay_gym import PerSource, Scenario, evaluate, load_scenario


def arbitrary_agent(network, seed):
    """Its action is a scrambled function of all that it sees, so it may collide, park or cycle."""
    weights = np.random.default_rng(seed).integers(1, 10**6, (network.observation_size, network.num_sources))

    def act(observations):
        codes = np.rint(observations.astype(float) * 1000).astype(int) @ weights % 1009
        return (codes % network.num_choices).reshape(-1, *network.action_shape)

    return act


def listed_objective(network, act):
    """The long-run objective from the environment's first observation, by squaring the transition matrix."""
    chain = CHAINS[network.kind](network)
    rows, places = action_rows(chain, act(chain.observations)), np.arange(len(chain.observations))
    start = np.eye(len(places))[0]
    if network.kind == "bursty":  # the hops' states before the first slot are stationary, and unseen
        means, relays = np.array(network.first_hop + network.second_hop), network.num_relays
        first = np.array([[0] * relays + [*means, *network.holding_cost]], np.float32)
        is_empty = ~chain.observations[:, :relays].any(axis=1)
        hops = np.linalg.matrix_power(chain.transitions[0], 4096)[0].reshape(-1, is_empty.sum()).sum(axis=0)
        start = hops @ chain.transitions[act(first)[0], is_empty]
    lazy = (np.eye(len(places)) + chain.transitions[rows, places]) / 2
    for _ in range(80):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
        lazy[lazy < 1e-150] = 0
    return start @ lazy @ chain.objective[rows, places]


def scale_of(found):
    return abs(found.objective) + abs(found.optimum) + 1


@pytest.mark.slow
@settings(max_examples=100)
@given(SMALL_NETWORKS, st.integers(0, 99))
def test_any_policy_on_a_small_network_matches_the_listed_chain(network, seed):
    act = arbitrary_agent(network, seed)
    found = baselines.exact_gap(act, network)
    assert abs(found.objective - listed_objective(network, act)) <= found.error + 1e-10 * scale_of(found)
    assert found.error <= 1e-4 * scale_of(found)
    assert found.optimum == baselines.solve(network).objective
    assert found.losses.sum() == pytest.approx(found.gap, abs=1e-5 * scale_of(found))
    assert found.frequencies.sum() == pytest.approx(1)
    assert (np.diff(found.losses) <= 0).all() and found.losses[-1] >= 0
    assert (act(found.observations) == found.actions).all()


@pytest.mark.slow
@settings(max_examples=30)
@given(scenarios(largest_buffer=9), st.integers(0, 99))
def test_exploring_only_the_frequent_states_gives_the_same_figure(network, seed):
    weights = np.random.default_rng(seed).uniform(0.3, 3, network.num_relays)

    def act(queues):
        return ((queues + 1) * weights).argmin(axis=1)

    whole = baselines.exact_gap(act, network)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_run, "_WHOLE_STATES", 0)
        patch.setattr("baselines._exact.graph._FEWEST_NEW_STATES", 1)
        patch.setattr("baselines._exact.markov._MOST_FACTORING", 100)
        explored = baselines.exact_gap(act, network)
    assert abs(explored.objective - whole.objective) <= explored.error + whole.error


@pytest.mark.parametrize("name", ["fig2a", "fig3b", "fig5b"])
def test_the_random_policy_matches_its_closed_form(name):
    network = load_scenario(name)
    arrivals, second = np.array(network.first_hop) / network.num_relays, np.array(network.second_hop)
    found = baselines.exact_gap(baselines.RandomAgent(network), network)
    truth = network.holding_cost @ (arrivals * (1 - second) / (second - arrivals))
    assert abs(found.objective - truth) <= found.error <= 1e-4 * truth
    assert found.losses.sum() == pytest.approx(found.gap, abs=1e-4 * truth)


@pytest.mark.parametrize("agent", ["whittle", "load", "mmrs", "mlrs"])
@pytest.mark.parametrize("name", ["fig3a", "fig4b"])
def test_the_papers_policies_match_the_sampled_reference(name, agent):
    found = baselines.exact_gap(baselines.make(agent, name), name)
    mean, error = REFERENCE["scenarios"][name][agent]["cost"]
    # The reference's runs start empty, which saves a few slots' cost in 20,000.
    assert abs(found.objective - mean) <= STANDARD_ERRORS * error + 50 * mean / 20_000
    assert found.losses.sum() == pytest.approx(found.gap, abs=1e-4 * mean)


def test_whittles_gap_on_two_congested_relays():
    found = baselines.exact_gap(baselines.WhittleAgent("congested-2"), "congested-2")
    assert found.objective == pytest.approx(3.053903, abs=5e-7)
    assert 100 * found.gap / found.optimum == pytest.approx(17.46, abs=0.005)
    assert pickle.loads(pickle.dumps(found)).losses.sum() == pytest.approx(found.gap, abs=1e-6)


TIED = {
    "shared": {"first_hop": [[0.8, 0.8], [0.8, 0.8], [0.5, 0]], "interference": 0.1},
    "bursty": {"first_hop": [0.7, 0.7], "first_hop_burstiness": 0.6, "second_hop_burstiness": [0.5, 0.5]},
    "fixed": {"first_hop": [0.7, 0.7]},
}


@pytest.mark.parametrize("kind", TIED)
def test_the_baselines_listed_choices_are_those_that_they_make_and_give_the_listed_objective(kind):
    network = load_scenario(
        {"second_hop": 0.5, "holding_cost": 1, "buffer_size": 2, "throughput_weight": 9, **TIED[kind]}
    )
    chain, repeats = CHAINS[kind](network), 500
    for name in set(baselines.names(network)) - {
        "optimal",
        "whittle-thompson",
        "split-thompson",
        "whittle-q",
    }:
        agent, shape = baselines.make(name, network, seed=0), chain.objective.shape
        rows, actions, chances = _choices_of(agent._rule, chain.observations)
        listed, made = np.zeros((2, *shape))
        listed[action_rows(chain, actions), rows] = chances
        answers = agent.predict(np.tile(chain.observations, (repeats, 1)))[0]
        np.add.at(made, (action_rows(chain, answers), np.tile(np.arange(shape[1]), repeats)), 1 / repeats)
        spread = np.sqrt(listed * abs(1 - listed) / repeats)
        assert (abs(made - listed) <= (STANDARD_ERRORS + 1) * spread + 1e-9).all(), (
            name
        )  # there are thousands

        moves = np.einsum("as,ast->st", listed, chain.transitions)
        truth = np.linalg.matrix_power(moves, 2**14)[0] @ (listed * chain.objective).sum(axis=0)
        assert baselines.exact_gap(agent, network).objective == pytest.approx(truth, abs=1e-7), name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "agent"), [("bursty-2", "lagrange"), ("shared-4x2", "aloha"), ("congested-4", "load")]
)
def test_it_agrees_with_sampling(name, agent):
    agent = baselines.make(agent, name, seed=0)
    found, sampled = baselines.exact_gap(agent, name), evaluate(agent, name, 40, 50_000).objective
    assert abs(found.objective - sampled.mean) <= STANDARD_ERRORS * standard_error(sampled.samples)


def test_policies_for_each_source_are_asked_source_by_source():
    network = load_scenario("shared-2x3", buffer_size=3)
    policies = PerSource(
        [lambda seen: np.where(seen[:, 0] < 2, 0, 3), lambda seen: 1 + (seen[:, 2] < seen[:, 1])]
    )

    def together(queues):
        return np.column_stack([np.where(queues[:, 0] < 2, 0, 3), 1 + (queues[:, 2] < queues[:, 1])])

    assert baselines.exact_gap(policies, network).objective == pytest.approx(
        listed_objective(network, together)
    )


def test_a_policy_with_several_closed_classes_gets_their_mean():
    # First hops that never fail never let a queue fall, so the first relay to hold two packets is kept.
    network = Scenario(1, [0.5, 0.3], [1, 10], buffer_size=4)

    def act(queues):
        return np.where(queues.max(axis=1) >= 2, queues.argmax(axis=1), queues.sum(axis=1) == 1).astype(
            int
        ) ^ (queues == 1).all(axis=1)

    def stick_or_swap(queues):
        return np.where((queues == [1, 1]).all(axis=1), 0, act(queues))

    found = baselines.exact_gap(stick_or_swap, network)
    assert 3.5 + 1 < found.objective < 37 - 1  # parking on one relay costs 3.5, and on the other 37
    assert found.objective == pytest.approx(listed_objective(network, stick_or_swap), abs=1e-8)
    assert found.losses.sum() == pytest.approx(found.gap)


def test_parking_on_a_full_buffer_matches_one_relays_closed_form():
    found = baselines.exact_gap(lambda queues: np.full(len(queues), 2), "congested-3")
    alone = baselines.solve(Scenario(0.69, 0.48, 7, buffer_size=100))
    assert found.objective == pytest.approx(alone.objective, rel=1e-8)
    assert found.observations[0, 2] >= 98


@pytest.mark.parametrize("sparse", [False, True], ids=["under caps", "where reached"])
def test_each_loss_is_right_beyond_the_optimal_policys_own_caps(sparse, monkeypatch):
    network = Scenario([0.5, 0.4], [0.55, 0.7], [2, 1], buffer_size=[45, 12])
    monkeypatch.setattr(losses, "_MOST_CAPPED_STATES", 0 if sparse else 10**6)
    small = dataclasses.replace(baselines.solve(network), caps=(2, 2))
    monkeypatch.setattr("baselines._exact.gap.solve", lambda _: small)
    found = baselines.exact_gap(lambda queues: (queues[:, 0] > 30).astype(int), network)
    chain = CHAINS["fixed"](network)
    advantages, places = (
        listed_advantages(chain),
        np.ravel_multi_index(found.observations.T.astype(int), (46, 13)),
    )
    assert found.observations[:, 0].max() == 31
    assert found.losses / found.frequencies == pytest.approx(
        advantages[found.actions, places], rel=1e-4, abs=1e-4
    )
    assert advantages[found.best_actions, places] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("name", ["shared-2x3", "bursty-2"])
def test_each_loss_is_right_on_the_other_kinds(name):
    network = load_scenario(name, buffer_size=2)
    chain, found = CHAINS[network.kind](network), baselines.exact_gap(arbitrary_agent(network, 1), network)
    places = [
        np.flatnonzero(np.isclose(chain.observations, each).all(axis=1))[0] for each in found.observations
    ]
    advantages = listed_advantages(chain)
    assert found.losses == pytest.approx(
        found.frequencies * advantages[action_rows(chain, found.actions), places], abs=1e-7
    )
    assert advantages[action_rows(chain, found.best_actions), places] == pytest.approx(0, abs=1e-6)


def test_the_gap_stands_when_its_losses_are_too_much_work(monkeypatch):
    found = baselines.exact_gap(baselines.LoadAgent("congested-3"), "congested-3")
    monkeypatch.setattr(losses, "_MOST_WORK", 1e5)
    with pytest.raises(baselines.TooLargeError, match=r"^the gap cannot be split into losses") as refusal:
        found.losses  # noqa: B018
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
    assert found.gap > 6


def test_an_agent_is_asked_in_only_a_few_sizes_of_batch():
    sizes = set()

    def shortest(queues):
        sizes.add(len(queues))
        return queues.argmin(axis=1)

    assert len(baselines.exact_gap(shortest, "congested-4").observations) > 1000
    assert len(sizes) <= 3
