"""Agents whose rule `evaluate` can run inside its compiled loop."""

import abc
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.model_checks import NetworkSpaces
from relay_gym.files.loading import ScenarioLike, load_scenario
from relay_gym.networks.network import Network
from relay_gym.networks.spaces import as_actions, as_batch
from relay_gym.support.checks import whole_number

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Policy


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


class RuleAgent(NetworkSpaces):
    """Gives a `Rule` SB3's `predict`. The baselines and `ScoreTableAgent` are such agents."""

    def __init__(
        self, scenario: ScenarioLike, build_rule: Callable[[Network], Rule], seed: int | None
    ) -> None:
        self.scenario = load_scenario(scenario)
        self._seed = secrets.randbits(128) if seed is None else whole_number("seed", seed, 0)
        self._generator = np.random.default_rng(seed_sequence(Purpose.TIE_BREAKS, self._seed))
        self._rule = build_rule(self.scenario)

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, None]:
        """Choose for one observation or a batch. Ties stay random even if `deterministic`."""
        batch, single = as_batch(observation, self.scenario.observation_size)
        return as_actions(self._rule.choose(batch, self._generator), single), None

    def _compiles_for(self, network: Network) -> bool:
        """Whether the compiled loop may stand in for `predict`, which a subclass may have overridden."""
        is_ours = getattr(self.predict, "__func__", None) is RuleAgent.predict
        return is_ours and self._rule.compiles_for(network)
