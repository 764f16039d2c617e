"""The baselines, one class each, and `make`, which builds them by name.

A baseline has a name, and a rule for each kind of network that it plays. docs/baselines.md states the rules.
"""

# ruff: noqa: RUF012
import functools
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from baselines import _scores, _solver
from baselines._split import split_scores
from baselines._whittle import whittle_indices
from relay_gym import Scenario, ScoreTableAgent, load_scenario
from relay_gym.internal import Network, Rule, RuleAgent, ScenarioLike, TableRule, check_known

if TYPE_CHECKING:
    from baselines._rules.online import OnlineRule

Scores = Callable[[Scenario], np.ndarray]
RuleBuilder = Callable[..., Rule]


def table(scores: Scores) -> dict[str, RuleBuilder]:
    """Play a table of `scores` on fixed networks and schedules, whose links are known phase by phase."""
    return dict.fromkeys(("fixed", "scheduled"), functools.partial(TableRule, scores=scores))


def compiled(name: str, *arguments: object) -> RuleBuilder:
    """Play the rule "module:class" of `_rules`. It is imported only when built, since that loads numba."""
    return lambda network, **options: pkgutil.resolve_name(f"baselines._rules.{name}")(
        network, *arguments, **options
    )


def frozen(scores: Scores) -> RuleBuilder:
    """Play the table of `scores` for the first phase or the long-run links, whatever is observed."""
    return functools.partial(TableRule, scores=scores, frozen=True)


class BaselineAgent(RuleAgent):
    """The base of the baselines. A subclass sets `_name`, and `_rules` by kind of network."""

    _name: ClassVar[str]
    _rules: ClassVar[dict[str, RuleBuilder]]

    def __init__(self, scenario: ScenarioLike, seed: int | None = None) -> None:
        RuleAgent.__init__(self, scenario, self._rule_for, seed)

    @classmethod
    def _plays(cls, network: Network) -> bool:
        return network.kind in cls._rules

    @classmethod
    def _rule_for(cls, network: Network, **options: object) -> Rule:
        if not cls._plays(network):
            raise ValueError(f"{cls._name} cannot play {network.name!r}, which has {network.feature}")
        return cls._rules[network.kind](network, **options)


class ScoredBaseline(BaselineAgent, ScoreTableAgent):
    """A baseline that is a table of scores on a `Scenario` or a `Schedule`."""


class LearningBaseline(BaselineAgent):
    """A baseline that is never told f or l, and learns while it plays."""

    def __init__(self, scenario: ScenarioLike, seed: int | None = None, **options: Any) -> None:
        RuleAgent.__init__(self, scenario, functools.partial(self._rule_for, **options), seed)

    def learn_from_slot(
        self,
        observation: ArrayLike,
        action: ArrayLike,
        reward: ArrayLike,
        next_observation: ArrayLike,
        info: dict[str, Any],
    ) -> None:
        """Learn from one slot of one run, or of a batch in which each row learns by itself."""
        rule = cast("OnlineRule", self._rule)
        rule.learn(observation, action, next_observation, info, self._generator)


class WhittleAgent(ScoredBaseline):
    """Sends to the relay with the lowest Whittle index. With several sources, it finds the best matching."""

    _name = "whittle"
    _rules = {
        **table(whittle_indices),
        "bursty": compiled("bursty:ObservedLinksRule", "whittle"),
        "shared": compiled("matching:MatchingRule", whittle_indices),
    }


class RandomAgent(ScoredBaseline):
    """Sends to a relay chosen uniformly at random."""

    _name = "random"
    _rules = {
        **table(_scores.constant_scores),
        "bursty": frozen(_scores.constant_scores),
        "shared": compiled("shared:TimersRule", _scores.constant_scores),
    }


class LoadAgent(ScoredBaseline):
    """Sends to the shortest queue."""

    _name = "load"
    _rules = {
        **table(_scores.load_scores),
        "bursty": frozen(_scores.load_scores),
        "shared": compiled("shared:TimersRule", _scores.load_scores),
    }


class MMRSAgent(ScoredBaseline):
    """Max-min relay selection: sends to the relay whose weaker hop is the strongest."""

    _name = "mmrs"
    _rules = {
        **table(_scores.mmrs_scores),
        "bursty": compiled("bursty:ObservedLinksRule", "mmrs"),
        "shared": compiled("shared:TimersRule", _scores.mmrs_scores),
    }


class MLRSAgent(ScoredBaseline):
    """Max-link relay selection: sends to the largest product of queue length and second hop."""

    _name = "mlrs"
    _rules = {
        **table(_scores.mlrs_scores),
        "bursty": compiled("bursty:ObservedLinksRule", "mlrs"),
        "shared": compiled("shared:TimersRule", _scores.mlrs_scores),
    }


class SplitAgent(ScoredBaseline):
    """One step of policy improvement on the best fixed random split. Strong under congestion."""

    _name = "split"
    _rules = {
        **table(split_scores),
        "bursty": compiled("bursty:ObservedLinksRule", "split"),
        "shared": compiled("shared:TimersRule", split_scores),
    }


class SolvedPolicy:
    """Lets `make` build the agent of `solve`, which has no rule of its own."""

    _name = "optimal"

    def __new__(cls, scenario: ScenarioLike, seed: int | None = None) -> Any:
        network = load_scenario(scenario)
        if not cls._plays(network):
            hindrance = "hidden links" if _solver.has_model(network) else network.feature
            raise ValueError(f"no optimal policy is known for {network.name!r}, which has {hindrance}")
        return _solver.solve(_solver.modelled(network)).agent

    @staticmethod
    def _plays(network: Network) -> bool:
        return _solver.has_model(network) and getattr(network, "link_knowledge", "all") == "all"


class FrozenWhittleAgent(ScoredBaseline):
    """Keeps to the Whittle indices of the first phase, or of the links' long-run chances."""

    _name = "whittle-frozen"
    _rules = dict.fromkeys(("fixed", "scheduled", "bursty"), frozen(whittle_indices))


class LagrangeAgent(ScoredBaseline):
    """Sends to the relay for which being chosen costs least in the Lagrangian relaxation."""

    _name = "lagrange"
    _rules = {"fixed": table(_scores.lagrange_scores)["fixed"], "bursty": compiled("bursty:LagrangeRule")}


class WhittleTimersAgent(ScoredBaseline):
    """Sources claim relays in the order of their Whittle indices, as with back-off timers."""

    _name = "whittle-timers"
    _rules = {**table(whittle_indices), "shared": compiled("shared:WhittleTimersRule", whittle_indices)}


class AlohaAgent(ScoredBaseline):
    """Slotted ALOHA: each source sends at random, with no signalling."""

    _name = "aloha"
    _rules = {**table(_scores.in_range_scores), "shared": compiled("shared:AlohaRule")}


class WhittleThompsonAgent(LearningBaseline):
    """Thompson sampling on the links, with the Whittle policy."""

    _name = "whittle-thompson"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("thompson:ThompsonRule", False))


class SplitThompsonAgent(LearningBaseline):
    """Thompson sampling on the links, with the improved split."""

    _name = "split-thompson"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("thompson:ThompsonRule", True))


class WhittleQAgent(LearningBaseline):
    """Learns the Whittle indices by Q-learning, with no model."""

    _name = "whittle-q"
    _rules = dict.fromkeys(("fixed", "scheduled"), compiled("whittle_q:WhittleQRule"))


# Every class above that has a name is a baseline.
_BY_NAME: dict[str, Any] = {
    each._name: each for each in list(globals().values()) if isinstance(each, type) and hasattr(each, "_name")
}


def names(scenario: ScenarioLike | None = None) -> tuple[str, ...]:
    """List the names that `make` takes, or those that can play `scenario`. All play a plain scenario."""
    network = None if scenario is None else load_scenario(scenario)
    return tuple(name for name, agent in _BY_NAME.items() if network is None or agent._plays(network))


def make(name: str, scenario: ScenarioLike, seed: int | None = None, **options: object) -> Any:
    """Build a baseline.

    Args:
        name: One of `names()`, in any letter case.
        scenario: Anything that `load_scenario` takes.
        seed: Seeds its tie-breaks and other random choices.
        **options: For the online learners: `memory` and `sharpness`, or `exploration` and `cap`.
    """
    known = name.lower() if isinstance(name, str) else name
    check_known("agent", [known], names())
    return _BY_NAME[known](scenario, seed, **options)
