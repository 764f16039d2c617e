"""The network behind an environment's keywords."""

from typing import Any

from relay_gym.files.loading import ScenarioLike, load_or_default
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.support.checks import UnknownNameError


class UnexpectedKeywordError(ValueError, TypeError):
    """Also what Python raises for such a call, since libraries probe for keywords that way."""


def network_for(kind: type[Network], scenario: ScenarioLike | None, settings: dict[str, Any]) -> Any:
    try:
        network = load_or_default(scenario, settings, kind.default_preset)
    except UnknownNameError as error:
        if error.name not in list(settings):
            raise
        raise UnexpectedKeywordError(
            f"{kind.env_id} got an unexpected keyword argument {error.name!r}: {error}"
        ) from None
    if network.kind == kind.kind:
        return network
    if isinstance(network, Scenario):
        return kind.from_fixed(network)
    raise ValueError(f"scenario {network.name!r} has {network.feature}: use {network.env_id} for it")
