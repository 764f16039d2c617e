"""What every registered environment must do. A new one is tested here by being registered."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from support import ENV_IDS, presets_of, python

from relay_gym import evaluate, load_scenario, save_scenario
from relay_gym.internal import METRICS, Purpose, seed_sequence

every_env = pytest.mark.parametrize("env_id", ENV_IDS)
# Each kind's first and last preset, with buffers that fill, and a network that replays recordings.
VARIANTS = [
    load_scenario(name, buffer_size=3, throughput_weight=2.5)
    for env_id in ENV_IDS
    for name in dict.fromkeys([presets_of(env_id)[0], presets_of(env_id)[-1]])
]
RECORDINGS = (np.random.default_rng(0).random((4, 37)) < 0.6).astype(int).tolist()
VARIANTS.append(load_scenario("bursty-2", buffer_size=3, recordings=RECORDINGS, name="replay"))
every_variant = pytest.mark.parametrize("network", VARIANTS, ids=lambda network: network.name)
# It ends before a limit of 9 slots, and after one of 5.
SHORT_SCHEDULE = load_scenario(
    {"name": "short", "first_hop": [0.9, 0.8, 0.7], "holding_cost": [1.1, 2.2, 3.3]},
    phases=[{"slots": 3, "second_hop": 0.5}, {"slots": 4, "second_hop": 0.3, "holding_cost": 7}],
)
# Gymnasium 1.0's own vector environments reset only on the next step, and only all at once.
HAS_AUTORESET_MODES = hasattr(gym.vector, "AutoresetMode")


def random_actions(space, count, seed=0):
    space.seed(seed)
    return [space.sample() for _ in range(count)]


def same(first, second):
    return data_equivalence(first, second, exact=True)


@every_env
def test_gymnasiums_checker_has_no_complaint(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)


@pytest.mark.train
@every_env
def test_sb3s_checker_has_no_complaint(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_for_sb3(gym.make(env_id), skip_render_check=False)


@every_variant
def test_an_observation_starts_with_the_queues(network):
    queues = [(relay + 1) % 4 for relay in range(network.num_relays)]
    observation, _ = gym.make(network.env_id, scenario=network).reset(seed=0, options={"queues": queues})
    assert observation[: network.num_relays].tolist() == queues


@every_variant
def test_a_spec_survives_json_with_the_network_in_it(network):
    spec = EnvSpec.from_json(gym.make(network.env_id, scenario=network).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == network == gym.make_vec(spec, 2).scenario


@every_env
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_survives_json_with_numpy_keywords_and_a_path_and_keeps_them_as_given(env_id, make, tmp_path):
    network = load_scenario(presets_of(env_id)[0])
    save_scenario(network, tmp_path / "network.json")
    keywords = {
        "scenario": tmp_path / "network.json",
        "second_hop": np.linspace(0.6, 0.9, network.num_relays, dtype=np.float32),
        "holding_cost": [np.int64(3)] * network.num_relays,
        "buffer_size": np.int32(7),
    }
    env = make(env_id, **keywords)
    spec = EnvSpec.from_json(env.spec.to_json())
    assert make(spec).unwrapped.scenario == env.unwrapped.scenario != network
    assert same({name: env.spec.kwargs[name] for name in keywords}, keywords)
    assert pickle.loads(pickle.dumps(env)).spec.to_json() == env.spec.to_json()


@every_variant
def test_a_reset_has_no_info_unless_asked_for_a_zero_under_each_key_of_a_step(network):
    plain, full = (gym.make(network.env_id, scenario=network, **more) for more in ({}, {"reset_info": True}))
    (observation, nothing), (same_observation, zeros) = plain.reset(seed=1), full.reset(seed=1)
    actions = random_actions(plain.action_space, 30)
    steps = list(map(plain.step, actions))
    assert (
        nothing == {} and same(observation, same_observation) and same(steps, list(map(full.step, actions)))
    )
    assert same(
        zeros, {key: value ^ value if key != "holding_cost" else 0.0 for key, value in steps[0][4].items()}
    )
    assert all(value is not zeros[key] for key, value in full.reset()[1].items() if np.ndim(value))


@every_env
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_the_type_error_that_libraries_probe_for_and_a_value_error(env_id, make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(env_id, frameskip=1)
    with pytest.raises(ValueError, match="Did you mean 'throughput_weight'"):
        make(env_id, thruput_weight=1)


@every_variant
def test_the_seed_decides_and_observations_are_fresh_and_in_their_space(network):
    env = gym.make(network.env_id, scenario=network)
    actions, runs = random_actions(env.action_space, 600), []
    for seed in (1, 1, 2):
        runs.append([env.reset(seed=seed), *map(env.step, actions)])
    assert same(runs[0], runs[1]) and not same(runs[0], runs[2])
    assert all(step[0] in env.observation_space for step in runs[0])


@every_variant
def test_copies_continue_identically(network):
    for env in (
        gym.make(network.env_id, scenario=network),
        gym.make_vec(network.env_id, 2, scenario=network),
    ):
        env.reset(seed=1)
        for action in random_actions(env.action_space, 100):
            env.step(action)
        copies, actions = (
            [copy.deepcopy(env), pickle.loads(pickle.dumps(env))],
            random_actions(env.action_space, 500),
        )
        expected = list(map(env.step, actions))
        assert all(same(list(map(each.step, actions)), expected) for each in copies)


@every_variant
@pytest.mark.parametrize("bad", [-1, 99, 0.5, float("nan"), "1", None, True])
def test_a_bad_action_leaves_the_state_alone(network, bad):
    env = gym.make(network.env_id, scenario=network).unwrapped
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), random_actions(env.action_space, 20)
    with pytest.raises(ValueError, match="action must be a whole number from 0 to"):
        env.step([*actions[0][1:], bad] if network.action_shape else bad)
    with pytest.raises(ValueError, match="action must"):
        env.step(np.zeros(99, int))
    assert same(list(map(env.step, actions)), list(map(twin.step, actions)))


@pytest.mark.parametrize("network", [*VARIANTS, SHORT_SCHEDULE], ids=lambda network: network.name)
@pytest.mark.parametrize(
    "mode", ["NextStep", "SameStep", "Disabled"] if HAS_AUTORESET_MODES else ["NextStep"]
)
@pytest.mark.parametrize(("limit", "reset_info"), [(1, False), (5, False), (9, False), (1, True), (5, True)])
def test_the_vector_environment_equals_single_ones(network, limit, reset_info, mode):
    shared = {
        "scenario": network,
        "max_episode_steps": limit,
        "render_mode": "ansi",
        "reset_info": reset_info,
    }
    chosen = {"autoreset_mode": gym.vector.AutoresetMode(mode)} if HAS_AUTORESET_MODES else {}
    native = gym.make_vec(network.env_id, 4, **shared, **chosen)
    sync = gym.make_vec(network.env_id, 4, **shared, vectorization_mode="sync", vector_kwargs=chosen)
    assert type(native).__module__.startswith("relay_gym") and native.autoreset_mode.value == mode
    assert same(native.reset(seed=7), sync.reset(seed=7)) and native.np_random_seed == 7
    for step, actions in enumerate(random_actions(native.action_space, 40)):
        ours = native.step(actions)
        assert same(ours, sync.step(actions)) and native.render() == sync.render()
        mask = ours[3] & (mode == "Disabled") | (np.arange(4) == step % 17)
        if mask.any() and HAS_AUTORESET_MODES:
            options = {"reset_mask": mask, "queues": np.arange(network.num_relays) % 3}
            seed = None if step % 2 else step
            ours = native.reset(seed=seed, options=options)
            assert "reset_mask" in options and same(ours, sync.reset(seed=seed, options=options))


@every_variant
def test_evaluation_equals_stepping(network):
    """Also across the single environment's blocks of draws, and a schedule's phases."""
    slots, env = 2500, gym.make(network.env_id, scenario=network).unwrapped

    def new_policy():
        turns = iter(random_actions(env.action_space, slots))

        def policy(observations):
            mixed = (observations.astype(float) @ np.arange(network.observation_size) * 1.7).astype(int)
            return np.add.outer(mixed, next(turns)) % network.num_choices

        return policy

    policy = new_policy()
    observation, _ = env.reset()
    env._episode.key = int(seed_sequence(Purpose.EVALUATION, 4).generate_state(2, np.uint64)[1])
    totals = np.zeros(4)
    for _ in range(slots):
        observation, reward, _, _, info = env.step(policy(observation[None])[0])
        totals += info["holding_cost"], np.sum(info["delivered"]), np.sum(info["blocked"]), -reward
    result = evaluate(new_policy(), network, 2, slots, seed=4)
    found = [getattr(result, metric).samples[1] for metric in METRICS if metric != "delay"]
    assert found == pytest.approx(totals / slots) and totals[1] > 0
    assert result.window_objective[1].mean() == pytest.approx(totals[3] / slots)


@every_env
def test_frames_keep_their_size(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(np.zeros(env.action_space.shape, int))
    assert before.shape == env.render().shape and before.shape[0] % 16 == 0 and (before != env.render()).any()


def test_single_environments_load_no_heavy_library():
    code = f"""
import sys, gymnasium
for env_id in {ENV_IDS}:
    env = gymnasium.make("relay_gym:" + env_id); env.reset(); env.step(env.action_space.sample())
print({{"torch", "matplotlib", "numba", "scipy", "pettingzoo", "pandas"}} & set(sys.modules))"""
    assert python(code) == "set()"
