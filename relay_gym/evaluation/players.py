"""The two ways to play an agent: inside the compiled loop, or by calling it in each slot."""

import abc
import contextlib
import copy
import functools
import warnings
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym.dynamics.batches import Batch, Outcome, observe
from relay_gym.dynamics.compile import compiled_for
from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.ledger import GivenActions, Ledger, advance
from relay_gym.evaluation.predictions import BatchPredictor
from relay_gym.evaluation.rule_agent import RuleAgent
from relay_gym.evaluation.torch_agents import seeded_torch
from relay_gym.networks.network import Network
from relay_gym.support.checks import whole_array
from relay_gym.support.limits import MAX_RUNS

Advance = Callable[[int, int], None]  # plays the slots from the first number up to the second
_PAIR_SLOTS_PER_STRETCH = 10_000_000  # about 0.05 s for a table of scores
_learners: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # those that have played


class Player(abc.ABC):
    is_compiled: bool
    most_runs: int  # in a block

    @abc.abstractmethod
    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance: ...

    @abc.abstractmethod
    def slots_per_stretch(self, runs: int) -> int: ...

    def surroundings(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext()


def player_of(agent: Any, network: Network, runs: int, seed: int, deterministic: bool) -> Player:
    if isinstance(agent, RuleAgent) and agent._compiles_for(network):
        return _CompiledPlayer(agent, network, runs, seed)
    return _CalledPlayer(agent, network, runs, seed, deterministic)


class _CompiledPlayer(Player):
    is_compiled = True
    most_runs = 256  # a block's arrays then stay in the processor's cache

    def __init__(self, agent: RuleAgent, network: Network, runs: int, seed: int) -> None:
        self._rule, self._network = agent._rule, network
        self._streams = seed_sequence(Purpose.TIE_BREAKS, seed, agent._seed).generate_state(runs, np.uint64)

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        policy, shape = self._rule.policy(self._streams[runs].copy()), ledger.delivered.shape
        loop = compiled_for(advance, type(batch), type(policy))
        return functools.partial(
            loop, batch, policy, ledger, np.zeros(shape, np.int64), Outcome.blank(*shape)
        )

    def slots_per_stretch(self, runs: int) -> int:
        return max(
            1, _PAIR_SLOTS_PER_STRETCH // (runs * self._network.num_relays * self._network.num_sources**2)
        )


class _CalledPlayer(Player):
    is_compiled = False
    most_runs = MAX_RUNS

    def __init__(self, agent: Any, network: Network, runs: int, seed: int, deterministic: bool) -> None:
        self._agent, self._network, self._deterministic = agent, network, deterministic
        self._runs, self._seed = runs, seed
        self._learns = callable(getattr(agent, "learn_from_slot", None))
        if self._learns:
            _note_learner(agent)

    def surroundings(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext() if self._deterministic else seeded_torch(self._seed)

    def slots_per_stretch(self, runs: int) -> int:
        return 20

    def start(self, runs: slice, batch: Batch, ledger: Ledger) -> Advance:
        network, (sources, count) = self._network, ledger.delivered.shape
        learns = self._learns
        # Copies play all blocks but the last, so that no run starts from what another saw.
        agent = copy.deepcopy(self._agent) if learns and runs.stop < self._runs else self._agent
        predictor = BatchPredictor(agent, network, count, self._deterministic)
        loop, look = compiled_for(advance, type(batch), GivenActions), compiled_for(observe, type(batch))
        actions, blank, given = (
            np.zeros((sources, count), np.int64),
            Outcome.blank(sources, count),
            GivenActions(),
        )

        def observations() -> np.ndarray:
            look(batch, fresh := np.empty((count, network.observation_size), np.float32))
            return fresh

        def play(first: int, end: int) -> None:
            for slot in range(first, end):
                seen = observations()
                answer = predictor(seen.copy() if learns else seen)
                chosen = whole_array("the agent's actions", answer, network.num_choices - 1)
                actions[:] = chosen.T
                outcome = Outcome.blank(sources, count) if learns else blank
                loop(batch, given, ledger, actions, outcome, slot, slot + 1)
                if learns:
                    agent.learn_from_slot(seen, chosen, outcome.reward, observations(), batch.info(outcome))

        return play


def _note_learner(agent: Any) -> None:
    if id(agent) in _learners:
        warnings.warn(
            "the agent has learnt in an earlier evaluation, so it may not start from nothing. Make a new one",
            stacklevel=2,
        )
    with contextlib.suppress(TypeError):  # an object with slots may have no weak reference
        _learners[id(agent)] = agent
