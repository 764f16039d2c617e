"""Replays of recorded links against a plain replay written here, and the finding that a fitted file keeps."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats
from support import DATA, STANDARD_ERRORS, standard_error

from relay_gym import evaluate, load_scenario, save_scenario
from relay_gym.internal import BurstyNetwork, FittedNetwork, ReplayCheck, links_digest

ENV_ID = "RelaySelectionBursty-v0"
P, R = np.array([0.7, 0.6, 0.5, 0.55]), np.array([0.5, 0.25, 0.75, 0.125])
MODEL = {
    "first_hop": P[:2],
    "second_hop": P[2:],
    "first_hop_burstiness": R[:2],
    "second_hop_burstiness": R[2:],
    "holding_cost": [1, 3],
    "buffer_size": 4,
    "throughput_weight": 2,
}


def recordings_of(*lengths):
    random = np.random.default_rng(0)
    return [(random.random(length) < p).astype(int) for length, p in zip(lengths, P, strict=True)]


def plain_replay(recordings, starts, actions, sees_all=True):
    """Yield the observation and the reward of each slot. The first hops come first."""
    queues, chances = np.zeros(2, int), P.copy()
    for slot, action in enumerate(actions):
        on = np.array(
            [each[(start + slot) % len(each)] for each, start in zip(recordings, starts, strict=True)]
        )
        queues[action] = min(queues[action] + on[action], 4)
        is_seen = sees_all | np.append(np.arange(2) == action, queues > 0)
        left = (queues > 0) * on[2:]
        queues -= left
        chances = P + R * (np.where(is_seen, on, chances) - P)
        yield [*queues, *chances, 1, 3], 2 * left.sum() - queues @ [1, 3]


def states_seen(observations):
    """The hops' states, which under full knowledge the next observation gives away."""
    return (np.asarray(observations)[..., 2:6] > P).astype(int)


def starts_of(recordings, states):
    """Find each hop's starting place from its first states. Exactly one must fit."""
    starts = []
    for recording, own in zip(recordings, states.T, strict=True):
        slots = np.arange(len(own))
        [start] = [
            at for at in range(len(recording)) if (recording[(at + slots) % len(recording)] == own).all()
        ]
        starts.append(start)
    return starts


def single_run(network, seed, actions):
    env = gym.make(ENV_ID, scenario=network)
    assert env.reset(seed=seed)[0].tolist() == pytest.approx([0, 0, *P, 1, 3])
    return [env.step(int(action))[:2] for action in actions]


@pytest.mark.parametrize("knowledge", ["all", "feedback"])
@pytest.mark.parametrize("lengths", [(37, 64, 5, 201), (32, 1, 33, 31)])
def test_a_single_environment_plays_the_recordings_whatever_the_actions(knowledge, lengths):
    recordings, actions = recordings_of(*lengths), np.random.default_rng(1).integers(2, size=1200)
    network = load_scenario(MODEL, recordings=recordings)
    for seed in range(2):
        watched = single_run(network, seed, [0] * 201)
        starts = starts_of(recordings, states_seen([observation for observation, _ in watched]))
        played = single_run(load_scenario(network, link_knowledge=knowledge), seed, actions)
        expected = list(plain_replay(recordings, starts, actions, knowledge == "all"))
        np.testing.assert_allclose([step[0] for step in played], [step[0] for step in expected], rtol=1e-6)
        assert [step[1] for step in played] == [step[1] for step in expected]


@pytest.mark.parametrize("knowledge", ["all", "feedback"])
def test_a_vector_environment_plays_them_through_its_resets(knowledge):
    recordings, slots = recordings_of(37, 64, 5, 70), 75
    actions = np.random.default_rng(1).integers(2, size=(2 * slots + 1, 3))

    def played(knowledge):
        network = load_scenario(MODEL, recordings=recordings, link_knowledge=knowledge)
        envs = gym.make_vec(ENV_ID, 3, scenario=network, max_episode_steps=slots)
        envs.reset(seed=0)
        observations, rewards = zip(*(envs.step(action)[:2] for action in actions), strict=True)
        return np.array(observations), np.array(rewards)

    states, (observations, rewards), found = states_seen(played("all")[0]), played(knowledge), set()
    for run, episode in itertools.product(range(3), (slice(slots), slice(slots + 1, None))):
        starts = starts_of(recordings, states[episode, run])
        expected = list(plain_replay(recordings, starts, actions[episode, run], knowledge == "all"))
        np.testing.assert_allclose(observations[episode, run], [step[0] for step in expected], rtol=1e-6)
        assert rewards[episode, run].tolist() == [step[1] for step in expected]
        found.add(tuple(starts))
    assert len(found) == 6


def test_starts_are_uniform_and_shared_only_within_a_clock():
    marked = np.eye(6, dtype=int)[0]  # on in one slot, which shows the place
    network = load_scenario(MODEL, recordings=[marked] * 4, recording_clocks=["a", "b", "b", "a"])
    envs = gym.make_vec(ENV_ID, 3000, scenario=network)
    envs.reset(seed=0)
    places = states_seen([envs.step(np.zeros(3000, int))[0] for _ in range(6)]).argmax(axis=0)
    assert (places[:, [0, 1]] == places[:, [3, 2]]).all()
    assert stats.chisquare(np.bincount(6 * places[:, 0] + places[:, 1], minlength=36)).pvalue > 1e-4


@pytest.mark.parametrize("clocks", [[0, 0, 0, 0], [0, 1, 0, 1]])
def test_evaluation_gives_the_mean_over_all_starting_places(clocks):
    recordings, slots = recordings_of(9, 9, 9, 9), 40
    network = load_scenario(MODEL, recordings=recordings, recording_clocks=clocks)
    exact = [
        -np.mean([step[1] for step in plain_replay(recordings, np.take(starts, clocks), [1] * slots)])
        for starts in itertools.product(range(9), repeat=2)
    ]
    found = evaluate(lambda seen: np.ones(len(seen), int), network, 1000, slots).objective
    assert set(found.samples.round(9)) == set(np.round(exact, 9))
    assert abs(found.mean - np.mean(exact)) < STANDARD_ERRORS * standard_error(found.samples)


def test_the_halves_keep_the_model_and_the_clocks():
    turns = [[1, 1, 0, 0, 1], [0, 0, 1, 1, 0], [1] * 5, [1] * 5]
    settings = {"first_hop": [0.6, 0.4], "second_hop": 1, "holding_cost": 1}
    network = load_scenario(settings, recordings=turns, recording_clocks=[7] * 4)
    assert type(network.model) is BurstyNetwork
    for half, part in zip(network.halves(), (slice(3), slice(3, None)), strict=True):
        assert [states.tolist() for states in half.recorded_states] == [each[part] for each in turns]
        assert (half.model, half.recording_clocks) == (network.model, (0,) * 4)


def test_recordings_are_saved_whole_and_compactly_or_not_at_all(tmp_path):
    recordings = recordings_of(60_001, 60_001, 8, 3)
    network = load_scenario(MODEL, recordings=recordings, recording_clocks=[0, 0, 1, 2])
    for suffix in ("toml", "json", "yaml"):
        save_scenario(network, path := tmp_path / f"replay.{suffix}")
        assert all(map(np.array_equal, load_scenario(path).recorded_states, recordings))
        assert load_scenario(path) == network
        assert path.stat().st_size < 21_000
    for suffix in ("csv", "xlsx"):
        with pytest.raises(ValueError, match=r"cannot hold.*recordings"):
            save_scenario(network, tmp_path / f"replay.{suffix}")
    spec = EnvSpec.from_json(gym.make(ENV_ID, scenario=network).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == network
    assert len(repr(network)) < 1000


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"first_hop": 0.5}, "first_hop cannot be set, since the links are replayed"),
        ({"recordings": [[1]] * 3}, "recordings needs 4 entries"),
        ({"recordings": [[1], [1], [2], [1]]}, r"recordings\[2\] must be a list of 0 and 1"),
        ({"recordings": [[1], [], [1], [1]]}, r"recordings\[1\] must be a list of 0 and 1"),
        ({"recordings": ["9:AQ=="] * 4}, "is damaged"),
        ({"recordings": ["10000001:"] * 4}, "the limit is 10,000,000"),
        ({"recording_clocks": [0, 1, 2, 2]}, "must be equally long"),
    ],
)
def test_bad_recordings_are_refused(overrides, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(load_scenario(MODEL, recordings=recordings_of(5, 5, 5, 6)), **overrides)


def test_a_fitted_file_keeps_its_finding_until_a_link_changes(tmp_path):
    plain = load_scenario(MODEL)
    check = ReplayCheck("may.csv", links_digest(plain), 2.21, 19.7, 0.439, 0.399)
    fitted = load_scenario(plain, replay_check=vars(check))
    assert fitted == plain
    assert plain == fitted
    assert hash(fitted) == hash(plain)
    for suffix in ("toml", "json", "yaml"):
        save_scenario(fitted, path := tmp_path / f"fitted.{suffix}")
        assert load_scenario(path, holding_cost=5, link_knowledge="feedback").replay_check == check
        assert not isinstance(load_scenario(path, second_hop_burstiness=0.9), FittedNetwork)
    assert not isinstance(load_scenario(fitted.to_dict() | {"first_hop": [0.7, 0.61]}), FittedNetwork)
    with pytest.warns(UserWarning, match="a table cannot"):
        save_scenario(fitted, tmp_path / "fitted.csv")
    assert load_scenario(tmp_path / "fitted.csv") == plain


@pytest.mark.parametrize(
    ("figures", "is_large"),
    [
        ((0.140, 0.144, 0.879, 0.879), False),
        ((0.01, 0.03, 0.9, 0.9), False),
        ((1.23, 2.40, 0.13, 0.13), True),
        ((2.40, 1.23, 0.13, 0.13), True),
        ((1, 1, 0.132, 0.117), True),
    ],
)
def test_only_an_error_that_matters_is_large(figures, is_large):
    assert ReplayCheck("log.csv", "", *figures).is_large == is_large


def test_stored_replays_and_fitted_files_open_whole():
    replay = load_scenario(DATA / "logs" / "replay.json")
    texts = ["".join(map(str, states.astype(int))) for states in replay.recorded_states]
    assert texts == ["11010011101", "01110111001", "100111", "1011110001111011110"]
    assert replay.recording_clocks == (0, 0, 2, 3)
    assert {"format": 1, **replay.to_dict()} == json.loads((DATA / "logs" / "replay.json").read_text())
    check = load_scenario(DATA / "logs" / "fitted.toml").replay_check
    assert (check.log, check.model_queue, check.replay_queue, check.is_large) == ("may.csv", 2.21, 19.7, True)
