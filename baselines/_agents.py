"""The baselines, one class each. docs/baselines.md gives their rules on each kind of network."""

# ruff: noqa: RUF012
from typing import Any

from baselines import _scores, _truth
from baselines._entries import LearningEntry, ScoredEntry, compiled, frozen, table
from baselines._split import split_scores
from baselines._whittle import whittle_indices
from relay_gym import load_scenario
from relay_gym.internal import Network, ScenarioLike


class WhittleAgent(ScoredEntry):
    """Sends to the relay with the lowest Whittle index. With several sources, it finds the best matching."""

    _name = "whittle"
    _rules = {
        **table(whittle_indices),
        "bursty": compiled("observed:Observed", "whittle"),
        "shared": compiled("matching:Matching", whittle_indices),
    }


class RandomAgent(ScoredEntry):
    """Sends to a relay chosen uniformly at random."""

    _name = "random"
    _rules = {
        **table(_scores.constant_scores),
        "bursty": frozen(_scores.constant_scores),
        "shared": compiled("timers:Timers", _scores.constant_scores),
    }


class LoadAgent(ScoredEntry):
    """Sends to the shortest queue."""

    _name = "load"
    _rules = {
        **table(_scores.load_scores),
        "bursty": frozen(_scores.load_scores),
        "shared": compiled("timers:Timers", _scores.load_scores),
    }


class MMRSAgent(ScoredEntry):
    """Max-min relay selection: sends to the relay whose weaker hop is the strongest."""

    _name = "mmrs"
    _rules = {
        **table(_scores.mmrs_scores),
        "bursty": compiled("observed:Observed", "mmrs"),
        "shared": compiled("timers:Timers", _scores.mmrs_scores),
    }


class MLRSAgent(ScoredEntry):
    """Max-link relay selection: sends to the largest product of queue length and second hop."""

    _name = "mlrs"
    _rules = {
        **table(_scores.mlrs_scores),
        "bursty": compiled("observed:Observed", "mlrs"),
        "shared": compiled("timers:Timers", _scores.mlrs_scores),
    }


class SplitAgent(ScoredEntry):
    """One step of policy improvement on the best fixed random split. Strong under congestion."""

    _name = "split"
    _rules = {
        **table(split_scores),
        "bursty": compiled("observed:Observed", "split"),
        "shared": compiled("timers:Timers", split_scores),
    }


class Optimal:
    """Not a rule: it gives the agent of `solve`."""

    _name = "optimal"

    def __new__(cls, scenario: ScenarioLike, seed: int | None = None) -> Any:
        network = load_scenario(scenario)
        if not cls._plays(network):
            hindrance = "hidden links" if network.has_long_run else network.feature
            raise ValueError(f"no optimal policy is known for {network.name!r}, which has {hindrance}")
        return _truth.solve(network).agent

    @staticmethod
    def _plays(network: Network) -> bool:
        return network.has_long_run and getattr(network, "link_knowledge", "all") == "all"


class FrozenWhittle(ScoredEntry):
    _name = "whittle-frozen"
    _rules = dict.fromkeys(("fixed", "scheduled", "bursty"), frozen(whittle_indices))


class Lagrange(ScoredEntry):
    _name = "lagrange"
    _rules = {"fixed": table(_scores.lagrange_scores)["fixed"], "bursty": compiled("lagrange:Lagrange")}


class WhittleTimers(ScoredEntry):
    _name = "whittle-timers"
    _rules = {**table(whittle_indices), "shared": compiled("timers:WhittleTimers", whittle_indices)}


class Aloha(ScoredEntry):
    _name = "aloha"
    _rules = {**table(_scores.in_range_scores), "shared": compiled("aloha:Aloha")}


class WhittleThompson(LearningEntry):
    _name = "whittle-thompson"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("thompson:Thompson", False))


class SplitThompson(LearningEntry):
    _name = "split-thompson"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("thompson:Thompson", True))


class WhittleQ(LearningEntry):
    _name = "whittle-q"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("whittle_q:IndexLearning"))
