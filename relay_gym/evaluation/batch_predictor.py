"""Asks any agent for the actions of a batch of runs, and tells it what came of them."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.model_checks import declared_space, inherits_from
from relay_gym.evaluation.per_source import SourcePolicies, as_per_source, policies_of
from relay_gym.evaluation.predictor import ONE_ACTION_A_ROW, Agent, Predictor, bound_keywords, model_behind
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown
from relay_gym.support.randomness import private_randomness


class BatchPredictor:
    """Gives one action a run, slot after slot. Creating it checks that the agent fits the network."""

    def __init__(self, agent: Agent, network: Network, runs: int, deterministic: bool = True) -> None:
        self._shape = (runs, *network.action_shape)
        self.learns, self.samples = learns_while_playing(agent), samples_actions(agent, deterministic)
        self.sources: SourcePolicies | None = None  # if each source decides for itself
        per_source = as_per_source(agent, network)
        if per_source:
            self.sources = SourcePolicies(per_source, network, deterministic)
            self._predictors = self.sources.predictors
        else:
            seen, chosen = network.observation_space(), network.action_space()
            self._predictors = [Predictor(agent, seen, chosen, network.num_relays, deterministic)]

    @property
    def has_state(self) -> bool:
        """Whether a policy has returned a state, as one with a memory does."""
        return any(each.state is not None for each in self._predictors)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        actions, runs = (self.sources or self._predictors[0])(observations), len(observations)
        if actions.shape == self._shape or (actions.size == runs and np.prod(self._shape) == runs):
            return actions.reshape(self._shape)
        if len(self._shape) > 1:
            raise ValueError(
                f"a controller must return one action for each source, in shape {self._shape}, got shape "
                f"{actions.shape}. For a policy that each source runs by itself, use relay_gym.PerSource"
            )
        raise ValueError(
            f"the agent got a batch of {runs} observations and must return one action for each, "
            f"got {shown(actions)}. {ONE_ACTION_A_ROW}"
        )


def learns_while_playing(agent: Agent) -> bool:
    """Whether the agent, or a policy of its sources, has `learn_from_slot`."""
    return any(callable(getattr(policy, "learn_from_slot", None)) for policy in policies_of(agent))


def samples_actions(agent: Agent, deterministic: bool) -> bool:
    """Whether any of the agent's policies is called with `deterministic=False`."""
    return not all(bound_keywords(each).get("deterministic", deterministic) for each in policies_of(agent))


@contextlib.contextmanager
def seeded_generators(seed: int, agent: Agent = None) -> Iterator[None]:
    """Seed every generator that an agent may sample from, and put each back afterwards.

    They are the global ones of Python, NumPy and torch, that of a model's action space, from which SB3's DQN
    explores, and the JAX key that a policy of SBX keeps.
    """
    models: list[Agent] = [model_behind(policy) for policy in policies_of(agent)]
    declared = (declared_space(model, "action_space") for model in models)
    action_spaces = [space for space in declared if space is not None]
    seeds = iter(seed_sequence(Purpose.SAMPLING, seed).generate_state(3 + 2 * len(models)).tolist())
    for_torch, for_python, for_numpy = next(seeds), next(seeds), next(seeds)
    with private_randomness(), contextlib.ExitStack() as restore:
        random.seed(for_python)
        np.random.seed(for_numpy)  # noqa: NPY002
        if sys.modules.get("torch"):
            sys.modules["torch"].default_generator.manual_seed(for_torch)
        for space in action_spaces:
            bits = space.np_random.bit_generator
            restore.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)(next(seeds)).state
        for model in models:
            policy: Agent = getattr(model, "policy", model)
            if inherits_from(policy, "sbx", "BaseJaxPolicy") and hasattr(policy, "key"):
                restore.callback(policy.__dict__.update, key=policy.key, noise_key=policy.noise_key)
                policy.key = sys.modules["jax"].random.PRNGKey(next(seeds))
        yield
