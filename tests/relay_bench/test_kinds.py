"""Tables for shared and bursty networks, for agents that learn while playing, and at a given throughput."""

import numpy as np
import pytest
from support import results_in

import baselines
import relay_bench
from relay_bench._jobs.duration import warn_if_long
from relay_bench._jobs.plan import plan
from relay_bench._specs.parsing import parse_agents
from relay_bench._support.kinds import DEFAULT_SUITE, default_agents
from relay_bench._support.settings import Settings
from relay_gym import Scenario, evaluate, load_scenario, scenario_names

QUICK = {"runs": 4, "slots": 300}
# Cheapest through the dead link, which delivers next to nothing.
LURE = Scenario([0.03, 0.8], [1, 0.5], 1, buffer_size=12, horizon=2000)


def rows_of(result):
    return {row["agent"]: row for row in result.to_dict()["results"]}


def test_the_defaults_stay_as_released_and_each_kind_has_its_own(run):
    released = ["whittle", "random", "load", "mmrs", "mlrs", "split", "ppo", "dqn"]
    assert (
        default_agents([load_scenario(name) for name in DEFAULT_SUITE]) == released
        and len(DEFAULT_SUITE) == 12
    )
    listing = run("scenarios")[1]
    for name in scenario_names("all"):
        network = load_scenario(name)
        assert f"\n{name} " in listing
        assert set(default_agents([network])) <= {*baselines.names(network), "ppo", "dqn"}


@pytest.mark.slow
def test_flags_describe_a_shared_network_whose_table_has_each_sources_figures(ran, run, tmp_path):
    flags = (
        "--first-hop .9,.5;.4,.8 --second-hop .6 --holding-cost 1 --throughput-weight 9,5 --interference .1"
    )
    code, output = run(
        "compare", *flags.split(), "--agents", "aloha", "--runs", 4, "--slots", 300, "--out", "out"
    )
    document = results_in(tmp_path / "out")
    network = load_scenario(
        {"first_hop": [[0.9, 0.5], [0.4, 0.8]], "second_hop": 0.6, "holding_cost": 1},
        throughput_weight=[9, 5],
        interference=0.1,
    )
    expected, [row] = evaluate(baselines.make("aloha", network, 0), network, 4, 300), document["results"]
    assert code == 0 and load_scenario(document["scenario"]) == network and "Jain" in output
    assert row["collisions"]["mean"] == pytest.approx(expected.collisions.mean) != 0
    assert row["fairness"]["mean"] == pytest.approx(expected.fairness.mean)
    assert [each["delay"]["mean"] for each in row["sources"]] == pytest.approx(
        [each.mean for each in expected.source_delay]
    )
    assert "each source&#39;s throughput" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_gap_is_to_a_bound_where_links_are_hidden(ran):
    seen, hidden = (
        relay_bench.compare("bursty-2", "whittle", buffer_size=3, link_knowledge=knowledge, **QUICK)
        for knowledge in ("all", "feedback")
    )
    assert "gap to optimum" in str(seen) and "gap to bound" in str(hidden) and "hidden" in str(hidden)
    assert hidden.to_dict()["reference"]["value"] == pytest.approx(
        seen.to_dict()["reference"]["value"], rel=1e-4
    )


@pytest.mark.slow
def test_a_suite_without_percentages_is_ordered_by_rank_and_agents_sit_out(ran):
    agents = ["random", "whittle-timers", "whittle", "pretrained"]
    scenarios = ["shared-2x3", load_scenario("fig2a", throughput_weight=100)]
    with pytest.warns(UserWarning, match="pretrained sits out"):
        result = relay_bench.suite(scenarios, agents, optimum=False, **QUICK)
    board = {row["agent"]: row["mean_rank"] for row in result.to_dict()["leaderboard"]["agents"]}
    assert list(board)[2:] == ["random", "pretrained"] and board["random"] == (3 + 4) / 2
    assert not result.failures and "n/a" in str(result) and "mean rank" in str(result)


def test_fairness_is_bought_with_throughput(run, tmp_path):
    flags = "--first-hop .9;.3 --second-hop .7 --holding-cost 1 --throughput-weight 10 --runs 8 --slots 2000"
    assert run("tradeoff", *flags.split(), "--out", "out")[0] == 0
    equal, *_, fairest = results_in(tmp_path / "out")["results"]
    assert equal["fairness"]["high"] < fairest["fairness"]["low"] and fairest["throughput_lost"]["low"] > 0
    assert fairest["fairness"]["mean"] > 0.99 and sum(fairest["spells"][0]["weights"]) == pytest.approx(
        20, rel=1e-3
    )
    # Each source needs its throughput over its first hop of the relay's slots: r / 0.9 + r / 0.3 <= 1.
    assert 0.35 < fairest["throughput"]["low"] < 0.45
    assert len(relay_bench.load(tmp_path / "out").to_latex().split(r"\\")) == 12


class WakesUp:
    """Sends to the first relay for 100 slots, and then as Whittle does."""

    def __init__(self, scenario):
        self.whittle, self.slot = baselines.make("whittle", scenario, 0), 0

    def predict(self, observation):
        return self.whittle.predict(observation)[0] * (self.slot >= 100)

    def learn_from_slot(self, observation, action, reward, next_observation, info):
        self.slot += 1


@pytest.mark.parametrize(("optimum", "yardstick"), [(True, "optimal"), (False, "whittle")])
def test_regret_is_what_was_paid_over_the_yardstick_on_the_same_channels(ran, optimum, yardstick):
    network = load_scenario("congested-2", buffer_size=8)
    result = relay_bench.compare(network, [WakesUp, "load"], optimum=optimum, runs=5, slots=400)
    rows = rows_of(result)

    def paid(slots):
        agents = WakesUp(network), baselines.make(yardstick, network, 0)
        mine, known = (slots * evaluate(agent, network, 5, slots).objective.mean for agent in agents)
        return np.array([mine - known, known])

    regret, (late, level) = rows["WakesUp"]["regret"], paid(400) - paid(200)
    assert rows.keys() == {"WakesUp", "load"} and "regret" not in rows["load"] and regret["to"] == yardstick
    assert regret["total"]["mean"] == pytest.approx(paid(400)[0]) == regret["curve"][-1]["mean"]
    assert regret["last_half_gap"]["mean"] == pytest.approx(100 * late / level, abs=1e-9)
    assert f"regret to {yardstick}" in str(result) and "Cumulative regret on congested-2" in result.figures()


@pytest.mark.parametrize("target", ["90%", 0.3])
def test_the_weight_is_the_smallest_that_delivers_enough(ran, target):
    document = relay_bench.compare(LURE, "random", min_throughput=target, runs=20).to_dict()
    found, best = document["min_throughput"], document["results"][0]
    assert found["target"] == (0.9 * LURE.capacity if target == "90%" else target)
    assert best["agent"] == "optimal" and best["throughput"]["mean"] >= found["target"]
    weight = document["scenario"]["throughput_weight"]
    lower = load_scenario(LURE, throughput_weight=weight - 10 ** (np.floor(np.log10(weight * 0.999)) - 1))
    assert evaluate(baselines.solve(lower).agent, lower, 20).throughput.mean < found["target"]


def test_a_throughput_needs_no_weight_or_is_out_of_reach(ran):
    result = relay_bench.compare(LURE, "whittle", min_throughput="1%", optimum=False, runs=5)
    assert "weight of 0," in str(result) and "--min-throughput" in str(result).partition("low-throughput:")[2]
    with pytest.raises(ValueError, match=r"out of reach: the best computed policy .* at most 0\.4"):
        relay_bench.compare(LURE, "whittle", min_throughput=0.99 * LURE.capacity, buffer_size=1, runs=5)


def test_absolute_gaps_lead_where_the_optimum_is_next_to_nothing(ran):
    network = Scenario([0.8, 0.9], [0.99997, 0.6], 1, buffer_size=20)
    one, several = (run(network, "random", **QUICK) for run in (relay_bench.compare, relay_bench.suite))
    gap = rows_of(one)["random"]["exact_gap"]
    assert gap["unit"] == "percent" and gap["mean"] > 1e6
    assert "%" not in str(one).splitlines()[3] and f"{gap['absolute']['mean']:+.3g}" in str(several)


def test_a_run_of_hours_is_announced(recwarn):
    def jobs(**settings):
        return plan(
            [load_scenario("fig2a")], parse_agents(["whittle", "pretrained"]), Settings(runs=1000, **settings)
        )

    warn_if_long(jobs(), workers=2)
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"about \d+ hours"):
        warn_if_long(jobs(slots=17_000_000), workers=2)


def test_a_policy_for_each_source_is_an_agent_in_memory_and_in_a_file(ran, tmp_path):
    code = "import relay_gym\nown = relay_gym.PerSource(lambda seen: seen[:, 3:].argmax(axis=1))\n"
    (tmp_path / "sources.py").write_text(code + "def make(scenario): return own\n")
    exec(code, names := {})
    given = {"memory": names["own"], "file": "sources.py:own", "factory": "sources.py:make"}
    rows = rows_of(relay_bench.compare("shared-3x3", given, optimum=False, **QUICK))
    expected = evaluate(names["own"], "shared-3x3", **QUICK).objective.mean
    assert [rows[name]["objective"]["mean"] for name in given] == pytest.approx([expected] * 3)
