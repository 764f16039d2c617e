"""The model of each kind of network that has a long run."""

from collections.abc import Callable
from typing import Any

from baselines._truth.bursty import BurstyModel
from baselines._truth.fixed import FixedModel
from baselines._truth.model import Model
from baselines._truth.shared import SharedModel
from relay_gym import load_scenario
from relay_gym.internal import ScenarioLike

_MODELS: dict[str, Callable[[Any], Model]] = {
    "fixed": FixedModel,
    "bursty": BurstyModel,
    "shared": SharedModel,
}


def model_of(scenario: ScenarioLike, needed_by: str) -> Model:
    network = load_scenario(scenario)
    if not network.has_long_run:
        raise ValueError(
            f"{needed_by} needs constant parameters, but {network.name!r} is a schedule of phases"
        )
    return _MODELS[network.kind](network)
