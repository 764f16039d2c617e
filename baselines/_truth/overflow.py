"""Proves what a capped policy costs on the real buffers.

A source that cannot wait must send somewhere when every queue is at its cap. One relay takes those
packets, and while it is z beyond its cap the policy acts as at the cap. The values are continued as

    v(y, z) = v(y, 0) + z slope(y) + curvature z (z - 1),

where y is the rest of the state. The policy costs no more than the greatest entry of T v - v over the
real states. From z = 1 on that is linear in z, and the curvature is chosen so that it does not rise.
So z = 0 and z = 1 are all that is left to check, however long the buffer is.
"""

import numpy as np

from baselines._truth.box import Box
from baselines._truth.iteration import Iterate

_LAYERS = np.arange(-1, 3)  # the z that a slot from 0 or 1 can reach
_MOST_SWEEPS = 2000


def real_cost(box: Box, solved: Iterate, relay: int, fine: float) -> float:
    """An upper bound on the objective of a policy that overflows only `relay`. Infinite if it is unstable."""
    model, cap = box.model, int(box.sizes[relay]) - 1
    axis, cost = len(model.link_shape) + relay, model.relays.cost[relay]
    caps = box.sizes - 1
    caps[relay] = len(_LAYERS) - 1
    layers = Box(model, caps, np.zeros(len(caps)), box.spend)
    policy = solved.policy.take([cap] * len(_LAYERS), axis)
    excess = _LAYERS.reshape([-1] + [1] * (len(box.shape) - axis - 1))

    curvature, slope = 0.0, np.zeros(())
    if cost > 0:
        drain, backlog = _drain_rate(layers, policy, excess, axis)
        if drain <= 0:
            return np.inf
        curvature = cost / (2 * drain)
        slope = 2 * curvature * (backlog - backlog.max())
    # A full buffer blocks a packet and its reward. That does no harm if no slope is below the reward.
    slope = slope + max(fine, model.relays.weight - slope.min())

    values = solved.values.take(cap + np.minimum(_LAYERS, 0), axis)
    values = values + (excess > 0) * excess * (slope + curvature * (excess - 1))
    gains = (layers.follow(values, policy, priced=True) - values).take([1, 2], axis) + cost * (cap - 1)
    return max(solved.high, float(gains.max()) + layers.rounding(values, gains))


def _drain_rate(layers: Box, policy: np.ndarray, excess: np.ndarray, axis: int) -> tuple[float, np.ndarray]:
    """A rate and a `backlog(y)` such that z + backlog falls at least at that rate, from every state."""
    backlog = np.zeros(policy.take([0], axis).shape)
    for _ in range(_MOST_SWEEPS):
        total = backlog + excess
        drift = (layers.follow(total, policy, priced=False) - total).take([2], axis)
        drain = -float(drift.max()) - layers.rounding(total, drift)
        if drift.min() >= 0 or np.ptp(drift) <= drain / 4:
            break
        backlog = backlog + 0.9 * (drift - drift.flat[0])
    else:
        return 0.0, backlog
    return drain, backlog
