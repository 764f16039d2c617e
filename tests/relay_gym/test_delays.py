"""Percentiles of the delay, against packets that are followed one by one through the single environment."""

import collections
import json
import math

import gymnasium as gym
import numpy as np
import pytest
from support import reset_to_run

from relay_gym import Scenario, ScoreTableAgent, evaluate, load_scenario
from relay_gym.evaluation.packets import LONG_DELAY, WORD, Packets
from relay_gym.internal import DelayCounts

RECORDINGS = (np.random.default_rng(0).random((4, 37)) < 0.6).astype(int).tolist()
NETWORKS = [
    load_scenario("congested-3", buffer_size=1),  # its ring is as small as can be
    load_scenario("congested-2"),
    load_scenario("blockage"),
    load_scenario("bursty-3-hidden", buffer_size=5),
    load_scenario("bursty-2", recordings=RECORDINGS, name="replay"),
    load_scenario("shared-3x3", interference=0.3, buffer_size=6),
    load_scenario("shared-4x2"),
]


def scripted(network, slots):
    """Random actions for each slot and run, some of which collide or wait."""
    return np.random.default_rng(0).integers(network.num_choices, size=(slots, 3, *network.action_shape))


def followed(network, actions, run):
    """The delay of each packet that a run delivers."""
    env = gym.make(network.env_id, scenario=network).unwrapped
    reset_to_run(env, run)
    held, since, delays = collections.defaultdict(collections.deque), [0] * network.num_sources, []
    for slot, action in enumerate(actions):
        queues, _, _, _, info = env.step(action)
        pairs = zip(np.ravel(action), np.ravel(info["accepted"]), strict=True)
        for source, (relay, accepted) in enumerate(pairs):
            if accepted:
                held[relay].append(since[source])
                since[source] = slot + 1
        delays += [slot + 1 - held[relay].popleft() for relay in held if len(held[relay]) > queues[relay]]
    return delays


def assert_describes(result, delays):
    assert np.repeat(*result._delays).tolist() == sorted(delays)
    for percent in (0, 25, 50, 90, 99, 99.9, 100):
        found = result.delay_percentile(percent)
        sooner, within = (1000 * sum(each <= most for each in delays) for most in (found - 1, found))
        assert found in delays and within >= round(10 * percent) * len(delays)
        assert sooner < max(1, round(10 * percent) * len(delays))


@pytest.mark.parametrize("slots", [WORD - 1, 2 * WORD, 2 * WORD + 1, 700])
@pytest.mark.parametrize("network", NETWORKS, ids=lambda network: network.name)
def test_every_kind_counts_the_delay_of_each_packet(network, slots):
    actions = scripted(network, slots)
    script = iter(actions)
    result = evaluate(lambda _: next(script), network, runs=3, slots=slots, windows=7)
    by_run = [followed(network, actions[:, run], run) for run in range(3)]
    assert_describes(result, [delay for delays in by_run for delay in delays])
    assert result.delay.samples.tolist() == [np.mean(delays) for delays in by_run]


def test_delays_too_long_for_a_counter_are_exact_too(monkeypatch):
    network, slots = Scenario(1, 0.001, 1, buffer_size=65), 400_000
    taken, take_counts = [], Packets.take_counts
    monkeypatch.setattr(Packets, "take_counts", lambda self: taken.append(1) or take_counts(self))
    result = evaluate(ScoreTableAgent(network, lambda _: 0), network, runs=1, slots=slots)
    env = gym.make(network.env_id, scenario=network).unwrapped
    reset_to_run(env, 0)
    infos = (env.step(0)[4] for _ in range(slots))
    accepted, delivered = np.array([(info["accepted"], info["delivered"]) for info in infos]).T
    # With one relay, packets leave in order, and each sets out when the one before has been accepted.
    ends, starts = np.flatnonzero(delivered) + 1, np.append(0, np.flatnonzero(accepted) + 1)
    delays = (ends - starts[: len(ends)]).tolist()
    assert min(delays) < LONG_DELAY < max(delays) and len(taken) > 1
    assert_describes(result, delays)


def test_blocks_and_threads_count_the_same_packets():
    agent = ScoreTableAgent("congested-3", lambda _: np.arange(101), seed=0)
    whole, *others = (evaluate(agent, "congested-3", 12, 500, workers=workers) for workers in (1, 2, 6))
    assert all(np.array_equal(whole._delays, other._delays) for other in others)
    assert sum(whole._delays.counts) == round(whole.throughput.mean * 12 * 500)


def test_counts_are_pooled_after_a_trip_through_json():
    stored = json.loads(json.dumps([[[1, 4], [990, 4]], [[], []], [[4, 9], [5, 1]]]))
    pooled = DelayCounts.pooled(DelayCounts(*each) for each in stored)
    assert [pooled.percentile(percent) for percent in (99, 99.01, 99.9, 99.91)] == [1, 4, 4, 9]


def test_a_percentile_needs_packets_and_a_percentage():
    network = Scenario(0, 0.5, 1)
    result = evaluate(ScoreTableAgent(network, lambda _: 0), network, 3, 10)
    assert math.isnan(result.delay_percentile(99))
    for wrong in (-1, 101, math.nan, "99"):
        with pytest.raises(ValueError, match=r"^percent must be"):
            result.delay_percentile(wrong)
