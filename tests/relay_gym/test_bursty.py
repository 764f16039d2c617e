import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from support import STANDARD_ERRORS, scenarios, standard_error

import relay_gym
from relay_gym import load_scenario

ID = "RelaySelectionBursty-v0"
either_knowledge = pytest.mark.parametrize("knowledge", ["all", "feedback"])


def play(slots, envs=200, **settings):
    """Observations, actions and infos under a policy that looks at both queues and links."""
    vector = gym.make_vec(ID, envs, max_episode_steps=-1, **settings)
    seen, actions, infos = [vector.reset(seed=0)[0]], [], []
    generator = np.random.default_rng(0)
    for _ in range(slots):
        queues, first, _, _ = np.split(seen[-1], 4, axis=1)
        actions.append((first - 0.1 * queues + generator.random(first.shape)).argmax(axis=1))
        observation, _, _, _, info = vector.step(actions[-1])
        seen.append(observation), infos.append(info)
    return (
        np.array(seen),
        np.array(actions),
        {key: np.array([each[key] for each in infos]) for key in infos[0]},
    )


@either_knowledge
@given(scenario=scenarios())
def test_no_burstiness_is_the_plain_environment(knowledge, scenario):
    plain, bursty = (
        gym.make("RelaySelection-v0", scenario=scenario),
        gym.make(ID, scenario=scenario, link_knowledge=knowledge),
    )
    plain.reset(seed=5), bursty.reset(seed=5)
    for relay in np.arange(60) % scenario.num_relays:
        ours, theirs = bursty.step(relay), plain.step(relay)
        assert ours[0][: scenario.num_relays].tolist() == theirs[0].tolist() and ours[1:] == theirs[1:]


def test_hops_are_independent_chains_with_the_stated_mean_and_correlation():
    network = load_scenario("bursty-3")
    mean, burstiness = (each.ravel() for each in network.hops)
    is_on = play(600, scenario=network)[0][1:, :, 3:9] > mean
    scores = (is_on - mean) / np.sqrt(mean * (1 - mean))
    together = np.einsum("tea,teb->eab", scores, scores)[:, *np.triu_indices(6, 1)] / 600
    for by_run, expected in [
        (is_on[0], mean),
        (is_on.mean(axis=0), mean),
        ((scores[1:] * scores[:-1]).mean(axis=0), burstiness),
        (together, np.zeros(15)),
    ]:
        errors = [standard_error(column) for column in by_run.T]
        assert (abs(by_run.mean(axis=0) - expected) < STANDARD_ERRORS * np.array(errors)).all()


def test_channels_do_not_depend_on_actions():
    links = []
    for relay in (0, 1):
        env = gym.make(ID)
        env.reset(seed=3)
        links.append([env.step(relay)[0][2:].tolist() for _ in range(700)])
    assert links[0] == links[1]


@either_knowledge
def test_observed_chances_are_calibrated(knowledge):
    seen, actions, info = play(500, scenario="bursty-3", link_knowledge=knowledge)
    chosen = actions[..., None] == np.arange(3)
    held = seen[:-1, :, :3] + chosen * info["accepted"][..., None]
    tries = [
        (seen[:-1, :, 3:6][chosen], (info["accepted"] | info["blocked"]).ravel()),
        (seen[:-1, :, 6:9][held > 0], (seen[1:, :, :3] < held)[held > 0]),
    ]
    for chances, outcomes in tries:
        tenths = (10 * chances).astype(int)
        assert len(set(tenths)) > 3
        for members in (tenths == tenth for tenth in set(tenths)):
            variance = np.sum(chances[members] * (1 - chances[members]), dtype=float)
            assert abs(np.sum(outcomes[members] - chances[members], dtype=float)) < STANDARD_ERRORS * np.sqrt(
                variance
            )


def test_under_feedback_all_that_is_shown_follows_from_the_hops_that_were_used():
    network = load_scenario("bursty-3-hidden", buffer_size=2)
    seen, actions, info = play(200, 20, scenario=network)
    assert {key for key in info if key[0] != "_"} == {"accepted", "blocked", "delivered", "holding_cost"}
    assert info["blocked"].any()
    (mean, burstiness), chosen = (each.ravel() for each in network.hops), actions[..., None] == np.arange(3)
    held = seen[:-1, :, :3] + chosen * info["accepted"][..., None]
    got_through = (info["accepted"] | info["blocked"])[..., None]
    used, was_on = np.dstack([chosen, held > 0]), np.dstack([chosen & got_through, seen[1:, :, :3] < held])
    known = np.where(used, was_on, seen[:-1, :, 3:9])
    np.testing.assert_allclose(seen[1:, :, 3:9], mean + burstiness * (known - mean), atol=1e-6)
    assert (seen[0, :, 3:9] == mean.astype(np.float32)).all() and (
        seen[..., 9:] == network.holding_cost
    ).all()


@pytest.mark.parametrize(("knowledge", "unseen"), [("all", 0), ("feedback", 2)])
def test_text_shows_the_states_that_are_known(knowledge, unseen):
    env = gym.make(ID, link_knowledge=knowledge, render_mode="ansi")
    env.reset(seed=0, options={"queues": [2, 0]})
    assert env.render().count("?") == 4
    info = env.step(0)[4]
    assert env.render().count("?") == unseen
    assert f"first hop {'on' if info['accepted'] else 'off'}" in env.render().splitlines()[1]


def test_a_source_that_follows_the_links_stays_below_the_capacity():
    settings = {"first_hop": [0.5, 0.5], "second_hop": 1, "holding_cost": 1, "first_hop_burstiness": 0.8}
    follower = relay_gym.evaluate(lambda seen: seen[:, 2:4].argmax(axis=1), settings, 30, 2000).throughput
    # A hop that was on is on again 9 times in 10, and one of the two was on in 3 slots of 4.
    assert abs(follower.mean - 0.7) < STANDARD_ERRORS * standard_error(follower.samples)
    assert load_scenario(settings).capacity == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_hop_burstiness": 1}, "first_hop_burstiness must be from 0 to below 1, got 1"),
        ({"second_hop_burstiness": [0.5, -0.1]}, r"second_hop_burstiness\[1\] must be between 0 and 1"),
        ({"second_hop_burstiness": [0.5] * 3}, "second_hop_burstiness has 3"),
        ({"link_knowledge": "feedbak"}, "Did you mean 'feedback'"),
        ({"phases": [{"slots": 5}]}, "cannot have both phases and bursty links"),
    ],
)
def test_errors_name_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **change, scenario="bursty-2")


def test_the_plain_environment_names_the_right_one():
    with pytest.raises(ValueError, match=f"has bursty links: use {ID}"):
        gym.make("RelaySelection-v0", first_hop_burstiness=0.5)
