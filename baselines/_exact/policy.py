"""Asks an agent for its choices, and refuses it unless they depend on the observation alone."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from baselines._exact.agent_state import fingerprint, held_by, save_generators, watching_entropy
from baselines._rules.base import Choices, CompiledRule
from relay_gym.internal import Agent, BatchPredictor, Network, Rule, RuleAgent, TableRule, whole_array
from relay_gym.internal.compiled import Policy

_LARGEST_BATCH = 8192
_SMALL_BATCHES = (1, 1, 1, 1, 1, 1, 1, 1, 2, 3, 7, 32, 100)
_CALLS_TO_SETTLE = 5  # a cache may take a few calls to fill
_RANDOM = "the agent draws random numbers as it chooses"
_MEMORY = "the agent has a memory"
_UNREPEATABLE = "the agent's answers do not repeat: they depend on more than the observation"


@contextlib.contextmanager
def asking(agent: Agent, network: Network, deterministic: bool) -> Iterator["AgentPolicy"]:
    """Give an agent's policy for a while, and then put back every random generator that it could touch."""
    with contextlib.ExitStack() as restore:
        yield AgentPolicy(agent, network, deterministic, restore)


class AgentPolicy:
    """An agent as a map from observations to the chances of its actions. Each method may refuse it."""

    def __init__(
        self, agent: Agent, network: Network, deterministic: bool, restore: contextlib.ExitStack
    ) -> None:
        self._agent, self._network, self._deterministic = agent, network, deterministic
        if BatchPredictor(agent, network, 1, deterministic).learns:
            raise ValueError("the agent learns while it plays")
        held = held_by(agent)
        self._generators = save_generators(held)
        for generator in self._generators:
            restore.callback(generator.restore)
        # The chances of our own rules are known, unless a subclass has put its own `predict` in the way.
        is_plain = (
            isinstance(agent, RuleAgent) and getattr(agent.predict, "__func__", None) is RuleAgent.predict
        )
        self._rule = agent._rule if is_plain else None
        # A baseline inside another agent draws random numbers even when nothing ties. That must not count.
        for inner in held:
            if issubclass(type(inner), RuleAgent) and not is_plain and "_rule" in vars(inner):
                restore.callback(vars(inner).update, _rule=vars(inner)["_rule"])
                vars(inner)["_rule"] = _RandomOnlyInTies(vars(inner)["_rule"])
        self._restore = restore

    def check_first_answer(self, observation: np.ndarray) -> None:
        """Refuse at once an agent that does not fit the network, or plainly is no fixed policy."""
        self._ask(observation)
        # It has now warned of anything that is wrong, and would only repeat itself.
        self._restore.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", UserWarning)
        if self._rule is None:
            self._check_state(observation)

    def choices(self, observations: np.ndarray) -> Choices:
        """Return the agent's actions in some states, with their chances."""
        if self._rule is not None:
            choices = _choices_of(self._rule, observations)
            whole_array("the agent's actions", choices.actions, self._network.num_choices - 1)
            return choices
        batches = np.array_split(observations, 1 + len(observations) // _LARGEST_BATCH)
        return Choices.certain(np.concatenate([self._ask(batch) for batch in batches]))

    def verify(self, observations: np.ndarray, actions: np.ndarray, runs: Iterable[np.ndarray]) -> None:
        """Ask again in other orders and batches, and refuse the agent if any answer differs.

        Args:
            observations: Those that it was asked about, the most frequent first.
            actions: What it answered, if it is not one of our rules.
            runs: For each slot of some runs of the agent, their places in `observations`.
        """
        if self._rule is not None:
            return
        self._check_state(observations[:_LARGEST_BATCH])
        shuffled = np.random.default_rng(0).permutation(len(observations))
        batches = np.array_split(shuffled, 1 + len(shuffled) // _LARGEST_BATCH)
        batches += [
            np.arange(first, first + size) % len(shuffled) for first, size in enumerate(_SMALL_BATCHES)
        ]
        for places in batches:
            if (self._ask(observations[places]) != actions[places]).any():
                raise ValueError(_UNREPEATABLE)
        predictor = None  # one for all the slots, so that only the first starts an episode
        for places in runs:
            predictor = predictor or self._predictor(len(places))
            if (self._ask(observations[places], predictor) != actions[places]).any():
                raise ValueError(_UNREPEATABLE)
        self._check_generators()

    def _check_state(self, observations: np.ndarray) -> None:
        """Refuse an agent that draws random numbers, or keeps changing when it is asked the same thing."""
        with watching_entropy() as reads:
            self._ask(observations)
        if reads:
            raise ValueError(_RANDOM)
        self._check_generators()
        after = fingerprint(self._agent)
        for _ in range(_CALLS_TO_SETTLE):
            self._ask(observations)
            before, after = after, fingerprint(self._agent)
            if before == after:
                return
        raise ValueError(f"{_MEMORY}: something that it holds changes with every call")

    def _check_generators(self) -> None:
        if any(generator.has_moved() for generator in self._generators):
            raise ValueError(_RANDOM)

    def _predictor(self, runs: int) -> BatchPredictor:
        return BatchPredictor(self._agent, self._network, runs, self._deterministic)

    def _ask(self, observations: np.ndarray, predictor: BatchPredictor | None = None) -> np.ndarray:
        predictor = predictor or self._predictor(len(observations))
        try:
            answer = predictor(observations.copy())
        except Exception as error:  # users' agents can raise anything
            raise ValueError(
                f"the agent failed when it was asked ({type(error).__name__}: {error})"
            ) from error
        if predictor.has_state:
            raise ValueError(f"{_MEMORY}: it returns a state")
        return np.array(whole_array("the agent's actions", answer, self._network.num_choices - 1), np.int64)


def _choices_of(rule: Rule, observations: np.ndarray) -> Choices:
    """List the actions of one of our rules, with their exact chances."""
    if isinstance(rule, TableRule):
        ranks = rule.ranks(observations)
        return Choices.uniform(ranks == ranks.min(axis=1, keepdims=True))
    if isinstance(rule, CompiledRule | _RandomOnlyInTies):
        return rule.choices(observations)
    raise ValueError("the agent's random choices cannot be listed")


class _RandomOnlyInTies(Rule):
    """Stands in for a rule, and leaves the generator alone unless a choice really is random."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule.network)
        self._rule = rule

    def choices(self, observations: np.ndarray) -> Choices:
        return _choices_of(self._rule, observations)

    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        actions = self.choices(observations).actions
        return actions if len(actions) == len(observations) else self._rule.choose(observations, generator)

    def policy(self, streams: np.ndarray) -> Policy:
        return self._rule.policy(streams)
