import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given
from support import STANDARD_ERRORS, joint_chain, scenarios

import relay_gym
from relay_gym.dynamics.streams import draw_slots

IDS = ["RelaySelection-v0", "RelaySelectionVarying-v0"]


def play(env, actions):
    return [(o.tolist(), reward, info) for o, reward, _, _, info in map(env.step, actions)]


def test_draws_are_splitmix64():
    # The generator's first outputs from the state 1234567, as its reference implementation gives them.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert draw_slots(1234567, 0, 2, 2).ravel().tolist() == [(n >> 11) / 2**53 for n in published]


def test_one_slot_has_the_distribution_of_the_model():
    scenario = relay_gym.Scenario([0.7, 0.4], [0.3, 0.6], [2, 5], [2, 1], throughput_weight=3)
    states, transitions, _ = joint_chain(scenario)
    envs = gym.make_vec("RelaySelection-v0", 4000, scenario=scenario)
    envs.reset(seed=0)
    for place, state in enumerate(states):
        for action in range(2):
            envs.reset(options={"queues": state})
            after = envs.step(np.full(4000, action))[0]
            seen = np.array([(after == other).all(axis=1).mean() for other in states])
            expected = transitions[action, place]
            assert (abs(seen - expected) <= STANDARD_ERRORS * np.sqrt(expected * (1 - expected) / 4000)).all()


def test_a_packet_can_pass_in_one_slot_and_a_full_relay_blocks_before_it_delivers():
    env = gym.make(
        "RelaySelection-v0",
        first_hop=1,
        second_hop=[1, 1],
        holding_cost=[2, 7],
        buffer_size=3,
        throughput_weight=10,
    )
    env.reset(options={"queues": [0, 3]})
    assert play(env, [1, 0]) == [
        ([0, 2], 10 - 14, {"accepted": False, "blocked": True, "delivered": 1, "holding_cost": 14}),
        ([0, 1], 20 - 7, {"accepted": True, "blocked": False, "delivered": 2, "holding_cost": 7}),
    ]


@given(scenarios())
def test_packets_are_conserved_and_types_are_plain(scenario):
    env = gym.make("RelaySelection-v0", scenario=scenario)
    before, _ = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(50):
        after, reward, terminated, _, info = env.step(env.action_space.sample())
        assert after.sum() == before.sum() + info["accepted"] - info["delivered"]
        assert reward == scenario.throughput_weight * info["delivered"] - np.dot(scenario.holding_cost, after)
        assert after in env.observation_space and after is not before and not terminated
        assert [type(value) for value in (reward, *info.values())] == [float, bool, bool, int, float]
        before = after


def test_channels_do_not_depend_on_actions():
    arrivals = []
    for actions in ([0] * 600, [0, 1] * 300):
        env = gym.make("RelaySelection-v0", first_hop=0.5, second_hop=[0.9, 0.8], holding_cost=1)
        env.reset(seed=3)
        arrivals.append([info["accepted"] for _, _, info in play(env, actions)])
    assert arrivals[0] == arrivals[1]


def test_episodes_are_truncated_at_1000_slots():
    env = gym.make("RelaySelection-v0")
    env.reset(seed=0)
    assert [env.step(0)[3] for _ in range(1000)] == [False] * 999 + [True]


@pytest.mark.parametrize("env_id", IDS)
def test_numpys_whole_numbers_are_actions_and_its_arrays_are_not(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="action must be a whole number from 0 to"):
        env.step([0])
    assert play(env, [np.int8(1), np.array(1), 1.0] * 10) == play(twin, [1] * 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"queues": [0, 0]}, "each of 5 relays"),
        ({"queues": [0, 0, 0, 0, 501]}, "0 to 500, got 501"),
        ({"queues": [0, 0, 0, 0, 0.5]}, "got 0.5"),
        ({"queue": [0] * 5}, "Did you mean 'queues'"),
    ],
)
def test_bad_reset_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("RelaySelection-v0").reset(options=options)


def test_bad_keywords_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'throughput_weight'"):
        gym.make("RelaySelection-v0", thruput_weight=1)
    with pytest.raises(ValueError, match="use RelaySelectionVarying-v0"):
        gym.make("RelaySelection-v0", scenario="blockage")
    with pytest.raises(ValueError, match="reset_info must be True or False, got 'no'"):
        gym.make("RelaySelection-v0", reset_info="no")


def test_a_spec_with_a_numpy_number_equals_its_stored_form():
    spec = gym.make("RelaySelection-v0", buffer_size=np.int64(7)).spec
    assert EnvSpec.from_json(spec.to_json()) == spec != gym.make("RelaySelection-v0", buffer_size=8).spec


def test_a_spec_that_json_cannot_hold_says_what_to_do():
    table = pytest.importorskip("pandas").DataFrame(
        {"first_hop": [0.5], "second_hop": 0.7, "holding_cost": 1}
    )
    with pytest.raises(TypeError, match=r"DataFrame cannot be written as JSON.*load_scenario"):
        gym.make("RelaySelection-v0", scenario=table).spec.to_json()


def test_the_stated_sizes_work():
    env = gym.make(
        "RelaySelection-v0", first_hop=[1] * 10_000, second_hop=1, holding_cost=1, buffer_size=1_000_000
    )
    env.reset(seed=0)
    assert env.step(9999)[4]["delivered"] == 1


@given(scenarios())
def test_one_phase_is_the_constant_environment(scenario):
    runs = []
    for env_id in IDS:
        env = gym.make(env_id, scenario=scenario)
        env.reset(seed=5)
        steps = play(env, np.arange(60) % scenario.num_relays)
        runs.append([(observation[: scenario.num_relays], reward) for observation, reward, _ in steps])
    assert runs[0] == runs[1]


def test_phases_change_on_time_and_queues_carry_over():
    phases = [
        {"slots": 2, "second_hop": 1e-12, "holding_cost": 1},
        {"slots": 2, "second_hop": 1, "holding_cost": 10},
    ]
    env = gym.make("RelaySelectionVarying-v0", first_hop=1, phases=phases)
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(4)]
    assert [(o[0], o[3], reward, ended, info["phase"]) for o, reward, _, ended, info in steps] == [
        (1, 1, -1, False, 0),
        (2, 10, -2, False, 0),
        (2, 10, -20, False, 1),
        (2, 10, -20, True, 1),
    ]
    assert env.reset(options={"start_slot": 2})[0].tolist() == [0, 1, 1, 10]
