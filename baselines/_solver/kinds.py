"""Chooses the solver's model for a kind of network."""

import pkgutil
from typing import TYPE_CHECKING

from relay_gym import load_scenario
from relay_gym.internal import Network, ReplayNetwork, ScenarioLike

if TYPE_CHECKING:
    from baselines._solver.model import NetworkModel

# A model is imported only when it is built, since that loads numba.
_MODELS = {"fixed": "fixed:FixedModel", "bursty": "bursty:BurstyModel", "shared": "shared:SharedModel"}


def has_model(network: Network) -> bool:
    """Whether the solver has a model of this kind of network."""
    return network.kind in _MODELS


def modelled(network: Network) -> Network:
    """Return the network for which to compute a policy: itself, or the model fitted to its recordings."""
    return network.model if isinstance(network, ReplayNetwork) else network


def model_of(scenario: ScenarioLike, needed_by: str) -> "NetworkModel":
    """Return a network's model, or raise a `ValueError` that says why `needed_by` cannot be computed."""
    network = load_scenario(scenario)
    if not network.has_long_run:
        raise ValueError(
            f"{needed_by} needs constant parameters, but {network.name!r} is a schedule of phases"
        )
    if isinstance(network, ReplayNetwork):
        raise ValueError(
            f"{needed_by} cannot be computed for {network.name!r}, which replays recorded links. "
            "Figures for the model that was fitted to them do not hold for the recordings"
        )
    if not has_model(network):
        raise ValueError(f"{needed_by} cannot be computed for {network.name!r}, which has {network.feature}")
    return pkgutil.resolve_name(f"baselines._solver.{_MODELS[network.kind]}")(network)
