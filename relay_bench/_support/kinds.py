"""What comparisons do differently for each kind of network."""

from typing import NamedTuple

import agents
import baselines
from relay_gym.internal import Network

_CLASSICAL = ("whittle", "random", "load", "mmrs", "mlrs", "split")

# Pinned, so that a new preset does not change what `suite` runs.
DEFAULT_SUITE = (
    *("fig2a", "fig2b", "fig3a", "fig3b", "fig4a", "fig4b", "fig5a", "fig5b"),
    *("congested-2", "congested-3", "congested-4", "congested-8"),
)


class KindDefaults(NamedTuple):
    """How a kind of network is compared."""

    agents: tuple[str, ...]  # the rows of a comparison that names no agents
    strongest: tuple[str, ...] = ("whittle", "split")  # the baselines that can be best, short of the optimum
    seconds_a_link: float = 4e-8  # roughly, for one slot of a baseline's run, and each source and relay
    has_decision_map: bool = False  # whether two queue lengths are all that decides between two relays


_DEFAULTS = {
    "fixed": KindDefaults((*_CLASSICAL, "ppo", "dqn"), seconds_a_link=5e-9, has_decision_map=True),
    "scheduled": KindDefaults((*_CLASSICAL, "ppo", "dqn", "whittle-frozen"), seconds_a_link=8e-9),
    "bursty": KindDefaults(
        (*_CLASSICAL, "whittle-frozen", "lagrange", "ppo", "dqn"), ("whittle", "lagrange"), 3e-8
    ),
    "shared": KindDefaults((*_CLASSICAL, "whittle-timers", "aloha", "ppo")),
}


def defaults_for(network: Network) -> KindDefaults:
    """Return the defaults of a network's kind. A new kind gets those of the usual agents that can play it."""
    if network.kind in _DEFAULTS:
        return _DEFAULTS[network.kind]
    able = (*baselines.names(network), *agents.names(network))
    return KindDefaults(tuple(name for name in _DEFAULTS["fixed"].agents if name in able))


def default_agents(networks: list[Network]) -> list[str]:
    return list(dict.fromkeys(name for each in networks for name in defaults_for(each).agents))
