"""What `solve` returns or raises."""

import dataclasses
from typing import Any


class TooLargeError(ValueError):
    """The network is too large to solve. `lower_bound` still works."""

    def __init__(self, cause: str) -> None:
        self._cause = cause
        advice = "Use baselines.lower_bound(scenario), which works at any size"
        super().__init__(
            cause if advice in cause else f"the network is too large to solve: {cause}. {advice}"
        )


@dataclasses.dataclass(frozen=True)
class Solution:
    """The result of `solve`.

    Attributes:
        objective: The lowest long-run `cost - throughput_weight * throughput`.
        error: The optimum is within this distance of `objective`. Both sides are proven, and the
            upper one holds for `agent` too.
        exact: Whether every queue was solved up to the longest that it can reach.
        caps: The longest queue solved for each relay.
        agent: Plays the policy, with SB3's `predict`.
    """

    objective: float
    error: float
    exact: bool
    caps: tuple[int, ...]
    agent: Any = dataclasses.field(repr=False, compare=False)
