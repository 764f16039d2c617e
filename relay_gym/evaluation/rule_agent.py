"""The bases of our own agents. `evaluate` can run those that have a `Rule` inside its compiled loop."""

import abc
import functools
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.files.loading import ScenarioLike, load_scenario
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown, whole_number

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Policy


class NetworkAgent(abc.ABC):
    """An agent for one `scenario`, with SB3's `predict` and the spaces that imitation libraries ask for.

    Those spaces are no evidence of a wrapper, since it takes raw observations and checks them itself.
    """

    scenario: Network

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """Choose for one observation or a batch. A baseline's ties stay random even if `deterministic`."""
        batch, single = as_batch(observation, self.scenario.observation_size)
        actions = self._choose(batch, deterministic)
        return actions[0, ...] if single else actions, None

    @abc.abstractmethod
    def _choose(self, observations: np.ndarray, deterministic: bool) -> np.ndarray:
        """Return one action for each row of the checked `observations`."""

    @functools.cached_property
    def observation_space(self) -> spaces.Space[Any]:
        return self._network_spaces[0]

    @functools.cached_property
    def action_space(self) -> spaces.Space[Any]:
        return self._network_spaces[1]

    @functools.cached_property
    def _network_spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return self.scenario.observation_space(), self.scenario.action_space()


class Rule(abc.ABC):
    """One way of choosing on one network, both for `predict` and for the compiled loop."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @abc.abstractmethod
    def choose(self, observations: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return one action for each row of `observations`."""

    @abc.abstractmethod
    def policy(self, streams: np.ndarray) -> "Policy":
        """Return the rule as a named tuple that plays as many runs as there are random `streams`.

        numba compiles its `choose(batch, actions)`, and its `learn(batch, actions, outcome)` if it has one.
        """

    def compiles_for(self, network: Network) -> bool:
        """Whether `policy` plays `network` as `choose` would."""
        return network == self.network


class RuleAgent(NetworkAgent):
    """Plays a `Rule`. The baselines and `ScoreTableAgent` are such agents."""

    def __init__(
        self, scenario: ScenarioLike, build_rule: Callable[[Network], Rule], seed: int | None
    ) -> None:
        self.scenario = load_scenario(scenario)
        self._seed = secrets.randbits(128) if seed is None else whole_number("seed", seed, 0)
        self._generator = np.random.default_rng(seed_sequence(Purpose.TIE_BREAKS, self._seed))
        self._rule = build_rule(self.scenario)

    def _choose(self, observations: np.ndarray, deterministic: bool) -> np.ndarray:
        return self._rule.choose(observations, self._generator)

    def _compiles_for(self, network: Network) -> bool:
        """Whether the compiled loop may stand in for `predict`, which a subclass may have overridden."""
        is_ours = getattr(self.predict, "__func__", None) is RuleAgent.predict
        return is_ours and self._rule.compiles_for(network)


def as_batch(observation: ArrayLike, size: int) -> tuple[np.ndarray, bool]:
    """Return one observation or several as a checked 2-d array, and whether there was only one."""
    array = np.asarray(observation)
    if array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(f"observation must have shape ({size},) or (batch, {size}), got {array.shape}")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"observation must be numbers, got {shown(observation)}")
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        wrong = array[~(np.isfinite(array) & (array >= 0))][0]
        raise ValueError(f"observation must be finite and not negative, got {shown(wrong)}")
    return array.reshape(-1, size), array.ndim == 1
