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

from baselines import _scores
from baselines._scores import Scores
from baselines._solver.kinds import has_model, modelled
from baselines._solver.optimum import solve
from baselines._whittle import whittle_indices
from relay_gym import ScoreTableAgent, load_scenario
from relay_gym.internal import Network, Rule, RuleAgent, ScenarioLike, TableRule, check_known

if TYPE_CHECKING:
    from baselines._rules.online import OnlineRule

RuleBuilder = Callable[..., Rule]


def table(scores: Scores) -> dict[str, RuleBuilder]:
    """Play a table of `scores` on fixed networks and schedules, whose links are known phase by phase."""
    return dict.fromkeys(("fixed", "scheduled"), functools.partial(TableRule, scores=scores))


def compiled(name: str, *arguments: object) -> RuleBuilder:
    """Play the rule "module:class" of `_rules`. It is imported only when built, since that loads numba."""
    return lambda network, **options: pkgutil.resolve_name(f"baselines._rules.{name}")(
        network, *arguments, **options
    )


def on_every_kind(scores: Scores, scorer: str) -> dict[str, RuleBuilder]:
    """Play `scores` as a table, as `scorer` on bursty links, and with timers among several sources."""
    bursty, shared = compiled("bursty:ObservedLinksRule", scorer), compiled("shared:TimersRule", scores)
    return {**table(scores), "bursty": bursty, "shared": shared}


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
    def _builder_for(cls, network: Network) -> RuleBuilder | None:
        return cls._rules.get(network.kind)

    @classmethod
    def _plays(cls, network: Network) -> bool:
        return cls._builder_for(network) is not None

    @classmethod
    def _rule_for(cls, network: Network, **options: object) -> Rule:
        build = cls._builder_for(network)
        if build is None:
            raise ValueError(f"{cls._name} cannot play {network.name!r}, which has {network.feature}")
        return build(network, **options)


class ScoredBaseline(BaselineAgent, ScoreTableAgent):
    """A baseline that is a table of scores on a `Scenario` or a `Schedule`."""


class QueueBaseline(ScoredBaseline):
    """Its `_table` ignores the links, so it plays any kind whose observation starts with the queues."""

    _table: ClassVar[Scores]

    @classmethod
    def _builder_for(cls, network: Network) -> RuleBuilder | None:
        highest = network.observation_space().high[: network.num_relays]
        if not np.array_equal(highest, np.array(network.buffer_size, highest.dtype)):
            return None
        return compiled("shared:TimersRule", cls._table) if network.has_contention else frozen(cls._table)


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
    _rules = on_every_kind(whittle_indices, "whittle") | {"shared": compiled("matching:MatchingRule")}


class RandomAgent(QueueBaseline):
    """Sends to a relay chosen uniformly at random."""

    _name = "random"
    _table = _scores.constant_scores


class LoadAgent(QueueBaseline):
    """Sends to the shortest queue."""

    _name = "load"
    _table = _scores.queue_lengths


class MMRSAgent(ScoredBaseline):
    """Max-min relay selection: sends to the relay whose weaker hop is the strongest."""

    _name = "mmrs"
    _rules = on_every_kind(_scores.mmrs_scores, "mmrs")


class MLRSAgent(ScoredBaseline):
    """Max-link relay selection: sends to the largest product of queue length and second hop."""

    _name = "mlrs"
    _rules = on_every_kind(_scores.mlrs_scores, "mlrs")


class SplitAgent(ScoredBaseline):
    """One step of policy improvement on the best fixed random split. Strong under congestion."""

    _name = "split"
    _rules = on_every_kind(_scores.split_scores, "split")


class SolvedPolicy:
    """Lets `make` build the agent of `solve`, which has no rule of its own."""

    _name = "optimal"

    def __new__(cls, scenario: ScenarioLike, seed: int | None = None) -> Any:
        network = load_scenario(scenario)
        if not cls._plays(network):
            hindrance = "hidden links" if has_model(network) else network.feature
            raise ValueError(f"no optimal policy is known for {network.name!r}, which has {hindrance}")
        return solve(modelled(network)).agent

    @staticmethod
    def _plays(network: Network) -> bool:
        return has_model(network) and getattr(network, "link_knowledge", "all") == "all"


class FrozenWhittleAgent(ScoredBaseline):
    """Keeps to the Whittle indices of the first phase, or of the links' long-run chances."""

    _name = "whittle-frozen"
    _rules = dict.fromkeys(("fixed", "scheduled", "bursty"), frozen(whittle_indices))


class LagrangeAgent(ScoredBaseline):
    """Sends to the relay for which being chosen costs least in the Lagrangian relaxation."""

    _name = "lagrange"
    _rules = {
        "fixed": frozen(_scores.lagrange_scores),
        "bursty": compiled("bursty:ObservedLinksRule", "lagrange"),
    }


class WhittleTimersAgent(ScoredBaseline):
    """Sources claim relays in the order of their Whittle indices, as with back-off timers."""

    _name = "whittle-timers"
    _rules = {**table(whittle_indices), "shared": compiled("shared:TimersRule", whittle_indices, True)}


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
