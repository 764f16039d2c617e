import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import relay_gym  # noqa: F401

CONSTANT = {
    "id": "RelaySelection-v0",
    "scenario": "congested-3",
    "buffer_size": [1, 2, 3],
    "throughput_weight": 2.5,
}
VARYING = {
    "id": "RelaySelectionVarying-v0",
    "first_hop": [0.9, 0.8, 0.7],
    "holding_cost": [1.1, 2.2, 3.3],
    "phases": [{"slots": 3, "second_hop": 0.5}, {"slots": 4, "second_hop": 0.3, "holding_cost": 7}],
}


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("limit", [1, 5, 9])
@pytest.mark.parametrize("keywords", [CONSTANT, VARYING])
def test_trajectories_equal_the_sync_environments(keywords, limit, mode):
    shared = {**keywords, "num_envs": 4, "max_episode_steps": limit, "render_mode": "ansi"}
    native = gym.make_vec(**shared, autoreset_mode=mode)
    sync = gym.make_vec(**shared, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    assert type(native).__module__.startswith("relay_gym")
    assert data_equivalence(native.reset(seed=7), sync.reset(seed=7), exact=True)
    generator = np.random.default_rng(0)
    for step in range(60):
        actions = generator.integers(3, size=4)
        ours = native.step(actions)
        assert data_equivalence(ours, sync.step(actions), exact=True)
        assert native.render() == sync.render()
        mask = ours[3] & (mode is AutoresetMode.DISABLED) | (np.arange(4) == step % 17)
        if mask.any():
            options, seed = {"reset_mask": mask, "queues": [1, 0, 2]}, None if step % 2 else step
            observations = native.reset(seed=seed, options=options)
            assert "reset_mask" in options
            assert data_equivalence(observations, sync.reset(seed=seed, options=options), exact=True)


def test_long_episodes_equal_the_single_environments():
    envs, env = gym.make_vec("RelaySelection-v0", 3), gym.make("RelaySelection-v0")
    envs.reset(seed=10)
    env.reset(seed=12)
    assert all(envs.step(np.full(3, n % 5))[1][2] == env.step(n % 5)[1] for n in range(1000))


@pytest.mark.parametrize(("limit", "ends"), [(None, [999]), (-1, [])])
def test_the_limit_means_what_it_does_in_make(limit, ends):
    envs = gym.make_vec("RelaySelection-v0", 2, max_episode_steps=limit)
    envs.reset(seed=0)
    assert [step for step in range(1100) if envs.step([0, 0])[3].any()] == ends


@pytest.mark.parametrize("actions", [[0, 5], [-1, 0], [0, 0.5], [0], ["a", "b"], np.array([0, 9], np.uint8)])
def test_bad_actions_leave_every_environment_alone(actions):
    envs = gym.make_vec("RelaySelection-v0", 2)
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    with pytest.raises(ValueError, match="actions must"):
        envs.step(actions)
    assert all(data_equivalence(envs.step([0, 1]), twin.step([0, 1]), exact=True) for _ in range(20))


def test_stepping_needs_a_reset_and_huge_batches_are_refused():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec("RelaySelection-v0", 2).step([0, 0])
    with pytest.raises(ValueError, match="the limit is 30,000,000"):
        gym.make_vec("RelaySelection-v0", 10**6, first_hop=[0.5] * 1000, second_hop=0.5, holding_cost=1)
