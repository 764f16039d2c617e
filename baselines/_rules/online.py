"""The base of the rules that learn while playing. Their policies are never given f or l."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines._rules.base import CompiledRule, ObservedBatch, new_streams
from relay_gym.internal import Network, as_batch, whole_array
from relay_gym.internal.compiled import Outcome, Runs, current_phase, inlined, learn


class KnownSettings(NamedTuple):
    """All that a learner is told of its network, and the queues on which it last chose."""

    costs: np.ndarray  # phases x relays, or runs x relays where `predict` reads them from observations
    costs_are_by_run: bool
    buffer_size: np.ndarray
    weight: float
    queues: np.ndarray  # relays x runs


@inlined
def holding_costs(known: KnownSettings, batch: Runs, run: int) -> np.ndarray:
    """Return each relay's holding cost in a run's coming slot."""
    return known.costs[run if known.costs_are_by_run else np.int64(current_phase(batch))]


@inlined
def remember_queues(known: KnownSettings, batch: Runs) -> None:
    """Keep the queues before the slot, for `learn` to compare with those after it."""
    for relay in range(known.queues.shape[0]):
        for run in range(known.queues.shape[1]):
            known.queues[relay, run] = batch.queues[relay, run]


@inlined
def held_before_delivery(
    known: KnownSettings, actions: np.ndarray, outcome: Outcome, relay: int, run: int
) -> int:
    """Return a relay's queue between the two mini-slots of the slot just played."""
    return known.queues[relay, run] + (outcome.accepted[0, run] & (actions[0, run] == relay))


class OnlineRule(CompiledRule):
    """A rule that keeps one policy between calls of `predict` and `learn_from_slot`.

    That policy has the fields `known` and `streams`.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.learner: Any = None
        self._has_learnt = False

    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        if self._has_learnt and len(self.learner.streams) == 1 < len(observations):
            return np.concatenate([self.choose(row[None], generator) for row in observations])
        return self._ask(self._learner_for(observations, generator), observations)

    def learn(
        self,
        observation: ArrayLike,
        action: ArrayLike,
        following: ArrayLike,
        info: dict[str, Any],
        generator: np.random.Generator,
    ) -> None:
        """Check the arguments of `learn_from_slot`, and pass the slot to the policy."""
        before, _ = as_batch(observation, self.network.observation_size)
        after, _ = as_batch(following, self.network.observation_size)
        runs, actions = len(before), whole_array("action", action, self.network.num_relays - 1)
        if len(after) != runs or actions.size != runs:
            raise ValueError(
                f"learn_from_slot needs an action and a next observation for each of {runs} runs"
            )
        if "accepted" not in info or "blocked" not in info:
            raise ValueError("learn_from_slot needs the slot's info, with accepted and blocked")
        if not np.all(info.get("_accepted", True)):
            raise ValueError("an environment was reset in this step, so it played no slot to learn from")
        outcome = Outcome.blank(1, runs)
        outcome.accepted[0], outcome.blocked[0] = info["accepted"], info["blocked"]
        learner = self._learner_for(before, generator)
        learner.known.queues[:] = self._as_batch(before).queues
        learn(learner, self._as_batch(after), np.array(actions.reshape(1, runs)), outcome)
        self._has_learnt = True

    def _known(self, runs: int) -> KnownSettings:
        network = self.network
        costs = np.array([phase.holding_cost for phase in network.as_phases()])
        queues = np.zeros((network.num_relays, runs), np.int32)
        return KnownSettings(costs, False, np.array(network.buffer_size), network.throughput_weight, queues)

    def _learner_for(self, observations: np.ndarray, generator: np.random.Generator) -> Any:
        """Return the policy for a batch, with the holding costs that its observations show."""
        runs = len(observations)
        learning = 0 if self.learner is None else len(self.learner.streams)
        if self.learner is None or learning != runs:
            if self._has_learnt:
                raise ValueError(f"the agent is learning in {learning} runs, but got {runs} rows")
            self.learner = self.policy(new_streams(generator, runs))
        if not self.network.observes_links:
            return self.learner
        costs = np.array(observations[:, 3 * self.network.num_relays :], float, order="C")
        return self.learner._replace(known=self.learner.known._replace(costs=costs, costs_are_by_run=True))

    def _as_batch(self, observations: np.ndarray) -> ObservedBatch:
        return super()._as_batch(observations[:, : self.network.num_relays])
