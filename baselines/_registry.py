"""Baselines by name."""

import inspect
from typing import Any

from baselines import _agents
from relay_gym import load_scenario
from relay_gym.internal import ScenarioLike, check_known

_CLASSES: list[Any] = [each for each in vars(_agents).values() if inspect.isclass(each)]
_ENTRIES = {each._name: each for each in _CLASSES if hasattr(each, "_name")}


def names(scenario: ScenarioLike | None = None) -> tuple[str, ...]:
    """The names that `make` takes. All play a plain scenario; given another, those that play it."""
    network = None if scenario is None else load_scenario(scenario)
    return tuple(name for name, entry in _ENTRIES.items() if network is None or entry._plays(network))


def make(name: str, scenario: ScenarioLike, seed: int | None = None, **options: Any) -> Any:
    """Build a baseline.

    Args:
        name: One of `names()`, in any letter case.
        scenario: Anything that `load_scenario` takes.
        seed: Seeds its tie-breaks and other random choices.
        **options: For the agents that learn while playing: `memory`, or `exploration` and `cap`.
    """
    known = name.lower() if isinstance(name, str) else name
    check_known("agent", [known], names())
    return _ENTRIES[known](scenario, seed, **options)
