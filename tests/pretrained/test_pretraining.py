import numpy as np
import pytest
from support import STANDARD_ERRORS, joint_chain, standard_error

import baselines
from agents._pretrained import coverage
from agents._pretrained.agent import PretrainedAgent
from agents._pretrained.features import NetworkParameters, describe
from agents._pretrained.model import EXPERTS, read_weights, tabulate
from pretraining.gradient import _NEGLIGIBLE, _TAIL, attempt_costs, table_gradients
from pretraining.networks import draw_networks
from pretraining.rollout import play
from relay_gym import Scenario

NETWORK = Scenario([0.7, 0.5, 0.8], [0.3, 0.35, 0.4], [1, 2, 5], 20, 4)
FIRST, SECOND, COST = np.float32([NETWORK.first_hop, NETWORK.second_hop, NETWORK.holding_cost])


def played(scores, votes, slots, size=20):
    draws = np.random.default_rng(0).random((slots, 4), np.float32)
    return play(scores, votes, FIRST, SECOND, size, draws), draws


def shipped_tables():
    return [
        np.ascontiguousarray(table[0])
        for table in tabulate(read_weights(), describe(NetworkParameters.of(NETWORK)))
    ]


@pytest.mark.slow
def test_training_plays_the_agent_that_ships_by_the_slot_rule():
    run, draws = played(*shipped_tables(), 2000)
    decided_on = np.vstack([[0, 0, 0], run.queues - ((draws[:, :3] < SECOND) & (run.queues > 0))])[:-1]
    agent = PretrainedAgent(NETWORK, read_weights())
    assert (run.chosen == agent.predict(decided_on)[0]).all()
    assert (run.accepted == (draws[:, 3] < FIRST[run.chosen])).all()
    assert (run.queues == decided_on + np.eye(3)[run.chosen] * run.accepted[:, None]).all()
    assert (run.next_choice == agent.predict(run.queues)[0]).all()


def test_attempt_costs_are_the_exact_advantages_of_an_index_policy():
    network = Scenario(FIRST, SECOND, COST, 7, 4)  # all three are next to never full together
    index = np.float32([1, 1.3, 1.7])[:, None] * np.arange(1, 65, dtype=np.float32)
    states, transitions, objective = joint_chain(network)
    places = np.arange(len(states))
    policy = np.where(np.array(states) < 7, index[range(3), states], np.inf).argmin(axis=1)
    values = np.linalg.solve(np.eye(len(states)) - transitions[policy, places] + 1, objective[policy, places])
    action_values = objective + transitions @ values

    scores = np.repeat(index[..., None], EXPERTS, axis=2)
    run, _ = played(scores, np.zeros_like(scores), 1_000_000, size=7)
    costs = attempt_costs(run, SECOND, FIRST * COST, -4 * FIRST)
    for state in [(0, 0, 0), (1, 0, 0), (1, 1, 0), (2, 1, 1)]:
        visits = costs[(run.queues == state).all(axis=1)]
        batches = np.array([batch.mean(axis=0) for batch in np.array_split(visits - visits[:, :1], 40)])
        exact = action_values[:, states.index(state)]
        for relay in (1, 2):
            error = batches[:, relay].mean() - (exact[relay] - exact[0])
            assert abs(error) < STANDARD_ERRORS * standard_error(batches[:, relay]) < 0.3


def test_the_features_start_from_the_baselines_improved_split():
    from baselines._scores import split_scores

    relays = describe(NetworkParameters.of(NETWORK))
    ours = (relays.empty_score + relays.forgone + relays.slope * np.arange(20))[0]
    theirs = split_scores(NETWORK)[:, :20] + 4 * 0.8
    np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), rtol=1e-5)


def test_training_reaches_the_limits_of_the_stated_range():
    parameters = draw_networks(np.random.default_rng(0), 5000, coverage.MOST_RELAYS)
    first, second, cost, weight = parameters
    reached = [
        (first.min(), coverage.FIRST_HOPS[0]),
        (first.max(), coverage.FIRST_HOPS[1]),
        (second.min(), coverage.SECOND_HOPS[0]),
        (second.max(), coverage.SECOND_HOPS[1]),
        (1 / (second / first).sum(axis=1).min(), coverage.HIGHEST_LOAD),
        ((cost.max(axis=1) / cost.min(axis=1)).max(), coverage.WIDEST_COST_RATIO),
        ((weight / coverage.packet_cost(cost, second)).max(), coverage.HIGHEST_WEIGHT),
    ]
    np.testing.assert_allclose(*zip(*reached, strict=True), rtol=0.05)


@pytest.mark.train
def test_table_gradients_agree_with_automatic_differentiation():
    import torch

    steps, ballots = np.random.default_rng(0).random((2, 3, 64, EXPERTS), np.float32)
    tables = steps.cumsum(axis=1), ballots
    run, _ = played(*tables, 300)
    costs = attempt_costs(run, SECOND, FIRST * COST / 20, -FIRST / 5)
    scores, votes = (torch.tensor(table, requires_grad=True) for table in tables)
    failed = ~run.accepted
    rows = torch.arange(3), torch.tensor(run.queues[failed]).long()
    mixed = (scores[rows] * votes[rows].sum(1, keepdim=True).softmax(2)).sum(2)
    excess = (mixed - mixed.amin(1, keepdim=True)).detach() / 0.2
    chance = (torch.exp(-excess) + _TAIL / (1 + excess) ** 2) * (excess < _NEGLIGIBLE)
    chance /= chance.sum(1, keepdim=True)
    error = mixed - torch.tensor(costs[failed])
    variance = (chance * (error - (chance * error).sum(1, keepdim=True)) ** 2).sum(1)
    (variance @ torch.tensor(1 / (1 - FIRST[run.chosen[failed]])) / 2 / 300).backward()
    for ours, table in zip(
        table_gradients(*tables, FIRST, 20, run, costs, 0.2), (scores, votes), strict=True
    ):
        np.testing.assert_allclose(ours, table.grad, atol=1e-4 * float(table.grad.abs().max()))


@pytest.mark.train
@pytest.mark.learning
def test_a_short_training_improves_on_the_split_that_it_starts_from():
    from pretraining.training import train

    *_, weights = train(100, seed=1)
    rng, ratios = np.random.default_rng(0), []
    for _ in range(30):
        # At light loads the split is all but optimal, and what is gained is lost in the training's noise.
        first, second, load = rng.uniform(0.3, 0.75, 2), 10 ** rng.random(2), 0.8
        network = Scenario(first, second / np.sum(second / first) / load, 20 ** rng.random(2), 1000)
        split = baselines.exact_gap(baselines.make("split", network, 0), network)
        ratios.append(
            baselines.exact_gap(PretrainedAgent(network, weights), network).objective / split.objective
        )
    assert np.mean(ratios) < 1 - 2 * standard_error(ratios)


@pytest.mark.train
def test_the_command_is_repeatable_and_its_defaults_made_the_shipped_weights(tmp_path, monkeypatch):
    import torch

    from pretraining.__main__ import STEPS, main

    for setting in ("set_num_threads", "set_flush_denormal"):  # they would outlast this test
        monkeypatch.setattr(torch, setting, lambda _: None)
    files = tmp_path / "first.npz", tmp_path / "second.npz"
    for file in files:
        main(steps=2, out=file)
    fresh, shipped = read_weights(files[0]), read_weights()
    assert files[0].read_bytes() == files[1].read_bytes()
    assert {name: fresh[name].shape for name in fresh} == {name: shipped[name].shape for name in shipped}
    assert (shipped["steps"], shipped["seed"]) == (STEPS, fresh["seed"])
