"""What the single and the vector environments share: their network, and the ways to change it."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.envs.keywords import info_at_reset, network_for
from relay_gym.envs.render import RENDER_METADATA
from relay_gym.envs.specs import HasStorableSpec
from relay_gym.files.loading import ScenarioLike, load_scenario
from relay_gym.networks.kinds import declared_settings
from relay_gym.networks.network import Network
from relay_gym.support.checks import check_known, shown

ScenarioOrFunction = ScenarioLike | Callable[[np.random.Generator], ScenarioLike]
USE_SYNC = 'native copies share one network and generator: pass vectorization_mode="sync" to gym.make_vec'


class RefusesSettings:
    """A base for environments. Setting `second_hop` or the like would change nothing, so it is an error."""

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_":  # looking the settings up would slow every step
            self._refuse_setting(name)
        object.__setattr__(self, name, value)

    def _refuse_setting(self, name: str) -> None:
        # A user's subclass may have attributes of its own with these names.
        if type(self).__module__.startswith("relay_gym.") and name in (*declared_settings(), "phases"):
            raise AttributeError(
                f"{name} belongs to the network, which is immutable. To change it from the next reset on, "
                f"set env.unwrapped.scenario = relay_gym.load_scenario(env.unwrapped.scenario, {name}=...), "
                'or pass that network to set_attr("scenario", ...)'
            )


class NetworkEnv(HasStorableSpec, RefusesSettings):
    """Holds the network in play, and in `_coming` the network or function for the next reset."""

    _kind: type[Network]

    def __init__(
        self, scenario: Any, render_mode: str | None, reset_info: bool, settings: dict[str, Any]
    ) -> None:
        if render_mode is not None:
            check_known("render_mode", [render_mode], RENDER_METADATA["render_modes"])
        self.render_mode = render_mode
        if callable(scenario):  # its first network only gives the spaces, and later ones may have any costs
            self._network = network_for(self._kind, scenario(np.random.default_rng(0)), settings)
            self._space = self._network.observation_space(largest_cost=np.inf)
        else:
            self._network = scenario = network_for(self._kind, scenario, settings)
            self._space = self._network.observation_space()
        self._coming, self._settings = scenario, settings
        self._reset_info = info_at_reset(self._network, reset_info)

    @property
    def scenario(self) -> Any:
        """The immutable network in play, of this environment's kind: a `Scenario`, a `Schedule` and so on.

        Setting it changes the network from the next reset on. The settings given to `gym.make` then lapse.
        """
        return self._network

    @scenario.setter
    def scenario(self, scenario: ScenarioOrFunction) -> None:
        if not callable(scenario):
            scenario = self._fitting(scenario, {})
        elif isinstance(self, gym.vector.VectorEnv):
            raise ValueError(USE_SYNC)
        self._coming, self._settings = scenario, {}

    def _fitting(self, scenario: ScenarioLike, settings: dict[str, Any]) -> Network:
        """Load a later network, and refuse it unless it fits the environment's spaces."""
        network = network_for(self._kind, load_scenario(scenario, **settings), {})
        for field in ("num_relays", "num_sources", "buffer_size"):
            given, needed = getattr(network, field), getattr(self._network, field)
            if given != needed:
                raise ValueError(
                    f"scenario {network.name!r} needs other spaces: its {field} is {shown(given)}, and the "
                    f"environment's is {shown(needed)}. Make a new environment for it"
                )
        if (network.observation_space().high > self._space.high).any():
            raise ValueError(
                f"scenario {network.name!r} needs other spaces: it has a holding_cost above the "
                f"{self._space.high[-1]:g} that this environment can observe. To allow any cost, make the "
                "environment with a function as its scenario"
            )
        return network
