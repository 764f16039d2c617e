"""What `solve` returns or raises, and the agent that plays its policy."""

import dataclasses
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from relay_gym.internal import Network, NetworkAgent


class TooLargeError(ValueError):
    """An exact answer would take too much work. `bracket` and `lower_bound` still work."""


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
    agent: "OptimalAgent" = dataclasses.field(repr=False, compare=False)


class Refusal(NamedTuple):
    """Why `solve` gave up, the limits that it had proven by then, and the updates that it had spent."""

    cause: str
    low: float = -np.inf
    high: float = np.inf
    work: float = 0.0


Answer = Solution | Refusal


class Limits(NamedTuple):
    """Proven limits on an optimum, and what kind of optimum that is.

    | kind | the limits |
    |---|---|
    | "optimum" | are those of `solution`, which the other kinds lack |
    | "too large" | are the best found for a network that `solve` refuses |
    | "hidden" | are for a source that cannot see its links. The lower holds for one that can |
    | "schedule" | are on the mean over a run from empty queues, for a source that knows the schedule |
    | "long schedule" | say next to nothing, since backward induction would take too much work |
    """

    low: float
    high: float
    kind: Literal["optimum", "too large", "hidden", "schedule", "long schedule"]
    solution: Solution | None = None


class OptimalAgent(NetworkAgent):
    """Looks its choice up in a table. A queue beyond the solved range counts as being at its end.

    Args:
        scenario: The network.
        policy: Rows of `actions`, with an axis for each of `links` and then one for each queue.
        actions: What `predict` can answer.
        links: For each link with a state, its place in an observation and the chance above which it is on.
    """

    def __init__(
        self,
        scenario: Network,
        policy: np.ndarray,
        actions: np.ndarray,
        links: Sequence[tuple[int, float]] = (),
    ) -> None:
        self.scenario = scenario
        self._policy = policy.astype(np.min_scalar_type(len(actions)))
        self._actions = actions.astype(np.int64)
        self._links = links

    def _choose(self, observations: np.ndarray, deterministic: bool) -> np.ndarray:
        links = [observations[:, place] > threshold for place, threshold in self._links]
        caps = np.array(self._policy.shape[len(links) :]) - 1
        queues = np.minimum(observations[:, : len(caps)].T, caps[:, None]).astype(np.intp)
        states = np.ravel_multi_index((*links, *queues), self._policy.shape)
        return self._actions.take(self._policy.take(states), axis=0)
