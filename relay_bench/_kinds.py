"""What comparisons do differently for each kind of network."""

from typing import NamedTuple

from relay_gym.internal import Network

_CLASSICAL = ("whittle", "random", "load", "mmrs", "mlrs", "split")

# Pinned, so that a new preset does not change what `suite` runs.
DEFAULT_SUITE = (
    *("fig2a", "fig2b", "fig3a", "fig3b", "fig4a", "fig4b", "fig5a", "fig5b"),
    *("congested-2", "congested-3", "congested-4", "congested-8"),
)


class Kind(NamedTuple):
    default_agents: tuple[str, ...]
    strongest: tuple[str, ...]  # the baselines that can be the best short of the optimum
    seconds_a_link: float  # roughly, for a baseline to play one slot of one run, for each source and relay
    has_decision_map: bool = False  # whether two queue lengths decide a choice between two relays


_KINDS = {
    "fixed": Kind((*_CLASSICAL, "ppo", "dqn"), ("whittle", "split"), 5e-9, has_decision_map=True),
    "scheduled": Kind((*_CLASSICAL, "ppo", "dqn", "whittle-frozen"), ("whittle", "split"), 8e-9),
    "bursty": Kind((*_CLASSICAL, "whittle-frozen", "lagrange", "ppo", "dqn"), ("whittle", "lagrange"), 3e-8),
    "shared": Kind((*_CLASSICAL, "whittle-timers", "aloha", "ppo"), ("whittle", "split"), 4e-8),
}


def default_agents(networks: list[Network]) -> list[str]:
    return list(dict.fromkeys(name for each in networks for name in kind_of(each).default_agents))


def kind_of(network: Network) -> Kind:
    return _KINDS[network.kind]
