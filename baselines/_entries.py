"""What a baseline's entry is made of: a way to build its rule for each kind of network that it plays."""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, ClassVar

from relay_gym import Scenario, ScoreTableAgent
from relay_gym.internal import Network, Rule, RuleAgent, ScenarioLike, TableRule

Scores = Callable[[Scenario], Any]
Builder = Callable[..., Rule]


def table(scores: Scores) -> dict[str, Builder]:
    """For the kinds whose links are known phase by phase."""
    return dict.fromkeys(("fixed", "scheduled"), functools.partial(TableRule, scores=scores))


def compiled(name: str, *arguments: Any) -> Builder:
    """The rule "module:class" of `_rules`. It is imported when it is built, since that loads numba."""
    return lambda network, **options: pkgutil.resolve_name(f"baselines._rules.{name}")(
        network, *arguments, **options
    )


def frozen(scores: Scores) -> Builder:
    return functools.partial(TableRule, scores=scores, frozen=True)


class Entry(RuleAgent):
    """A subclass is all there is to a baseline: its name, and a builder for each kind that it plays."""

    _name: ClassVar[str]
    _rules: ClassVar[dict[str, Builder]]

    def __init__(self, scenario: ScenarioLike, seed: int | None = None) -> None:
        RuleAgent.__init__(self, scenario, self._rule_for, seed)

    @classmethod
    def _plays(cls, network: Network) -> bool:
        return network.kind in cls._rules

    @classmethod
    def _rule_for(cls, network: Network, **options: Any) -> Rule:
        if not cls._plays(network):
            raise ValueError(f"{cls._name} cannot play {network.name!r}, which has {network.feature}")
        return cls._rules[network.kind](network, **options)


class ScoredEntry(Entry, ScoreTableAgent):
    """On a `Scenario` or a `Schedule`, these are tables of scores."""


class LearningEntry(Entry):
    """These are never told f or l, and learn while they play."""

    def __init__(self, scenario: ScenarioLike, seed: int | None = None, **options: Any) -> None:
        RuleAgent.__init__(self, scenario, functools.partial(self._rule_for, **options), seed)

    def learn_from_slot(
        self, observation: Any, action: Any, reward: Any, next_observation: Any, info: dict[str, Any]
    ) -> None:
        """Learn from one slot of one run, or of a batch in which each row learns by itself."""
        rule: Any = self._rule
        rule.learn(observation, action, next_observation, info, self._generator)
