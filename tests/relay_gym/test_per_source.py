"""Sources that decide for themselves must see and learn what `parallel_env` would show them."""

import numpy as np
import pytest
from support import reset_to_run

import relay_gym
from relay_gym import PerSource, evaluate, load_scenario

NETWORK = load_scenario("shared-3x3", throughput_weight=[9, 7, 5], source_names=["a", "b", "c"])


def always(relay):
    return lambda seen: np.full(len(seen), relay)


class MusicalChairs:
    """Each row moves on after a collision, by as many relays as its source's number. It keeps a diary."""

    def __init__(self):
        self.seat, self.diary = 0, []

    def predict(self, seen):
        return self.seat + np.zeros(len(seen), int)

    def learn_from_slot(self, seen, action, reward, following, info):
        self.seat = (action + info["collided"] * seen[:, 3:].argmax(-1)) % 3
        self.diary.append([seen, action, reward, following, *(info[key] for key in sorted(info))])


def diaries_by_hand(run, slots, reward):
    env = relay_gym.parallel_env(NETWORK, reward=reward, max_cycles=None)
    learners = {source: MusicalChairs() for source in env.possible_agents}
    seen, _ = reset_to_run(env, run)
    for _ in range(slots):
        actions = {source: learners[source].predict(seen[source][None]) for source in env.agents}
        following, rewards, _, _, infos = env.step({source: each[0] for source, each in actions.items()})
        for source, learner in learners.items():
            keys = ("accepted", "blocked", "collided", "delivered", "holding_cost")
            info = {key: np.array([infos[source][key]]) for key in keys}
            paid = np.array([rewards[source]])
            learner.learn_from_slot(seen[source][None], actions[source], paid, following[source][None], info)
        seen = following
    return [learner.diary for learner in learners.values()]


def row_of(diary, row):
    return np.array([np.hstack([part[row] for part in slot]) for slot in diary])


@pytest.mark.parametrize("reward", ["own", "team"])
def test_each_source_is_told_what_the_parallel_environment_would_tell_it(reward):
    pytest.importorskip("pettingzoo")
    shared, own = MusicalChairs(), [MusicalChairs() for _ in range(3)]
    results = [evaluate(PerSource(policy, reward), NETWORK, 2, 60) for policy in (shared, own)]
    assert results[0].objective.samples.tolist() == results[1].objective.samples.tolist()
    assert results[0].collisions.mean == 3 / 60 and results[0].throughput.mean > 0
    for run in range(2):
        for source, expected in enumerate(diaries_by_hand(run, 60, reward)):
            np.testing.assert_allclose(row_of(own[source].diary, run), row_of(expected, 0))
            np.testing.assert_allclose(row_of(shared.diary, run * 3 + source), row_of(expected, 0))
    with pytest.warns(UserWarning, match="has learnt in an earlier evaluation"):
        evaluate(PerSource(own), NETWORK, 2, 1)


@pytest.mark.parametrize("keys", [None, ["source_0", "source_1", "source_2"], ["a", "b", "c"]])
def test_each_source_gets_its_own_policy(keys):
    policies = [always(2), always(3), always(0)]
    given = dict(reversed(list(zip(keys, policies, strict=True)))) if keys else policies
    expected = evaluate(lambda queues: np.tile([2, 3, 0], (len(queues), 1)), NETWORK, 3, 100)
    found = evaluate(PerSource(given), NETWORK, 3, 100)
    assert [each.mean for each in found.source_throughput] == [
        each.mean for each in expected.source_throughput
    ]


def test_each_policy_keeps_its_own_state():
    def counts(step):
        return lambda seen, state: (np.full(len(seen), (state or 0) % 4), (state or 0) + step)

    def controller(queues, state):
        return np.tile(np.array([1, 2, 3]) * (state or 0) % 4, (len(queues), 1)), (state or 0) + 1

    found, expected = (
        evaluate(each, NETWORK, 3, 50) for each in (PerSource(list(map(counts, [1, 2, 3]))), controller)
    )
    assert found.objective.samples.tolist() == expected.objective.samples.tolist()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ([], "got none"),
        ([always(0)] * 2, "has 2 policies, but 'shared-3x3' has 3 sources"),
        (dict.fromkeys("xyz", always(0)), "needs them for .'source_0'"),
        ([always(0), "whittle", always(0)], "must have a predict"),
        ([always(0), always(0), lambda seen: [0] * 9], "must return one action for each"),
    ],
)
def test_policies_that_do_not_match_the_sources_are_refused(policy, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PerSource(policy), NETWORK, 2, 5)
