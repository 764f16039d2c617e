"""The finished jobs of one network, sorted into rows."""

from typing import Any

import numpy as np

from relay_bench._players.builtin import Baseline
from relay_bench._running.jobs import Outcome

Group = list[Outcome]  # one row's training seeds


def reference_of(outcomes: list[Outcome]) -> Outcome | None:
    return next((each for each in outcomes if each.job.player is None and each.record), None)


def yardstick_of(outcomes: list[Outcome]) -> Outcome | None:
    """The job that regret is measured against."""
    return next((each for each in outcomes if each.job.traced and each.record), None)


def complete_groups(outcomes: list[Outcome]) -> dict[str, Group]:
    """One failed seed drops the agent, since the survivors would flatter it."""
    groups: dict[str, Group] = {}
    for each in outcomes:
        if each.job.player and not each.job.traced:
            groups.setdefault(each.job.row, []).append(each)
    return {name: group for name, group in groups.items() if all(each.record for each in group)}


def whittle_among(groups: dict[str, Group]) -> Group | None:
    """Whatever its row is called, and whichever other agent is called so."""
    return next((group for group in groups.values() if group[0].job.player == Baseline("whittle")), None)


def samples(group: Group, metric: str) -> np.ndarray:
    """Seeds x runs, with NaN for what is undefined."""
    return np.array([each.record["samples"][metric] for each in group], dtype=float)


def excess(group: Group, reference: dict[str, Any]) -> np.ndarray:
    """Run by run over the optimal agent, which cancels the channels' luck, or else over the bound."""
    level = reference["samples"]["objective"] if "samples" in reference else reference["value"]
    return samples(group, "objective") - level
