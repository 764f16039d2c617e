import collections
import threading
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from support import STANDARD_ERRORS, scenarios, standard_error

from relay_gym import Estimate, Scenario, Schedule, ScoreTableAgent, evaluate, load_scenario
from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.metrics import METRICS


def untied(scenario):
    lengths = np.arange(max(scenario.buffer_size) + 1)
    return (lengths + 1) / np.array(scenario.second_hop)[:, None] + 1e-6 * np.arange(scenario.num_relays)[
        :, None
    ]


def constant(_scenario):
    return 0


class OnlyPredict:
    def __init__(self, agent):
        self.predict = agent.predict


def samples(result):
    return np.array([getattr(result, metric).samples for metric in METRICS])


@given(scenarios())
def test_metrics_equal_those_of_packets_followed_through_the_environment(scenario):
    agent, slots = ScoreTableAgent(scenario, untied), 150
    env = gym.make("RelaySelection-v0", scenario=scenario).unwrapped
    before, _ = env.reset()
    env._episode.key = int(seed_sequence(Purpose.EVALUATION, 4).generate_state(1, np.uint64)[0])
    held, delays, head_since, totals = collections.defaultdict(list), [], 0, np.zeros(3)
    for slot in range(slots):
        relay = int(agent.predict(before)[0])
        before, reward, _, _, info = env.step(relay)
        if info["accepted"]:
            held[relay].append(head_since)
            head_since = slot + 1
        delays += [slot - held[i].pop(0) + 1 for i in held if len(held[i]) > before[i]]
        totals += info["holding_cost"], info["blocked"], -reward
    cost, blocked, objective = totals / slots
    expected = [cost, np.mean(delays) if delays else np.nan, len(delays) / slots, blocked, objective]
    np.testing.assert_allclose(
        samples(evaluate(agent, scenario, 1, slots, seed=4))[:, 0], expected, atol=1e-12
    )


@pytest.mark.parametrize("name", ["congested-3", "blockage"])
def test_compiled_batched_and_threaded_runs_agree_exactly(name):
    agent = ScoreTableAgent(name, untied)
    compiled = samples(evaluate(agent, name, 5, 4500, workers=1))
    assert (compiled == samples(evaluate(OnlyPredict(agent), name, 5, 4500))).all()
    assert (compiled == samples(evaluate(agent, name, 9, 4500, workers=3))[:, :5]).all()


def test_random_ties_do_not_depend_on_threads_but_do_on_seeds():
    def cost(agent_seed, seed, workers):
        agent = ScoreTableAgent("fig2a", constant, agent_seed)
        return evaluate(agent, "fig2a", 6, 500, seed, workers=workers).cost.samples.tolist()

    assert cost(0, 0, 1) == cost(0, 0, 4) != cost(1, 0, 1) != cost(1, 1, 1)


def test_one_relay_matches_its_closed_form_and_littles_law():
    scenario = Scenario(0.4, 0.6, 3)
    result = evaluate(ScoreTableAgent(scenario, constant), scenario, runs=100)
    queue = 0.4 * (1 - 0.6) / (0.6 - 0.4)
    for estimate, expected in [
        (result.cost, 3 * queue),
        (result.throughput, 0.4),
        (result.delay, (1 + queue) / 0.4),
    ]:
        assert abs(estimate.mean - expected) < STANDARD_ERRORS * standard_error(estimate.samples)


def test_a_subclass_that_overrides_predict_is_obeyed():
    class Last(ScoreTableAgent):
        def predict(self, observation, **_):
            return np.full(len(observation), 4), None

    assert evaluate(Last("fig2a", untied), "fig2a", 2, 20).traffic_share.tolist() == [0, 0, 0, 0, 1]


def test_a_recurrent_agent_gets_its_state_back():
    class RoundRobin:
        def predict(self, observation, state, episode_start):
            state = np.where(episode_start, 0, state if state is not None else -1)
            return state % 5, state + 1

    assert evaluate(RoundRobin(), "fig2a", 3, 20).traffic_share.tolist() == [0.2] * 5


def test_delay_is_undefined_when_nothing_is_delivered():
    scenario = Scenario(0, 0.5, 1)
    delay = evaluate(ScoreTableAgent(scenario, constant), scenario, 3, 10).delay
    assert np.isnan(delay.mean) and str(delay) == "undefined"


def test_intervals_are_students():
    values = [1.0, 4.0, 2.0, 8.0]
    estimate = Estimate.from_samples(values)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert np.isnan(Estimate.from_samples([1.0]).low)


def test_windows_follow_the_phases():
    filling = Scenario(1, 1e-12, 1, buffer_size=1)
    schedule = Schedule([(3, filling), (5, load_scenario(filling, holding_cost=10))])
    result = evaluate(ScoreTableAgent(schedule, constant), schedule, runs=1, windows=4)
    assert result.window_cost.tolist() == [[1, 5.5, 10, 10]]


def test_no_array_grows_with_the_slots():
    agent = ScoreTableAgent("fig2a", untied)

    def peak(slots):
        tracemalloc.start()
        evaluate(agent, "fig2a", 4, slots, workers=1)
        allocated = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return allocated

    evaluate(agent, "fig2a", 4, 10)
    # Any one call may meet the growth of one of Python's own tables.
    assert min(peak(200_000), peak(200_000)) < 2 * peak(2000)


@pytest.mark.parametrize(
    ("answer", "message"),
    [([0, 5], "from 0 to 4, got 5"), ([0, -1], "got -1"), ([0, 0.5], "got 0.5"), (0, "one action for each")],
)
def test_invalid_actions_are_refused(answer, message):
    class Agent:
        def predict(self, observation):
            return answer, None

    with pytest.raises(ValueError, match=message):
        evaluate(Agent(), "fig2a", runs=2)


@pytest.mark.parametrize("bad", [{"runs": 0}, {"runs": 10**9}, {"slots": 1.5}, {"seed": -1}, {"workers": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must be"):
        evaluate(ScoreTableAgent("fig2a", constant), "fig2a", **bad)


def test_an_agent_for_other_relays_is_refused():
    with pytest.raises(ValueError, match=r"observation must have shape \(5,\)"):
        evaluate(ScoreTableAgent("fig2a", constant), "fig3a")


def test_threads_report_their_progress_to_the_caller_and_end_when_it_is_interrupted():
    agent, reports, threads = ScoreTableAgent("fig2a", untied), [], threading.active_count()
    evaluate(
        agent,
        "fig2a",
        600,
        20_000,
        workers=2,
        progress=lambda done: reports.append((done, threading.get_ident())),
    )
    assert reports == sorted(reports) and len(reports) > 4 and reports[-1][0] == 1
    assert {thread for _, thread in reports} == {threading.get_ident()}

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # these runs would take hours
        evaluate(agent, "fig2a", 2000, 10**9, workers=2, progress=interrupt)
    assert threading.active_count() == threads


def test_a_run_alone_plays_as_it_does_among_others():
    agent = ScoreTableAgent("congested-3", lambda _: np.arange(101), seed=0)
    alone, among = (evaluate(agent, "congested-3", runs, 500, workers=1) for runs in (1, 8))
    assert [getattr(alone, each).samples[0] for each in METRICS] == [
        getattr(among, each).samples[0] for each in METRICS
    ]
