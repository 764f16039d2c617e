import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from support import ENV_IDS

from relay_gym import Scenario, load_scenario, parallel_env, shape_reward

HAS_AUTORESET_MODES = hasattr(gym.vector, "AutoresetMode")
MODES = ["NextStep", "SameStep", "Disabled"] if HAS_AUTORESET_MODES else ["NextStep"]


def drain_cost(queues, second_hop, holding_cost, weight):
    """Packet by packet: the k-th in line waits for k deliveries, and is not held after the last slot."""
    relays = zip(np.asarray(queues, int), second_hop, holding_cost, strict=True)
    return sum(cost * (k / rate - 1) - weight for queue, rate, cost in relays for k in range(1, queue + 1))


def vector(env_id, kind, mode, **keywords):
    chosen = {"autoreset_mode": gym.vector.AutoresetMode(mode)} if HAS_AUTORESET_MODES else {}
    if kind == "native":
        return gym.make_vec(env_id, 3, **chosen, **keywords)
    return gym.make_vec(env_id, 3, vectorization_mode=kind, vector_kwargs=chosen, **keywords)


def test_the_potential_is_what_draining_costs():
    env = gym.make(
        "RelaySelection-v0", first_hop=0, second_hop=[0.3, 0.7], holding_cost=2, throughput_weight=5
    )
    shaped = shape_reward(env)
    shaped.reset(seed=0)
    rewards = []
    for _ in range(2000):
        shaped.reset(options={"queues": [4, 2]})
        rewards.append(shaped.step(0)[1])
    # Nothing arrives, so a slot lowers the potential by just what it is expected to cost.
    assert abs(np.mean(rewards)) < 4 * np.std(rewards) / np.sqrt(len(rewards))


@pytest.mark.parametrize(
    ("scenario", "settings", "second_hop", "weight"),
    [
        ("congested-2", {"throughput_weight": 7, "buffer_size": 3}, [0.27, 0.71], 7),
        ("congested-2", {"second_hop": [1e-12, 0.5]}, [0.001, 0.5], 0),
        ("bursty-2-hidden", {}, [0.55, 0.5], 30),
        ("shared-2x3", {"throughput_weight": [10, 30], "interference": 0.1}, [0.55, 0.4, 0.35], 20),
        (
            {"first_hop": 0.9, "holding_cost": [1, 2]},
            {"phases": [{"slots": 20, "second_hop": [0, 0.4]}, {"slots": 60, "second_hop": [0, 0.8]}]},
            [0.001, 0.7],
            0,
        ),
    ],
)
def test_each_kind_subtracts_the_change_in_the_cost_of_draining(scenario, settings, second_hop, weight):
    network = load_scenario(scenario, **settings)
    plain, inner = (gym.make(network.env_id, scenario=network) for _ in range(2))
    shaped, relays = shape_reward(inner), network.num_relays
    links = second_hop, network.as_phases()[0].holding_cost, weight
    start = {"queues": [2] * relays}
    before, _ = plain.reset(seed=0, options=start)
    shaped.reset(seed=0, options=start)
    plain.action_space.seed(0)
    for _ in range(80):
        action = plain.action_space.sample()
        after, reward, *_ = plain.step(action)
        change = drain_cost(after[:relays], *links) - drain_cost(before[:relays], *links)
        assert shaped.step(action)[1] == pytest.approx(reward - change, abs=1e-6)
        before = after


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("kind", ["native", "sync"])
@pytest.mark.parametrize("mode", MODES)
def test_a_vector_is_shaped_as_its_single_environments_are(env_id, kind, mode):
    keywords = {"max_episode_steps": 6, "throughput_weight": 4}
    shaped = shape_reward(vector(env_id, kind, mode, **keywords))
    singles = vector(env_id, "sync", mode, wrappers=[shape_reward], **keywords)
    for each in (shaped, singles):
        each.reset(seed=0)
    shaped.action_space.seed(0)
    queues = [2] * singles.get_attr("scenario")[0].num_relays
    for step in range(50):
        actions = shaped.action_space.sample()
        _, rewards, _, truncated, _ = shaped.step(actions)
        np.testing.assert_allclose(rewards, singles.step(actions)[1], atol=1e-9)
        mask = truncated & (mode == "Disabled") | (np.arange(3) == step)  # which staggers the episodes
        if mask.any() and HAS_AUTORESET_MODES:
            for each in (shaped, singles):
                each.reset(options={"reset_mask": mask, "queues": queues})


@pytest.mark.parametrize("kind", ["native", "async"])
def test_a_vector_is_shaped_under_wrappers_that_hide_its_queues(kind):
    wrappers = gym.wrappers.vector
    plain = shape_reward(vector("RelaySelection-v0", "native", "NextStep", max_episode_steps=5))
    hidden = wrappers.NormalizeObservation(vector("RelaySelection-v0", kind, "NextStep", max_episode_steps=5))
    hidden = shape_reward(wrappers.RecordEpisodeStatistics(hidden))
    for each in (plain, hidden):
        each.reset(seed=0)
    for _ in range(20):
        np.testing.assert_allclose(hidden.step([4, 4, 0])[1], plain.step([4, 4, 0])[1], atol=1e-9)
    hidden.close()


def test_wrappers_that_stack_frames_skip_slots_or_reset_change_nothing():
    def made():
        return gym.make("RelaySelection-v0", scenario="congested-2", max_episode_steps=6)

    def wrapped(env):
        skipping = gym.wrappers.MaxAndSkipObservation(env, 2)
        return gym.wrappers.Autoreset(gym.wrappers.FrameStackObservation(skipping, 3))

    outside, inside = shape_reward(wrapped(made())), wrapped(shape_reward(made()))
    for each in (outside, inside):
        each.reset(seed=0)
    assert [outside.step(0)[1] for _ in range(20)] == pytest.approx([inside.step(0)[1] for _ in range(20)])


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_a_shaped_environment_passes_the_checker_and_survives_json():
    env = shape_reward(gym.make("RelaySelection-v0", scenario=Scenario(0.9, [0.5, 0.6], 1)))
    check_env(env, skip_render_check=True)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for each in (env, again):
        each.reset(seed=0)
    assert [env.step(0)[1] for _ in range(20)] == [again.step(0)[1] for _ in range(20)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.wrappers.TransformReward(gym.make("RelaySelection-v0"), lambda reward: reward / 100),
        lambda: gym.wrappers.TimeLimit(shape_reward(gym.make("RelaySelection-v0")), 5),
        lambda: gym.wrappers.vector.NormalizeReward(gym.make_vec("RelaySelection-v0")),
        lambda: gym.make_vec("RelaySelection-v0", 2, "sync", wrappers=[gym.wrappers.NormalizeReward]),
    ],
)
def test_rewards_that_were_already_changed_get_a_warning(make):
    with pytest.warns(UserWarning, match="before any wrapper that changes rewards"):
        shape_reward(make())


@pytest.mark.parametrize(
    "make",
    [lambda: gym.make("CartPole-v1"), lambda: gym.make_vec("CartPole-v1", 2, "sync"), parallel_env, str],
)
def test_other_environments_are_refused(make):
    with pytest.raises(ValueError, match="takes a relay_gym environment"):
        shape_reward(make())
