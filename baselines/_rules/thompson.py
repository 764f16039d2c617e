"""Thompson sampling: draw each link from its posterior, and play as if the draws were the truth."""

import math
from typing import NamedTuple

import numpy as np

from baselines._rules.formulas import find_spare_rates, lowest_score, split_score, whittle_index
from baselines._rules.online import (
    KnownSettings,
    OnlineRule,
    held_before_delivery,
    holding_costs,
    remember_queues,
)
from relay_gym.internal import Network, check_known, real_number
from relay_gym.internal.compiled import Outcome, Runs, helper, inlined, next_uniform

_SLOTS_PER_DRAW = 10
_SCHEDULE_MEMORY = 200
_SHARPNESS = 1.5  # plain posteriors spend long telling near-equal relays apart; from about 4, runs get stuck
_FIRST, _SECOND = 0, 1


class ThompsonPolicy(NamedTuple):
    """Counts each hop's successes and failures, and scores the relays on the links last drawn."""

    known: KnownSettings
    streams: np.ndarray
    splits: bool
    retained: float  # the share of the evidence that is kept from one draw to the next
    sharpness: float  # the weight of one observation
    counts: np.ndarray  # runs x hop x relays x (failures, successes)
    links: np.ndarray  # runs x hop x relays, as last drawn
    spare_rates: np.ndarray  # runs x relays, of the best split for those links
    slots_to_draw: np.ndarray  # one number
    scores: np.ndarray  # scratch

    def choose(self, batch: Runs, actions: np.ndarray) -> None:
        known, draws = self.known, self.slots_to_draw[0] <= 0
        remember_queues(known, batch)
        if draws:
            self.slots_to_draw[0] = _SLOTS_PER_DRAW
        for run in range(len(self.streams)):
            first, second = self.links[run, _FIRST], self.links[run, _SECOND]
            cost, spare = holding_costs(known, batch, run), self.spare_rates[run]
            if draws:
                _draw_links(self, run)
                if self.splits:
                    find_spare_rates(first, second, cost, known.weight, spare)
            for i in range(len(self.scores)):
                queue = batch.queues[i, run]
                if self.splits:
                    reward = known.weight * (queue < known.buffer_size[i])
                    self.scores[i] = split_score(first[i], second[i], cost[i], reward, spare[i], queue)
                else:
                    self.scores[i] = whittle_index(first[i], second[i], cost[i], known.weight, queue)
            actions[0, run] = lowest_score(self.scores, batch.queues, run, self.streams)

    def learn(self, batch: Runs, actions: np.ndarray, outcome: Outcome) -> None:
        self.slots_to_draw[0] -= 1
        for run in range(len(self.streams)):
            got_through = outcome.accepted[0, run] | outcome.blocked[0, run]
            self.counts[run, _FIRST, actions[0, run], int(got_through)] += 1
            for relay in range(len(self.scores)):
                held = held_before_delivery(self.known, actions, outcome, relay, run)
                self.counts[run, _SECOND, relay, int(batch.queues[relay, run] < held)] += held > 0


@inlined
def _draw_links(policy: ThompsonPolicy, run: int) -> None:
    """Draw every hop of a run from its Beta posterior, and let the evidence fade."""
    for hop in range(2):
        for relay in range(len(policy.scores)):
            counts = policy.counts[run, hop, relay]
            failures, successes = 1 + policy.sharpness * counts[0], 1 + policy.sharpness * counts[1]
            policy.links[run, hop, relay] = beta_variate(successes, failures, policy.streams, run)
            counts[0] *= policy.retained
            counts[1] *= policy.retained


class ThompsonRule(OnlineRule):
    """Plays the improved split if `splits`, or else Whittle. docs/unknown-links.md explains the options."""

    def __init__(
        self,
        network: Network,
        splits: bool,
        memory: float | None = None,
        sharpness: float = _SHARPNESS,
        **misspelt: object,
    ) -> None:
        check_known("option", misspelt, ("memory", "sharpness"))
        super().__init__(network)
        if memory is None:
            memory = math.inf if network.has_long_run else _SCHEDULE_MEMORY
        retained = math.exp(-_SLOTS_PER_DRAW / real_number("memory", memory, 1, math.inf))
        self._settings = splits, retained, real_number("sharpness", sharpness, 0, 1000)

    def policy(self, streams: np.ndarray) -> ThompsonPolicy:
        runs, relays = len(streams), self.network.num_relays
        return ThompsonPolicy(
            self._known(runs),
            streams,
            *self._settings,
            counts=np.zeros((runs, 2, relays, 2)),
            links=np.zeros((runs, 2, relays)),
            spare_rates=np.zeros((runs, relays)),
            slots_to_draw=np.zeros(1, np.int64),
            scores=np.zeros(relays),
        )


@helper
def beta_variate(successes: float, failures: float, streams: np.ndarray, run: int) -> float:
    """Draw from a Beta distribution whose shapes are at least 1.

    It uses the run's own stream, so that no run depends on another or on the threads.
    """
    success = _gamma_variate(successes, streams, run)
    return success / (success + _gamma_variate(failures, streams, run))


@helper
def _gamma_variate(shape: float, streams: np.ndarray, run: int) -> float:
    """Draw from a Gamma distribution by Marsaglia and Tsang's method, with normals from the polar method."""
    centre = shape - 1 / 3
    while True:
        x, y = 2 * next_uniform(streams, run) - 1, 2 * next_uniform(streams, run) - 1
        radius = x * x + y * y
        if not 0 < radius < 1:
            continue
        normal = x * math.sqrt(-2 * math.log(radius) / radius)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube <= 0:
            continue
        test = 1 - next_uniform(streams, run)
        is_sure = test < 1 - 0.0331 * normal**4  # which usually saves the logarithms
        if is_sure or math.log(test) < normal**2 / 2 + centre * (1 - cube + math.log(cube)):
            return centre * cube
