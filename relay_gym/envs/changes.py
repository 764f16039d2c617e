"""The checks on changing an environment's network, which the single and the vector environments share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from relay_gym.envs.keywords import network_for
from relay_gym.files.loading import ScenarioLike, load_scenario
from relay_gym.networks.kinds import declared_settings
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown

# What an environment takes as its `scenario`: a network, or a function that draws one at each reset.
ScenarioOrFunction = ScenarioLike | Callable[[np.random.Generator], ScenarioLike]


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


def space_for_any_costs(network: Network) -> spaces.Box:
    """Return the observation space of `network`, without its bound on the holding costs."""
    high = network.observation_space().high
    if network.observes_links:
        high[3 * network.num_relays : 4 * network.num_relays] = np.inf
    return spaces.Box(0, high)


def next_network(
    kind: type[Network], scenario: ScenarioLike, settings: dict[str, Any], current: Network, space: spaces.Box
) -> Network:
    """Load a network for an environment that plays `current` and observes `space`, if it fits that."""
    network = network_for(kind, load_scenario(scenario, **settings), {})
    for field in ("num_relays", "num_sources", "buffer_size"):
        given, needed = getattr(network, field), getattr(current, field)
        if given != needed:
            raise ValueError(
                f"scenario {network.name!r} needs other spaces: its {field} is {shown(given)}, and the "
                f"environment's is {shown(needed)}. Make a new environment for it"
            )
    if (network.observation_space().high > space.high).any():
        raise ValueError(
            f"scenario {network.name!r} needs other spaces: it has a holding_cost above the "
            f"{space.high[-1]:g} that this environment can observe. To allow any cost, make the environment "
            "with a function as its scenario"
        )
    return network
