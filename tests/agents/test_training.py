import copy
import json
import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import python

import agents
import baselines
from agents.internal import recipe_name
from relay_gym import Scenario, evaluate, load_scenario

QUEUES = np.random.default_rng(0).integers(9, size=(300, 5)).astype(np.float32)
# These start at zero. The key is the learner, and whether its values are additive.
LAST_LAYERS = {
    ("ppo", False): "mlp_extractor.actor.head.weight",
    ("ppo", True): "mlp_extractor.actor.layers.4.weight",
    ("dqn", False): "q_net.q_net.0.body.head.weight",
    ("dqn", True): "q_net.q_net.0.scores.layers.4.weight",
}


def weights(agent):
    return torch.cat([tensor.flatten() for tensor in agent.policy.state_dict().values()]).tolist()


def global_state():
    numpy_state = np.random.get_state()  # noqa: NPY002
    return pickle.dumps(
        (random.getstate(), numpy_state, torch.get_rng_state().tolist(), torch.get_num_threads())
    )


def briefly_trained(name, seed):
    short_rollout = {"n_steps": 128} if name == "ppo-default" else {}
    return agents.train(name, "fig2a", seed=seed, steps=600, checkpoints=3, **short_rollout)


def best_by_sb3(agent, observations):
    """The choices with the highest Q or the highest chance, without our own greedy rule."""
    if agent.name.startswith("dqn"):
        return agent.policy.q_net(torch.from_numpy(observations)).argmax(dim=1).numpy()
    return agent.policy.get_distribution(torch.from_numpy(observations)).mode().numpy()


@pytest.fixture(scope="module", params=agents.names())
def trained(request):
    return briefly_trained(request.param, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("ppo", 0.01), ("dqn", 0.03)])
def test_a_short_training_comes_close_to_whittle(name, most):
    agent = agents.train(name, "fig2a", steps=400_000, num_envs=256)
    ours, whittle = (
        evaluate(each, "fig2a", 100, 3000).cost.mean for each in (agent, baselines.WhittleAgent("fig2a", 0))
    )
    assert ours < (1 + most) * whittle


@pytest.mark.learning
@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_learners_use_the_observed_links(name):
    agent = agents.train(name, "blockage", steps=200_000, num_envs=128, checkpoints=3)
    ours, frozen = (
        evaluate(each, "blockage", 30).cost
        for each in (agent, baselines.make("whittle-frozen", "blockage", 0))
    )
    assert ours.high < frozen.low


@pytest.mark.slow
def test_the_seed_alone_decides_and_global_state_is_kept(trained):
    before = global_state()
    assert weights(briefly_trained(trained.name, seed=1)) == weights(trained)
    assert weights(briefly_trained(trained.name, seed=2)) != weights(trained)
    assert global_state() == before


@pytest.mark.filterwarnings("error")
def test_trainings_that_overlap_in_threads_warn_that_they_may_not_repeat():
    def train(progress):
        agents.train("ppo", "fig2a", steps=300, checkpoints=1, progress=progress)

    def train_in_another_thread(done):
        if done == 1:
            other = threading.Thread(target=train, args=[None])
            other.start()
            other.join()

    with pytest.warns(UserWarning, match="seed 0 may not give this ppo agent again") as caught:
        train(train_in_another_thread)
    assert len(caught) == 2  # one from each thread
    train(None)  # alone, it does not warn


def test_an_agent_has_the_spaces_of_its_environment(trained):
    env = gym.make("RelaySelection-v0")
    for agent in (trained, agents.pretrained("fig2a")):
        assert (agent.observation_space, agent.action_space) == (env.observation_space, env.action_space)


def test_predict_is_sb3s_greedy_choice(trained):
    expected = best_by_sb3(trained, QUEUES)
    assert (trained.predict(QUEUES)[0] == expected).all()
    assert (trained.policy.predict(QUEUES, deterministic=True)[0] == expected).all()
    assert trained.predict(QUEUES[0])[0] in gym.spaces.Discrete(5)
    assert trained.predict(QUEUES, deterministic=False)[0].shape == (300,)
    with pytest.raises(ValueError, match=r"shape \(5,\)"):
        trained.predict([0, 0])


def test_loading_restores_the_agent_without_side_effects(trained, tmp_path):
    trained.save(tmp_path)
    before = global_state()
    loaded = agents.load(tmp_path)
    assert global_state() == before
    assert (weights(loaded), loaded.learning_curve, loaded.scenario) == (
        weights(trained),
        trained.learning_curve,
        trained.scenario,
    )


@pytest.mark.slow
def test_a_fresh_process_that_cannot_unpickle_gives_the_same_actions(tmp_path):
    agent = briefly_trained("ppo", seed=0)
    agent.save(tmp_path)
    code = f"""
import os, sys, agents
sys.addaudithook(lambda event, _: event == "pickle.find_class" and os._exit(1))
agent = agents.load({str(tmp_path)!r})
# One at a time, since a batch makes numba open its own cache, which is a pickle.
print([agent.predict(queues)[0].item() for queues in {QUEUES.tolist()}])"""
    actions = agent.predict(QUEUES)[0].tolist()
    assert json.loads(python(code)) == actions and len(set(actions)) > 1


def test_damaged_agents_are_refused(trained, tmp_path):
    with pytest.raises(ValueError, match="not a saved agent"):
        agents.load(tmp_path)
    trained.save(tmp_path)
    (tmp_path / "weights.safetensors").write_bytes(b"oops")
    with pytest.raises(ValueError, match="damaged"):
        agents.load(tmp_path)
    (tmp_path / "agent.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="format 2 is newer"):
        agents.load(tmp_path)


def test_the_recipe_ignores_the_scenarios_name():
    renamed = load_scenario("congested-3", name="fig2a")
    assert (
        agents.hyperparameters("ppo", renamed)
        == agents.hyperparameters("ppo", "congested-3")
        != agents.hyperparameters("ppo", "fig2a")
    )


@pytest.mark.parametrize(
    ("name", "scenario", "overrides", "recipe"),
    [
        ("ppo", "fig2a", {}, "light load"),
        ("DQN", "congested-3", {}, "congested"),
        ("ppo", "congested-3", {"additive": False}, "full buffers"),
        ("dqn", "bursty-2", {}, "bursty or shared"),
        ("ppo-default", "congested-3", {}, "SB3's defaults"),
    ],
)
def test_each_recipe_has_a_name_that_its_settings_give_back(name, scenario, overrides, recipe):
    network = load_scenario(scenario)
    settings = agents.hyperparameters(name, network, **overrides)
    assert recipe_name(name, network, overrides) == recipe_name(name, network, settings) == recipe


def test_names_take_any_letter_case():
    assert agents.hyperparameters("DQN-Default", "fig2a") == agents.hyperparameters("dqn-default", "fig2a")
    assert agents.train("PPO", "fig2a", steps=300).name == "ppo"


def test_a_fresh_agent_can_be_copied(trained):
    actions = trained.predict(QUEUES)[0]
    for twin in (copy.deepcopy(trained), pickle.loads(pickle.dumps(trained))):
        assert (twin.predict(QUEUES)[0] == actions).all()


def test_remembered_choices_follow_a_change_of_weights(trained):
    agent = copy.deepcopy(trained)
    queues = QUEUES[:100]  # a larger batch without repeats would not be remembered
    before = agent.predict(queues)[0]
    noise = torch.randn(len(weights(agent)), generator=torch.Generator().manual_seed(0))
    torch.nn.utils.vector_to_parameters(noise, agent.policy.parameters())
    after = agent.predict(queues)[0]
    assert (after == agent.policy.predict(queues, deterministic=True)[0]).all() and (after != before).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        # One update, after every checkpoint but the last.
        pytest.param("ppo", {"steps": 4000, "n_steps": 2048, "batch_size": 2048}, marks=pytest.mark.slow),
        ("ppo", {"steps": 1}),
        ("dqn", {"steps": 100}),
        ("dqn", {"steps": 400, "train_freq": 50}),
    ],
)
@pytest.mark.parametrize("additive", [False, True])
def test_even_a_single_update_is_learned_from_and_kept(name, settings, additive):
    trained = agents.train(name, "congested-2", additive=additive, **settings).policy.state_dict()
    assert trained[LAST_LAYERS[name, additive]].any()


@pytest.mark.parametrize(
    ("name", "settings"),
    [("dqn", {"learning_starts": 1000}), ("dqn", {"gradient_steps": 0}), ("dqn-default", {"steps": 50})],
)
def test_a_training_without_updates_warns(name, settings):
    with pytest.warns(UserWarning, match=f"{name} is untrained"):
        agents.train(name, "fig2a", **{"steps": 300, **settings})


@pytest.mark.slow
def test_training_stops_once_checkpoints_are_level_unless_steps_are_given():
    one_relay = Scenario(0.3, 0.9, 1, 10)  # there is nothing to choose, so nothing to gain
    assert len(agents.train("dqn", one_relay, steps=3000).learning_curve) == 1 + 12
    recipe, reported = agents.hyperparameters("dqn", one_relay, validation_slots=50), []
    curve = agents.train("dqn", one_relay, progress=reported.append, **recipe).learning_curve
    assert len(curve) == recipe["patience"] + 2 and curve[-1][0] < recipe["steps"] / 5
    assert reported == sorted(reported) and reported[-1] == 1


def test_the_curve_starts_before_training_and_its_checkpoints_can_be_played_again():
    agent = agents.train("ppo", "fig2a", steps=3000, checkpoints=3)
    packed = agent._pack_checkpoints()
    checkpoints = list(agent._unpack_checkpoints(packed))
    steps, objectives = zip(*agent.learning_curve, strict=True)
    assert steps[0] == 0 and len(checkpoints) == 4
    assert (checkpoints[0].predict(QUEUES)[0] == QUEUES.argmin(axis=1)).all()
    best = max(index for index in range(1, 4) if objectives[index] == min(objectives[1:]))
    assert weights(checkpoints[best]) == weights(agent)
    assert not list(agent._unpack_checkpoints(packed[:-1] + bytes([packed[-1] ^ 1])))
    assert not list(agent._unpack_checkpoints(packed.replace(b"format 1", b"format 2", 1)))


@pytest.mark.filterwarnings("ignore:ppo is untrained")
def test_additive_values_count_what_a_queued_packet_will_earn():
    values = []
    for weight in (0, 5000):
        network = load_scenario("congested-16", throughput_weight=weight)
        agent = agents.train("ppo", network, steps=1, learning_rate=0)
        empty, one_packet = agent.policy.predict_values(torch.eye(17)[[16, 0], :16]).flatten().tolist()
        values.append(one_packet - empty)
    assert values[1] - values[0] == pytest.approx(5000 * agent.hyperparameters["reward_scale"], rel=1e-4)


@pytest.mark.slow
def test_a_policy_that_is_stuck_does_not_count_as_finished():
    # At this rate the weights change, but not the choices: those of a random network, which floods a relay.
    settings = {"steps": 1500, "patience": 2, "checkpoints": 6, "learning_starts": 0, "learning_rate": 1e-7}
    curve = agents.train("dqn-default", "congested-8", **settings).learning_curve
    assert len(curve) == 1 + 6 and len({objective for _, objective in curve[:3]}) == 1


@pytest.mark.filterwarnings("ignore:ppo is untrained")
def test_overrides_reach_sb3():
    frozen = agents.train("ppo", "fig2a", steps=500, learning_rate=0)
    assert weights(frozen) == weights(agents.train("ppo", "fig2a", steps=1000, learning_rate=0))
    assert weights(frozen) != weights(agents.train("ppo", "fig2a", steps=500, keep_best=False))


@pytest.mark.parametrize(
    ("name", "bad", "message"),
    [
        ("pp0", {}, "Did you mean 'ppo'"),
        ("ppo", {"gama": 0.9}, "Did you mean 'gamma'"),
        ("ppo", {"gamma": 2}, "gamma must be between 0 and 1, got 2"),
        ("ppo", {"clip_range_vf": 0}, "clip_range_vf must be above 0, or None"),
        ("ppo-default", {"clip_range_vf": 0.0}, "clip_range_vf must be above 0, or None"),
        ("dqn", {"steps": 0}, "steps must be"),
        ("dqn", {"buffer_size": 10**10}, "the replay buffer would need"),
    ],
)
def test_bad_settings_are_refused(name, bad, message):
    with pytest.raises(ValueError, match=message):
        agents.train(name, "fig2a", **bad)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scenario", "n_steps"), [("congested-3", 400), ("fig2a", 1500)])
def test_the_replay_buffer_grows_to_hold_long_returns(scenario, n_steps):
    settings = agents.hyperparameters("dqn", scenario, n_steps=n_steps)
    assert settings["buffer_size"] // settings["num_envs"] > n_steps


@pytest.mark.parametrize(
    ("name", "settings", "slots"),
    [
        ("dqn", {"n_steps": 400, "buffer_size": 192 * 256}, "192"),
        ("dqn", {"buffer_size": 50 * 256}, "50"),  # the recipe's returns span 96
        ("dqn", {"n_steps": 30_000}, "26,041"),  # the recipe holds no more than 20 million numbers
        ("dqn-default", {"n_steps": 2000, "num_envs": 1000}, "1,000"),
    ],
)
def test_returns_that_the_replay_buffer_cannot_hold_get_a_warning(name, settings, slots):
    with pytest.warns(UserWarning, match=f"returns will span at most the {slots} slots"):
        agents.hyperparameters(name, "congested-3", **settings)


@pytest.mark.filterwarnings("ignore:.* is untrained")
@pytest.mark.parametrize("name", ["ppo", "dqn"])
@pytest.mark.parametrize(
    "scenario", [Scenario(1, 1, 0, 1), Scenario([0, 1], [0.5, 0.1], [0, 1e9], [1, 10**6], 5)]
)
def test_degenerate_networks_train_to_finite_weights(name, scenario):
    assert np.isfinite(weights(agents.train(name, scenario, steps=1500, keep_best=False))).all()


def test_tensorboard_gets_the_learning_curve(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    agent = agents.train("ppo", "fig2a", steps=1500, tensorboard_log=tmp_path)
    events = EventAccumulator(str(tmp_path)).Reload().Scalars("validation/objective")
    assert [event.value for event in events] == pytest.approx(
        [objective for _, objective in agent.learning_curve]
    )
