import collections
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from support import STANDARD_ERRORS, scenarios

from relay_gym import PerSource, evaluate, load_scenario
from relay_gym.internal import Purpose, seed_sequence

SMALL = {
    "first_hop": [[0.9, 0.5], [0.7, 0.0], [0.4, 0.8]],
    "second_hop": [0.3, 0.6],
    "holding_cost": [2, 5],
    "buffer_size": [2, 1],
    "throughput_weight": [3, 10, 1],
    "interference": 0.25,
}


def next_queues(queues, actions):
    """The model's distribution for SMALL, by listing every outcome."""
    found, sending = collections.Counter(), [action for action in actions if action < 2]
    alone = [(source, relay) for source, relay in enumerate(actions) if sending.count(relay) == 1]
    for arrivals in itertools.product([0, 1], repeat=len(alone)):
        held, chance = list(queues), 1.0
        for (source, relay), arrived in zip(alone, arrivals, strict=True):
            through = SMALL["first_hop"][source][relay] * 0.75 ** (len(sending) - 1)
            chance *= through if arrived else 1 - through
            held[relay] = min(held[relay] + arrived, SMALL["buffer_size"][relay])
        rates = np.array(SMALL["second_hop"]) * 0.75 ** (np.count_nonzero(held) - 1) * np.sign(held)
        for left in itertools.product([0, 1], repeat=2):
            found[tuple(np.subtract(held, left))] += chance * np.prod(np.where(left, rates, 1 - rates))
    return found


def test_one_slot_has_the_distribution_of_the_model():
    envs = gym.make_vec("RelaySharing-v0", 1500, **SMALL)
    envs.reset(seed=0)
    statistic = cells = 0
    for queues, actions in itertools.product([(0, 0), (1, 0), (2, 1)], itertools.product(range(3), repeat=3)):
        envs.reset(options={"queues": queues})
        after, _, _, _, info = envs.step(np.tile(actions, (1500, 1)))
        assert (info["collided"] == [action < 2 and actions.count(action) > 1 for action in actions]).all()
        expected = {state: 1500 * chance for state, chance in next_queues(queues, actions).items() if chance}
        seen = collections.Counter(map(tuple, after))
        assert seen.keys() <= expected.keys()
        statistic += sum((seen[state] - count) ** 2 / count for state, count in expected.items())
        cells += len(expected) - 1
    assert statistic < cells + STANDARD_ERRORS * np.sqrt(2 * cells)  # chi-squared


@given(scenarios())
@pytest.mark.filterwarnings("ignore:throughput_weight is 0")
def test_one_source_that_never_waits_is_the_plain_environment(scenario):
    if not any(scenario.first_hop):
        return
    plain, shared = (gym.make(name, scenario=scenario) for name in ("RelaySelection-v0", "RelaySharing-v0"))
    plain.reset(seed=5), shared.reset(seed=5)
    for relay in np.arange(60) % scenario.num_relays:
        ours, theirs = shared.step([relay]), plain.step(relay)
        assert (ours[0].tolist(), ours[1]) == (theirs[0].tolist(), theirs[1])


def test_each_sources_metrics_equal_those_of_packets_followed_through_the_environment():
    slots, actions = 400, np.random.default_rng(0).integers(3, size=(400, 3))
    env = gym.make("RelaySharing-v0", **SMALL).unwrapped
    env.reset()
    env._episode.key = int(seed_sequence(Purpose.EVALUATION, 0).generate_state(1, np.uint64)[0])
    held, delays, head_since, collisions = [[], []], [[], [], []], [0, 0, 0], 0
    for slot, action in enumerate(actions):
        queues, reward, _, _, info = env.step(action)
        for source in np.flatnonzero(info["accepted"]):
            held[action[source]].append((source, head_since[source]))
            head_since[source] = slot + 1
        left = [packets.pop(0) for packets, queue in zip(held, queues, strict=True) if len(packets) > queue]
        for source, since in left:
            delays[source].append(slot - since + 1)
        assert reward == sum(SMALL["throughput_weight"][source] for source, _ in left) - queues @ [2, 5]
        collisions += info["collided"].sum()
    turns, rates = iter(actions), np.array([len(each) / slots for each in delays])
    result = evaluate(lambda _: next(turns)[None], SMALL, 1, slots)
    assert [each.mean for each in result.source_throughput] == pytest.approx(rates)
    assert [each.mean for each in result.source_delay] == pytest.approx([np.mean(each) for each in delays])
    assert result.delay.mean == pytest.approx(np.mean(np.concatenate(delays)))
    assert result.fairness.mean == pytest.approx(rates.sum() ** 2 / (3 * rates @ rates))
    assert result.collisions.mean == collisions / slots > 0 and any(held)


def test_sources_that_always_collide_deliver_nothing_and_have_no_fairness():
    result = evaluate(PerSource(lambda seen: np.zeros(len(seen), int)), SMALL, 3, 20)
    assert (result.collisions.mean, result.throughput.mean, str(result.fairness)) == (3, 0, "undefined")


def test_a_policy_for_one_source_sees_the_queues_and_its_own_number():
    def own(seen):
        return (seen[:, 2:].argmax(axis=1) + seen[:, 0].astype(int)) % 3

    def controller(queues):
        return (np.arange(3) + queues[:, :1].astype(int)) % 3

    class Model:
        observation_space = load_scenario(SMALL).source_observation_space()
        predict = staticmethod(own)

    costs = [
        evaluate(each, SMALL, 4, 200).cost.samples.tolist() for each in (controller, PerSource(own), Model())
    ]
    assert costs[0] == costs[1] == costs[2]
    with pytest.raises(ValueError, match=r"one action for each source.*PerSource"):
        evaluate(lambda queues: queues.argmin(axis=-1), SMALL)
    with pytest.raises(ValueError, match="needs a network with several sources"):
        evaluate(PerSource(own), "fig2a")


def test_the_capacity_fills_the_relays_or_the_sources():
    assert load_scenario(SMALL).capacity == pytest.approx(0.3 + 0.6)
    assert load_scenario(SMALL, second_hop=1).capacity == pytest.approx(0.9 + 0.8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_hop": [[0.9, 0.5], [0.7], [1, 1]]}, "ragged: row 0 has 2 entries and row 1 has 1"),
        ({"first_hop": [[0.9, 0.5], 0.7, [1, 1]]}, r"first_hop\[1\] must be a row"),
        ({"first_hop": [[0.9, 0.5], [0, 0], [1, 1]]}, "'source 1' reaches no relay"),
        ({"first_hop": [[0.9, 0.5], [0, 2], [1, 1]]}, r"first_hop\[1\]\[1\] must be between 0 and 1"),
        ({"first_hop": np.ones((3, 4))}, "first_hop has 4, second_hop has 2"),
        ({"first_hop": np.ones((1001, 2))}, "from 1 to 1,000 sources"),
        ({"first_hop": np.ones((500, 3000))}, "past the limit of 1,000,000"),
        (
            {"throughput_weight": [1, 2]},
            "throughput_weight has 2 entries, but needs one for each of 3 sources",
        ),
        ({"source_names": ["a", "b", "a"]}, "source_names has 'a' 2 times"),
        ({"interference": 1}, "interference must be from 0 to below 1"),
        ({"interference": -0.1}, "interference must be between"),
        ({"phases": [{"slots": 5}]}, "cannot have both phases and several sources"),
        ({"first_hop_burstiness": 0.5}, "cannot have both bursty links and several sources"),
    ],
)
def test_errors_name_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        load_scenario({**SMALL, **change})


def test_a_weight_of_0_warns_and_overload_does_not():
    with pytest.warns(UserWarning, match="0 for 'source 1', so silence is optimal"):
        load_scenario(SMALL, throughput_weight=[1, 0, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load_scenario(SMALL, second_hop=0.01, first_hop=0.5).first_hop == ((0.5, 0.5),) * 3


def test_text_shows_choices_collisions_and_who_waited():
    env = gym.make("RelaySharing-v0", render_mode="ansi", source_names=["a", "b", "c"], **SMALL)
    env.reset(seed=0)
    env.step([0, 0, 2])
    _, first, second, waited = env.render().splitlines()
    assert first.startswith("a, b -> relay 0") and "(collided)" in first and "(" not in second
    assert waited == "waited: c"
