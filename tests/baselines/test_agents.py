import functools
import itertools

import numpy as np
import pytest
from gymnasium import spaces
from scipy import optimize
from support import REFERENCE, STANDARD_ERRORS, standard_error

import baselines
from baselines._scores import best_split
from relay_gym import Scenario, evaluate, load_scenario
from relay_gym.internal import Network


@pytest.mark.parametrize("name", ["whittle", "random", "load", "mmrs", "mlrs"])
@pytest.mark.parametrize("scenario", REFERENCE["scenarios"])
def test_the_papers_policies_match_the_reference(scenario, name):
    runs = 200
    result = evaluate(baselines.make(name, scenario, seed=0), scenario, runs)
    for metric, (mean, error) in REFERENCE["scenarios"][scenario][name].items():
        estimate = getattr(result, metric)
        # The reference's 1000 runs know the spread better than ours, unless they saw no such event.
        ours = error * np.sqrt(1000 / runs) or standard_error(estimate.samples)
        assert abs(estimate.mean - mean) <= STANDARD_ERRORS * np.hypot(error, ours), metric


def test_scores_equal_up_to_rounding_tie_uniformly():
    agent = baselines.MLRSAgent(Scenario(0.1, [0.2, 0.3, 0.5], 1), seed=0)
    counts = np.bincount(agent.predict(np.tile([3, 2, 1], (4000, 1)), deterministic=True)[0], minlength=3)
    assert counts[2] == 0 and abs(counts[0] - 2000) < STANDARD_ERRORS * np.sqrt(1000)


def test_among_infinite_indices_the_shorter_queue_wins():
    agent = baselines.WhittleAgent(Scenario(1, [0.6, 0.7], [1, 50]))
    assert agent.predict([[3, 2], [2, 3], [1, 0]] * 20)[0].tolist() == [1, 0, 1] * 20


class Lossy(Scenario):
    kind, feature = "lossy", "lossy relays"


class Crowded(Network):
    """Several sources, in a kind that keeps its links to itself."""

    kind, feature, has_contention = "crowded", "a crowd", True
    name, buffer_size, num_sources, num_choices = "crowded", (4, 4, 4), 2, 4
    is_meant_by = to_dict = new_episode = new_batch = None

    def as_phases(self):
        return (Scenario(0.5, [0.6, 0.7, 0.8], 1, 4),)


def test_a_new_kind_of_network_is_refused_by_name_where_its_links_are_needed():
    network, blind = Lossy(0.5, [0.6, 0.7], 1), ("random", "load")
    assert baselines.names(network) == blind
    builders = [functools.partial(baselines.make, name) for name in baselines.names() if name not in blind]
    for function in (baselines.solve, baselines.lower_bound, baselines.bracket, *builders):
        with pytest.raises(ValueError, match="which has lossy relays"):
            function(network)


@pytest.mark.parametrize("name", ["random", "load"])
def test_random_and_load_play_a_new_kind_as_they_play_a_fixed_network(name):
    new, fixed = (
        evaluate(baselines.make(name, network, 0), network, 4, 300).cost.samples
        for network in (Lossy(0.5, [0.6, 0.7], 1), Scenario(0.5, [0.6, 0.7], 1))
    )
    assert (new == fixed).all()


def test_load_reads_only_the_queues_of_a_longer_observation():
    class Clocked(Lossy):
        observation_size = 3

        def observation_space(self):
            return spaces.Box(0, np.float32([*self.buffer_size, 24]))

    agent = baselines.LoadAgent(Clocked(0.5, [0.6, 0.7], 1))
    assert agent.predict([[3, 2, 0], [1, 2, 0]])[0].tolist() == [1, 0]


def test_in_a_new_kind_with_several_sources_they_take_different_relays():
    shortest = baselines.LoadAgent(Crowded(), 0).predict([[3, 0, 1]] * 50)[0]
    assert {*map(tuple, shortest.tolist())} == {(1, 2), (2, 1)}
    chosen = baselines.RandomAgent(Crowded(), 0).predict([[3, 0, 1]] * 200)[0]
    assert {*map(tuple, chosen.tolist())} == {*itertools.permutations(range(3), 2)}


def test_a_kind_that_hides_its_queues_has_no_baseline():
    class Hidden(Lossy):
        def observation_space(self):
            return spaces.Box(0, 1, (2,))

    assert baselines.names(Hidden(0.5, [0.6, 0.7], 1)) == ()
    with pytest.raises(ValueError, match="load cannot play"):
        baselines.LoadAgent(Hidden(0.5, [0.6, 0.7], 1))


def test_an_unknown_baseline_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'whittle'"):
        baselines.make("whitle", "fig2a")


@pytest.mark.parametrize("weight", [0, 30])
@pytest.mark.parametrize("name", ["fig2a", "congested-4"])
def test_no_optimiser_finds_a_better_split(name, weight):
    scenario = load_scenario(name, throughput_weight=weight)
    first, second, cost = map(np.array, (scenario.first_hop, scenario.second_hop, scenario.holding_cost))

    def objective(p):
        return np.sum(cost * p * first * (1 - second) / (second - p * first) - weight * p * first)

    limits = second / first
    found = optimize.minimize(
        objective,
        limits / limits.sum(),
        bounds=[(0, 0.999 * each) for each in limits],
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        tol=1e-12,
    )
    assert best_split(scenario).ravel() == pytest.approx(found.x, abs=1e-4)


@pytest.mark.parametrize(("name", "percent"), [("congested-2", 2), ("congested-3", 6), ("congested-4", 2)])
def test_split_has_its_known_gap(name, percent):
    cost = evaluate(baselines.SplitAgent(name, seed=0), name, runs=100, slots=100_000).cost.samples
    gaps = 100 * (cost / REFERENCE["scenarios"][name]["optimal_cost"] - 1)
    assert abs(gaps.mean() - percent) < 0.5 + STANDARD_ERRORS * standard_error(
        gaps
    )  # known to a whole percent


def test_split_is_sensible_when_overloaded_or_weighted():
    overloaded = Scenario([0.9, 0.8], [0.3, 0.35], [1, 3], 20)
    split, load = (evaluate(baselines.make(name, overloaded, 0), overloaded) for name in ("split", "load"))
    assert split.cost.high < load.cost.low and split.throughput.low > 0.99 * (0.3 + 0.35)
    weighted = load_scenario("fig2a", throughput_weight=100)
    aware, unaware = (evaluate(baselines.SplitAgent(each, 0), weighted) for each in (weighted, "fig2a"))
    assert aware.objective.high < unaware.objective.low


def test_agents_read_the_phase_from_the_observation():
    def observation(second_hop):
        return [0, 0, 0, 0.8, 0.7, 0.6, *second_hop, 2, 2, 2]

    seen = [observation([0.9, 0.6, 0.5]), observation([0.02, 0.6, 0.5]), observation([0.1, 0.1, 0.99])]
    assert baselines.WhittleAgent("blockage").predict(seen)[0].tolist() == [0, 1, 2]
    assert baselines.make("whittle-frozen", "blockage").predict(seen)[0].tolist() == [0, 0, 0]


def test_frozen_whittle_loses_only_once_the_links_change():
    aware, frozen = (
        evaluate(baselines.make(name, "blockage", 0), "blockage", windows=3)
        for name in ("whittle", "whittle-frozen")
    )
    assert (aware.window_cost[:, 0] == frozen.window_cost[:, 0]).all()
    assert aware.cost.high < frozen.cost.low
