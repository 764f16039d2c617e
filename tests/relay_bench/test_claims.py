"""Every claim in the sentences that open a report, checked against its table and against the solver."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import exact_objective, scenarios

import baselines
import relay_bench
import relay_gym
from relay_bench._reports.findings import findings
from relay_bench._support.capacity import reachable_capacity
from relay_gym import Scenario, load_scenario

NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"
GAP = rf"{NUMBER}(%?)(?: ± \S+?)?"
CAUSE = "(It can get stuck at long queues, too rarely for runs to show|The runs are too short for its queues to settle)"  # noqa: E501
SLOW = Scenario([0.9, 0.8], [0.3, 0.35], [1, 2], 100)


def shortest(queues):
    return queues.argmin(-1)


def first(queues):
    return np.zeros(len(queues), int)


def coin(queues):
    return np.random.randint(queues.shape[1], size=len(queues))  # noqa: NPY002


def trap_from(length):
    return lambda queues: np.where(queues[..., -1] >= length, queues.shape[-1] - 1, queues.argmin(-1))


RULES = {"shortest": shortest, "first": first, "coin": coin, "trap": trap_from(3)}


class Claims:
    """Checks one sentence at a time. A sentence that none of the patterns knows is a failure."""

    def __init__(self, result, network):
        self.document, self.network = result.to_dict(), network
        self.rows = {row["agent"]: row for row in self.document["results"]}
        self.order = [cells[0] for cells in result._table.rows]
        self.by_long_run = "ranked by long-run" in result._table.title
        self.best = self.rows[self.document["best"]]
        self.optimum = baselines.solve(network).objective
        self.checks = {
            rf"The (.+) is {NUMBER} for (\w+)": lambda quantity, level, name: self.leads(
                name, quantity, level
            ),
            rf"(?:Apart from the optimal policy, )?(\w+) has the lowest ([^,]+), {NUMBER}(,.*)?": self.leads,
            rf"In the long run it is optimal, to within {GAP}": self.is_optimal,
            rf"In the long run it is {GAP} above the optimum": self.has_long_run_gap,
            rf"In these runs its gap to the optimal policy is {GAP}": self.has_sampled_gap,
            rf"In these runs it is {GAP} above a proven bound on the long-run optimum": self.has_sampled_gap,
            "No policy's long run costs as little as these runs": self.undercuts,
            rf"Its true gap is .* lie (?:above|between) {NUMBER}(?: and {NUMBER})?": self.has_limits,
            rf"{CAUSE}, so its long-run \w+ is unknown": self.has_no_long_run,
            rf"{CAUSE}: its \w+ is {NUMBER} in these runs, and {NUMBER} in the long run": self.differs,
            rf"The catch is that (\w+) has a lower long-run \w+, {NUMBER}": self.is_beaten,
            "The catch is that it often sends to a full buffer.*": self.blocks,
            rf"The catch .* delivers {NUMBER} .*, where (\w+) delivers {NUMBER} (.*)": self.delivers_less,
            rf"The catch .* delivers only {NUMBER} packets a slot, under half .*": self.delivers_little,
        }

    def check(self, sentence):
        [(check, match)] = [
            (check, match)
            for pattern, check in self.checks.items()
            if (match := re.fullmatch(pattern, sentence))
        ]
        check(*match.groups())

    def long_run(self, name):
        if name in RULES:
            return exact_objective(self.network, Predicting(RULES[name]))
        return baselines.exact_gap(baselines.make(name, self.network, 0), self.network).objective

    def level(self, name):
        return self.long_run(name) if self.by_long_run else self.rows[name]["objective"]["mean"]

    def leads(self, name, quantity, level, rest=None):
        assert name == self.best["agent"] and quantity.startswith("long-run") == self.by_long_run
        assert is_shown_as(self.level(name), level)
        levels = [self.level(each) for each in self.order]
        assert (np.diff(levels) >= -1e-6).all() and self.order[: self.order.index(name)] in ([], ["optimal"])
        others = self.order[self.order.index(name) + 1 :]
        if self.by_long_run:
            tied = [
                each
                for each in others
                if self.level(each) - self.level(name) <= 1e-4 * abs(self.level(each)) + 1e-7
            ]
        else:
            tied = [each for each in others if (self.rows[each]["difference_from_best"]["low"] or 0) <= 0]
        if lead := re.fullmatch(rf", and its lead of {NUMBER} over (\w+) is more than noise", rest or ""):
            assert not tied and lead[2] == others[0]
            assert is_shown_as(self.level(others[0]) - self.level(name), lead[1])
        elif rest:
            assert re.fullmatch(", but it cannot be told apart from (.*)", rest)
            assert [each for each in others if re.search(rf"\b{each}\b", rest)] == tied != []

    def in_unit(self, gap, unit, of):
        return 100 * gap / of if unit else gap

    def is_optimal(self, within, unit):
        gap = self.long_run(self.best["agent"]) - self.optimum
        assert self.in_unit(gap, unit, self.optimum) <= float(within) + 1e-12

    def has_long_run_gap(self, gap, unit):
        assert is_shown_as(
            self.in_unit(self.long_run(self.best["agent"]) - self.optimum, unit, self.optimum), gap
        )

    def has_sampled_gap(self, gap, unit):
        reference = self.document["reference"]
        level = reference["value"]
        if reference["kind"] == "optimum":
            runs, slots = self.document["settings"]["runs"], self.document["slots"]
            level = relay_gym.evaluate(
                baselines.solve(self.network).agent, self.network, runs, slots
            ).objective.mean
        assert reference["value"] <= self.optimum + 1e-7
        assert is_shown_as(
            self.in_unit(self.best["objective"]["mean"] - level, unit, reference["value"]), gap
        )

    def undercuts(self):
        assert self.best["objective"]["mean"] < self.optimum + 1e-7

    def has_limits(self, low, high):
        assert float(low) - 1e-7 <= self.optimum <= float(high or "inf") + 1e-7

    def has_no_long_run(self, _cause):
        assert "exact_gap" not in self.best

    def differs(self, _cause, runs, long_run):
        assert is_shown_as(self.best["objective"]["mean"], runs)
        assert is_shown_as(self.long_run(self.best["agent"]), long_run)

    def is_beaten(self, name, level):
        assert is_shown_as(self.long_run(name), level) and self.long_run(name) < self.long_run(
            self.best["agent"]
        )

    def blocks(self):
        assert self.best["blocked"]["mean"] > 0.01

    def delivers_less(self, own, name, theirs, price):
        best, rival = self.best, self.rows[name]
        assert is_shown_as(best["throughput"]["mean"], own) and is_shown_as(
            rival["throughput"]["mean"], theirs
        )
        assert rival["throughput"]["mean"] > best["throughput"]["mean"]
        if price == "with less delay":
            assert rival["delay"]["mean"] < (best["delay"]["mean"] or np.inf)
        else:
            assert is_shown_as(rival["cost"]["mean"], price.removeprefix("at a cost of "))

    def delivers_little(self, own):
        most = -baselines.solve(load_scenario(self.network, holding_cost=0, throughput_weight=1)).objective
        # The capacity may be the upper limit, where a sampled policy came within 3% of that.
        assert (
            is_shown_as(self.best["throughput"]["mean"], own)
            and self.best["throughput"]["mean"] < 0.525 * most
        )


class Predicting:
    def __init__(self, rule):
        self.predict = lambda queues: (rule(queues), None)


def is_shown_as(value, text):
    """Whether `text` is `value`, rounded to the digits that it has."""
    digits, _, exponent = text.partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(value - float(text)) <= 0.51 * last_place + 1e-7


def sentences_of(result):
    return re.split(r"\.(?: |$)", " ".join(result._table.findings))[:-1]


@pytest.mark.slow
@settings(max_examples=100)
@given(
    network=scenarios(most_relays=2, largest_buffer=12),
    names=st.lists(
        st.sampled_from([*RULES, "whittle", "load", "mmrs", "optimal"]), min_size=1, max_size=4, unique=True
    ),
    runs=st.sampled_from([1, 2, 5, 30]),
    slots=st.sampled_from([3, 40, 400]),
    optimum=st.booleans(),
)
@example(Scenario([0.6, 0.9], [0.7, 0.2], [3, 1], 12), ["trap", "coin", "whittle"], 30, 10, True)
def test_every_claim_is_true(ran, network, names, runs, slots, optimum):
    agents = {name: RULES.get(name, name) for name in names}
    result = relay_bench.compare(network, agents, runs=runs, slots=slots, optimum=optimum, progress=False)
    claims = Claims(result, network)
    for sentence in sentences_of(result):
        claims.check(sentence)
    for name, row in claims.rows.items():
        if "exact_gap" in row and runs > 1:  # a long run that is far from the runs has a flag
            miss = abs(claims.long_run(name) - row["objective"]["mean"])
            noise = 2 * (row["objective"]["high"] - row["objective"]["mean"]) + 0.02 * row["cost"]["mean"]
            assert miss <= noise + 1e-6 or {"trap", "unsettled"} & set(row["flags"])


def test_a_rare_trap_wins_only_the_runs_and_is_explained(ran):
    result = relay_bench.compare("congested-2", {"mlrs": "mlrs", "rule": trap_from(14)}, runs=30, slots=3000)
    opening, distance, caveat, *_ = result._table.findings
    assert "ranked by cost in these runs" in result._table.title
    assert opening.startswith("rule has the lowest cost in these runs, 3.") and "more than noise" in opening
    assert distance.startswith("In the long run it is 1120")
    assert "can get stuck" in caveat and "293.8 in the long run" in caveat
    assert "with a mean queue of 9" in str(result)


def test_a_trap_too_rare_for_an_exact_gap_is_flagged_too(ran):
    result = relay_bench.compare("congested-2", {"rule": trap_from(25)}, runs=30, slots=3000)
    assert result.to_dict()["results"][0]["flags"] == ["trap"]
    assert "so its long-run cost is unknown" in result._table.findings[2]


def test_a_copy_of_a_baseline_ranks_beside_it(ran):
    def copy(queues):
        return (queues + np.random.random(queues.shape) / 2).argmin(-1)  # noqa: NPY002

    result = relay_bench.compare(SLOW, ["load", "whittle", copy], runs=30, slots=2000)
    assert result._table.rows[0][0] == "whittle" and "more than noise" in result._table.findings[0]


def test_short_runs_set_no_upper_limit_on_the_optimum(ran):
    network = Scenario(0.8, [0.44, 0.44], 1, 100)
    text = str(relay_bench.compare(network, "whittle", runs=100, slots=1000, seed=21, optimum=False))
    assert "proven only to lie above 1.18" in text and "between" not in text


def test_runs_that_cost_less_than_the_bound_are_called_too_short(ran):
    network = load_scenario(SLOW, buffer_size=1000)
    result = relay_bench.compare(network, "whittle", runs=30, slots=1000, optimum=False)
    text = " ".join(result._table.findings)
    assert "No policy's long run costs as little" in text and "too short" in text and "%" not in text


def test_optimal_is_claimed_only_to_within_the_error(ran):
    document = relay_bench.compare("fig2a", "whittle", runs=2, slots=50).to_dict()
    document["results"][0]["exact_gap"]["error"] = 0.00085 * document["reference"]["value"]
    assert "optimal, to within 0.09%" in findings(document, load_scenario("fig2a"))[1]


def test_a_lead_over_one_training_seed_may_be_luck(ran):
    network = load_scenario("congested-2", buffer_size=5)
    once = relay_bench.compare(network, {"split": "split", "learnt": [first]}, runs=20, slots=500)
    assert "with one training seed for learnt" in str(once) and "more than noise" not in str(once)


def test_the_capacity_is_one_that_a_policy_reaches(ran):
    network = load_scenario("shared-3x3", interference=0.5, throughput_weight=1000, buffer_size=5)
    [row] = relay_bench.compare(network, "optimal", runs=10, slots=2000).to_dict()["results"]
    assert row["throughput"]["mean"] < network.capacity / 2 and "low-throughput" not in row["flags"]
    result = relay_bench.compare(network, "optimal", runs=10, slots=2000, min_throughput="90%")
    assert result.to_dict()["min_throughput"]["capacity"] == pytest.approx(0.700, abs=5e-4)


@pytest.mark.slow
def test_the_capacity_of_a_log_is_measured_on_the_log():
    # The hops are never on together, so a buffer of 1 blocks far more than the fitted model expects.
    network = load_scenario(
        "bursty-2", buffer_size=1, recordings=[[1] * 5 + [0] * 5] * 2 + [[0] * 5 + [1] * 5] * 2
    )
    best = relay_gym.evaluate(baselines.make("load", network, 0), network, 4, 2000).throughput.mean
    assert 0.9 * best <= reachable_capacity(network) < 0.6 * network.capacity


def test_a_model_is_told_what_its_discount_costs(ran):
    class Model:
        def __init__(self, gamma):
            self.gamma = gamma

        def predict(self, queues):
            return queues.argmin(-1), None

    agents = {"hasty": Model(0.9), "patient": Model(0.9999)}
    text = str(relay_bench.compare("congested-2", agents, runs=2, slots=50))
    assert "hasty has a gamma of 0.9." in text and "reward is 29.0% above the optimum" in text
    assert "patient has a gamma" not in text


def test_the_second_table_has_the_tail_of_the_delay(ran):
    result = relay_bench.compare("congested-2", "whittle,optimal", runs=20, slots=5000, out="out")
    column = result._table.header.index("99% delay")
    tails = {cells[0]: int(cells[column]) for cells in result._table.rows}
    whittle = relay_gym.evaluate(baselines.make("whittle", "congested-2", 0), "congested-2", 20, 5000)
    assert tails["whittle"] == whittle.delay_percentile(99) < tails["optimal"]
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert page.index("More figures") < page.index("99% delay")
