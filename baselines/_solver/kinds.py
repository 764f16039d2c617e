"""Chooses the solver's model for a kind of network."""

from collections.abc import Callable
from typing import Any

from baselines._solver.bursty import BurstyModel
from baselines._solver.fixed import FixedModel
from baselines._solver.model import NetworkModel
from baselines._solver.shared import SharedModel
from relay_gym import load_scenario
from relay_gym.internal import ReplayNetwork, ScenarioLike

_MODELS: dict[str, Callable[[Any], NetworkModel]] = {
    "fixed": FixedModel,
    "bursty": BurstyModel,
    "shared": SharedModel,
}


def model_of(scenario: ScenarioLike, needed_by: str) -> NetworkModel:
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
    if network.kind not in _MODELS:
        raise ValueError(f"{needed_by} cannot be computed for {network.name!r}, which has {network.feature}")
    return _MODELS[network.kind](network)
