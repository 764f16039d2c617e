"""Checks on the observations and reset options that users pass in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.networks.network import Network
from relay_gym.support.checks import check_known, shown, whole_array


def as_batch(observation: ArrayLike, size: int) -> tuple[np.ndarray, bool]:
    """Return one observation or several as a checked 2-d array, and whether there was only one."""
    array = np.asarray(observation)
    if array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(f"observation must have shape ({size},) or (batch, {size}), got {array.shape}")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"observation must be numbers, got {shown(observation)}")
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        wrong = array[~(np.isfinite(array) & (array >= 0))][0]
        raise ValueError(f"observation must be finite and not negative, got {shown(wrong)}")
    return array.reshape(-1, size), array.ndim == 1


def as_actions(actions: np.ndarray, single: bool) -> np.ndarray:
    """Shape actions as SB3's `predict` does: without the batch's axis for one observation."""
    return actions.reshape(actions.shape[1:]) if single else actions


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
