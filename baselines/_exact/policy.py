"""Asks an agent for its choices, and refuses it unless they depend on the observation alone."""

import contextlib
import copy
import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from baselines._exact.agent_state import SavedGenerators, fingerprint, held_by, watching_entropy
from baselines._rules.base import Choices
from baselines._solver.model import NetworkModel
from relay_gym.internal import (
    Agent,
    BatchPredictor,
    Rule,
    RuleAgent,
    TableRule,
    model_behind,
    policies_of,
    whole_array,
)

# JAX compiles a policy again for each size of batch, so an agent gets one of these or one observation.
_SMALL_BATCH, _LARGE_BATCH = 256, 4096
_ASKED_ALONE, _ASKED_WHILE_WATCHED = 8, 8192
_CALLS_TO_SETTLE = 5  # a cache may take a few calls to fill
_ROUNDING = 1e-4  # in a mean action, since a batch's size can change the last digits of float32 chances
_PLAIN_MODULES = ("stable_baselines3.", "sb3_contrib.", "relay_gym.", "agents._")
_RANDOM = "the agent draws random numbers as it chooses"
_MEMORY = "the agent has a memory"
_UNREPEATABLE = "the agent's answers do not repeat: they depend on more than the observation"
_MOST_OUTCOMES = 256


class AgentPolicy:
    """An agent as a map from observations to the chances of its actions. Each method may refuse it.

    Whatever is done to watch the agent is undone by `restore`, which also puts back any random generators.
    """

    def __init__(
        self, agent: Agent, model: NetworkModel, deterministic: bool, restore: contextlib.ExitStack
    ) -> None:
        self._agent, self._network, self._deterministic = agent, model.network, deterministic
        predictor = self._predictor(1)
        if predictor.learns:
            raise ValueError("the agent learns while it plays")
        self._samples = predictor.samples and "torch" in sys.modules
        # The chances of our own rules are known, unless a subclass has put its own `predict` in the way.
        self._rule = None
        if isinstance(agent, RuleAgent) and getattr(agent.predict, "__func__", None) is RuleAgent.predict:
            self._rule, self._agent = agent._rule, copy.copy(agent)
            self._agent._generator = np.random.default_rng(0)  # so that asking leaves the agent's own alone
        # A plain model is not watched, since it would be blamed for what other threads draw.
        models = [model_behind(each) for each in policies_of(agent)]
        self._is_plain = self._rule is not None or all(map(_is_plain_model, models))
        # SB3's DQN is greedy unless it explores. The sources that share one would all explore together.
        self._exploration_rate = 0.0
        if self._is_plain and self._samples and any(hasattr(each, "exploration_rate") for each in models):
            if self._network.has_contention:
                raise ValueError(_RANDOM)
            self._agent, self._deterministic = models[0], True
            self._exploration_rate = self._agent.exploration_rate
        first_observation = model.observe(model.first_state)
        if self._is_plain:
            self._list(first_observation)  # which refuses an agent that does not fit the network
        else:
            self._watch(first_observation, restore)

    def choices(self, observations: np.ndarray) -> Choices:
        """Return the agent's actions in some states, with their chances."""
        if self._rule is not None:
            choices = _choices_of(self._rule, observations)
            whole_array("the agent's actions", choices.actions, self._network.num_choices - 1)
            return choices
        size = _LARGE_BATCH if len(observations) > _LARGE_BATCH else _SMALL_BATCH
        parts = []
        for start in range(0, len(observations), size):
            rows, actions, chances = self._list(observations[start : start + size])
            parts.append((start + rows, actions, chances))
        return Choices(*map(np.concatenate, zip(*parts, strict=True)))

    def verify(self, observations: np.ndarray, answers: np.ndarray, runs: Iterable[np.ndarray]) -> None:
        """Ask again in other orders and batches, and refuse the agent if any answer differs.

        Args:
            observations: Those that it was asked about, the most frequent first.
            answers: The `mean_actions` that it gave for them.
            runs: For each slot of some runs of the agent, their places in `observations`.
        """
        if self._rule is not None:
            return
        if not self._is_plain:
            self._check_state(observations[:_ASKED_WHILE_WATCHED])

        def compare(places: np.ndarray, answer: Choices) -> None:
            if abs(answer.mean_actions() - answers[places]).max() > _ROUNDING:
                raise ValueError(_UNREPEATABLE)

        shuffled = np.random.default_rng(0).permutation(len(observations))
        compare(shuffled, self.choices(observations[shuffled]))
        for places in np.arange(len(observations))[:_ASKED_ALONE, None]:
            compare(places, self._list(observations[places]))
        if self._is_plain:
            return
        predictor = None  # one for all the slots, so that only the first starts an episode
        for places in runs:
            predictor = predictor or self._predictor(_batch_size(len(places)))
            compare(places, self._list(observations[places], predictor))
        if self._generators.have_moved():
            raise ValueError(_RANDOM)

    def _watch(self, observation: np.ndarray, restore: contextlib.ExitStack) -> None:
        """Save the generators that the agent could draw from, and refuse it at once if it plainly varies."""
        held = held_by(self._agent)
        self._generators = SavedGenerators(held)
        restore.callback(self._generators.restore)
        # A baseline inside another agent draws random numbers even when nothing ties. That must not count.
        for inner in held:
            if issubclass(type(inner), Rule):
                vars(inner)["choose"] = functools.partial(_choose_drawing_only_in_ties, inner)
                restore.callback(vars(inner).pop, "choose", None)
        self._list(observation)
        # It has now warned of anything that is wrong, and would only repeat itself.
        restore.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", UserWarning)
        self._check_state(observation)

    def _check_state(self, observations: np.ndarray) -> None:
        """Refuse an agent that draws random numbers, or keeps changing when it is asked the same thing."""
        with watching_entropy() as reads:
            self.choices(observations)
        if reads or self._generators.have_moved():
            raise ValueError(_RANDOM)
        after = fingerprint(self._agent)
        for _ in range(_CALLS_TO_SETTLE):
            self.choices(observations)
            before, after = after, fingerprint(self._agent)
            if before == after:
                return
        raise ValueError(f"{_MEMORY}: something that it holds changes with every call")

    def _predictor(self, runs: int) -> BatchPredictor:
        return BatchPredictor(self._agent, self._network, runs, self._deterministic)

    def _list(self, observations: np.ndarray, predictor: BatchPredictor | None = None) -> Choices:
        """Return the choices for one batch. Its rows are repeated, to bring it to one of our sizes."""
        count, size = len(observations), _batch_size(len(observations))
        batch = np.resize(observations, (size, observations.shape[1]))
        ask = functools.partial(self._ask, batch, predictor or self._predictor(size))
        if not self._samples:
            return Choices.certain(ask()[:count])
        parts = list(sampled_choices(ask, size))
        if self._exploration_rate:
            [(rows, greedy, chances)], rate, relays = parts, self._exploration_rate, self._network.num_relays
            parts = [Choices(rows, np.full(size, relay), chances * rate / relays) for relay in range(relays)]
            parts.append(Choices(rows, greedy, chances * (1 - rate)))
        rows, actions, chances = Choices.merged(
            each._replace(actions=each.actions.reshape(size, -1)) for each in parts
        )
        kept = (rows < count) & (chances > 0)
        return Choices(rows[kept], actions[kept].reshape(-1, *self._network.action_shape), chances[kept])

    def _ask(self, observations: np.ndarray, predictor: BatchPredictor) -> np.ndarray:
        try:
            answer = predictor(observations.copy())
        except Exception as error:  # users' agents can raise anything
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"the agent failed when it was asked ({cause})") from error
        if predictor.has_state:
            raise ValueError(f"{_MEMORY}: it returns a state")
        return np.array(whole_array("the agent's actions", answer, self._network.num_choices - 1), np.int64)


def _batch_size(rows: int) -> int:
    return next(size for size in (1, _SMALL_BATCH, _LARGE_BATCH) if size >= rows)


def _is_plain_model(model: object) -> bool:
    """Whether `model` chooses as SB3 or we do. It then has no memory, unless it returns a state."""
    if isinstance(model, RuleAgent):  # it breaks ties at random
        return False
    methods = [getattr(each, "predict", None) for each in (model, getattr(model, "policy", model))]
    return all(str(getattr(each, "__module__", "")).startswith(_PLAIN_MODULES) for each in methods)


def _choices_of(rule: Rule, observations: np.ndarray) -> Choices:
    """List the actions of one of our rules, with their exact chances."""
    if isinstance(rule, TableRule):
        ranks = rule.ranks(observations)
        return Choices.uniform(ranks == ranks.min(axis=1, keepdims=True))
    if not hasattr(rule, "choices"):
        raise ValueError("the agent's random choices cannot be listed")
    return rule.choices(observations)


def _choose_drawing_only_in_ties(rule: Any, observations: np.ndarray, generator: np.random.Generator) -> Any:
    """Stand in for a rule's `choose`, and leave the generator alone unless a choice really is random."""
    actions = _choices_of(rule, observations).actions
    if len(actions) == len(observations):
        return actions
    return type(rule).choose(rule, observations, generator)


def sampled_choices(ask: Callable[[], np.ndarray], batch: int) -> Iterator[Choices]:
    """Yield the actions that `ask` gives for a batch, and their chances, for each outcome of its draws.

    SB3's models and torch's `Categorical` draw with `torch.multinomial`. We answer those calls in place of
    the generator, once for each way in which they could come out, and note the probabilities that they were
    given. So it does not matter how the agent computes its probabilities, or what it does with a sample.
    """
    torch = sys.modules["torch"]
    waiting: list[list[int]] = [[]]  # each has the first draws of an outcome that is yet to be tried

    class ScriptedDraws(torch.overrides.TorchFunctionMode):  # type: ignore[name-defined]
        def __init__(self, script: list[int]) -> None:
            super().__init__()
            self.script, self.drawn, self.chances = script, 0, np.ones(batch)

        def __torch_function__(self, function: Any, _: object, args: Any = (), kwargs: Any = None) -> Any:
            is_draw = function in (torch.multinomial, torch.Tensor.multinomial) and args[1:2] == (1,)
            if not is_draw or args[0].shape[:-1].numel() % batch:  # any other draw gets the agent refused
                return function(*args, **(kwargs or {}))
            # A generator of our own gives the result its shape, and lets torch refuse invalid weights.
            sample = function(*args, **(kwargs or {}) | {"generator": torch.Generator(args[0].device)})
            weights = args[0].detach().cpu().double().numpy().reshape(batch, -1, args[0].shape[-1])
            draws = [self.draw(each) for each in weights.swapaxes(0, 1)]
            return sample.new_tensor(draws).repeat(batch).reshape(sample.shape)

        def draw(self, weights: np.ndarray) -> int:
            if self.drawn == len(self.script):
                waiting.extend([*self.script, other] for other in range(1, weights.shape[1]))
                self.script.append(0)
            outcome, self.drawn = self.script[self.drawn], self.drawn + 1
            self.chances *= weights[:, outcome] / weights.sum(axis=1)
            return outcome

    for script in waiting:
        if len(waiting) > _MOST_OUTCOMES:
            raise ValueError("the agent's random choices are too many to average")
        with ScriptedDraws(script) as draws:
            actions = ask()
        yield Choices(np.arange(batch), actions, draws.chances)
