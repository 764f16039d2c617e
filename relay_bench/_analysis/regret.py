"""What an agent that learns while playing pays, over an agent that knows the links on the same channels."""

from typing import Any

import numpy as np

from relay_bench._analysis.outcomes import Group
from relay_bench._analysis.statistics import over_seeds_and_runs
from relay_bench._running.jobs import Outcome


def regret(group: Group, yardstick: Outcome, in_percent: bool) -> dict[str, Any]:
    assert yardstick.job.player
    slots, known = yardstick.record["trace"]["slots"], np.array(yardstick.record["trace"]["totals"])
    paid = np.array([each.record["trace"]["totals"] for each in group]) - known  # seeds x runs x slots
    half = yardstick.record["trace"]["half"]
    late = (paid[..., -1] - paid[..., half]) / (slots[-1] - slots[half])
    level = np.mean(known[:, -1] - known[:, half]) / (slots[-1] - slots[half])
    in_percent = in_percent and level > 0
    return {
        "to": yardstick.job.player.source,
        "total": over_seeds_and_runs(paid[..., -1]),
        "last_half_gap": {
            "unit": "percent" if in_percent else "absolute",
            **over_seeds_and_runs(100 * late / level if in_percent else late),
        },
        "curve": [{"slot": slot, **over_seeds_and_runs(paid[..., i])} for i, slot in enumerate(slots)],
    }
