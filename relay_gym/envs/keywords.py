"""Reads what all the environments take: the network's keywords, `reset_info`, and the options of a reset."""

from typing import Any

import numpy as np

from relay_gym.files.loading import ScenarioLike, load_or_default
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.kinds import registered_kinds
from relay_gym.networks.network import Network
from relay_gym.support.checks import UnknownNameError, check_known, shown, whole_array


class UnexpectedKeywordError(ValueError, TypeError):
    """An unknown keyword. It is a `TypeError` too, since libraries probe for keywords by catching that."""


def kinds_by_name() -> dict[str, type[Network]]:
    """The kinds that have environments. A subclass that keeps its base's name is played in its base's."""
    kinds: dict[str, type[Network]] = {}
    for kind in registered_kinds():
        kinds.setdefault(kind.kind, kind)
    return kinds


def kind_named(name: str) -> type[Network]:
    """The kind of network that an environment's keyword `kind` names."""
    kinds = kinds_by_name()
    check_known("kind of network", [name], kinds)
    return kinds[name]


def network_for(kind: type[Network], scenario: ScenarioLike | None, settings: dict[str, Any]) -> Network:
    """Load the network for an environment of `kind`. A fixed network becomes that kind's special case."""
    try:
        network = load_or_default(scenario, settings, kind.default_preset)
    except UnknownNameError as error:
        if error.name not in list(settings):
            raise
        raise UnexpectedKeywordError(
            f"{kind.env_id} got an unexpected keyword argument {error.name!r}: {error}"
        ) from None
    if network.env_id == kind.env_id:
        return network
    if isinstance(network, Scenario):
        return kind.from_fixed(network)
    raise ValueError(f"scenario {network.name!r} has {network.feature}: use {network.env_id} for it")


def checked_switch(name: str, value: object) -> bool:
    """Return the value of a keyword that is on or off. Text such as "no" is refused, as it would be true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def info_at_reset(network: Network, reset_info: bool) -> dict[str, Any]:
    """The info that a reset returns: nothing, or with `reset_info` a zero for each entry of a step's info."""
    if not checked_switch("reset_info", reset_info):
        return {}
    # One slot of a spare episode shows the keys and their types, so no kind has to list them.
    episode = network.new_episode()
    episode.restart(0, [0] * network.num_relays, 0)
    *_, info = episode.step(np.zeros(network.action_shape, int))
    return {
        key: np.zeros_like(value) if isinstance(value, np.ndarray) else type(value)(0)
        for key, value in info.items()
    }


def starting_state(
    network: Network, options: dict[str, Any], batch: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return the queues and the first slot from reset options, broadcast to `batch` environments."""
    check_known("reset option", options, network.reset_options)
    shape = (network.num_relays,)
    queues = options.get("queues", np.zeros(shape))
    if np.shape(queues) not in (shape, batch + shape):
        raise ValueError(f"queues must have one entry for each of {shape[0]} relays, got {shown(queues)}")
    slot = options.get("start_slot", 0)
    if np.shape(slot) not in ((), batch):
        raise ValueError(f"start_slot must be one number an environment, got {shown(slot)}")
    return (
        np.broadcast_to(whole_array("queues", queues, network.buffer_size), batch + shape),
        np.broadcast_to(whole_array("start_slot", slot, network.horizon - 1), batch),
    )
