"""The two ways to play an agent: inside the compiled loop, or by calling it in each slot.

A player's `start` returns the function that plays a block of at most `most_runs` runs into a ledger.
`slots_per_stretch` says how far that may go before progress is reported and Ctrl-C is answered.
"""

import contextlib
import copy
import functools
import warnings
import weakref
from collections.abc import Callable

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome, observe
from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.batch_predictor import BatchPredictor, learns_while_playing
from relay_gym.evaluation.ledger import GivenActions, Ledger, advance, advance_one_run
from relay_gym.evaluation.per_source import policies_of
from relay_gym.evaluation.predictor import Agent
from relay_gym.evaluation.rule_agent import RuleAgent
from relay_gym.networks.network import Network
from relay_gym.support.checks import whole_array
from relay_gym.support.limits import MAX_RUNS

Advance = Callable[[int, int], None]  # plays the slots from the first number up to the second
_PAIR_SLOTS_PER_STRETCH = 10_000_000  # about 0.05 s for a table of scores
_have_learnt: weakref.WeakValueDictionary[int, object] = weakref.WeakValueDictionary()


def player_of(
    agent: Agent, network: Network, runs: int, seed: int, deterministic: bool
) -> "_CompiledPlayer | _CalledPlayer":
    """Choose the compiled loop for an agent that can play there, and otherwise call the agent."""
    if isinstance(agent, RuleAgent) and agent._compiles_for(network):
        return _CompiledPlayer(agent, network, runs, seed)
    return _CalledPlayer(agent, network, runs, deterministic)


class _CompiledPlayer:
    """Plays an agent's rule as a compiled policy, with a stream of tie-breaks for each run."""

    is_compiled = True
    most_runs = 256  # a block's arrays then stay in the processor's cache

    def __init__(self, agent: RuleAgent, network: Network, runs: int, seed: int) -> None:
        self._rule, self._network = agent._rule, network
        self._streams = seed_sequence(Purpose.TIE_BREAKS, seed, agent._seed).generate_state(runs, np.uint64)

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        policy, shape = self._rule.policy(self._streams[runs].copy()), ledger.delivered.shape
        loop = advance_one_run if shape == (1, 1) else advance
        return functools.partial(
            loop, batch, policy, ledger, np.zeros(shape, np.int64), Outcome.blank(*shape)
        )

    def slots_per_stretch(self, runs: int) -> int:
        pairs = self._network.num_relays * self._network.num_sources**2
        return max(1, _PAIR_SLOTS_PER_STRETCH // (runs * pairs))


class _CalledPlayer:
    """Asks the agent for its actions in Python, and hands them to the compiled loop for one slot."""

    is_compiled = False
    most_runs = MAX_RUNS

    def __init__(self, agent: Agent, network: Network, runs: int, deterministic: bool) -> None:
        self._agent, self._network, self._deterministic = agent, network, deterministic
        self._runs = runs
        _warn_of_earlier_learning(agent)

    def slots_per_stretch(self, runs: int) -> int:
        return 20

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        network, (sources, count) = self._network, ledger.delivered.shape
        learns = learns_while_playing(self._agent)
        # Copies play all blocks but the last, so that no run starts from what another saw.
        agent = copy.deepcopy(self._agent) if learns and runs.stop < self._runs else self._agent
        predictor = BatchPredictor(agent, network, count, self._deterministic)
        actions, reused_outcome = np.zeros((sources, count), np.int64), Outcome.blank(sources, count)

        def observations() -> np.ndarray:
            fresh = np.empty((count, network.observation_size), np.float32)
            observe(batch, fresh)
            return fresh

        def teach(seen: np.ndarray, chosen: np.ndarray, outcome: Outcome) -> None:
            slot = seen, chosen, outcome.reward, observations(), batch.info(outcome)
            if predictor.sources:
                predictor.sources.learn(*slot, batch.own_costs())  # type: ignore[attr-defined]
            else:
                agent.learn_from_slot(*slot)

        def play(first: int, end: int) -> None:
            for slot in range(first, end):
                seen = observations()
                answer = predictor(seen.copy() if learns else seen)
                chosen = whole_array("the agent's actions", answer, network.num_choices - 1)
                actions[:] = chosen.T
                # A learner may keep the arrays that it is given.
                outcome = Outcome.blank(sources, count) if learns else reused_outcome
                advance(batch, GivenActions(), ledger, actions, outcome, slot, slot + 1)
                if learns:
                    teach(seen, chosen, outcome)

        return play


def _warn_of_earlier_learning(agent: Agent) -> None:
    """Warn if a learner in `agent` has been evaluated before, and remember that it now has."""
    learners = [policy for policy in policies_of(agent) if learns_while_playing(policy)]
    if any(id(learner) in _have_learnt for learner in learners):
        warnings.warn(
            "the agent has learnt in an earlier evaluation, so it may not start from nothing. Make a new one",
            stacklevel=2,
        )
    for learner in learners:
        with contextlib.suppress(TypeError):  # an object with slots may have no weak reference
            _have_learnt[id(learner)] = learner
