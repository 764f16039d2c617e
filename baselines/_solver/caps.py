"""Chooses where to cap the queues, and the penalty for a packet that meets a cap."""

import dataclasses
import math

import numpy as np

Burstiness = np.ndarray | tuple[float, float]  # of the first and the second hop


@dataclasses.dataclass(frozen=True)
class RelayParameters:
    """What the caps and penalties depend on. Arrays have one entry per relay."""

    first: np.ndarray  # in the long run, from its best source
    second: np.ndarray
    cost: np.ndarray
    buffers: np.ndarray  # the longest queue that it can reach from empty, and at least 1
    weight: float  # the highest reward
    burstiness: Burstiness = (0, 0)

    def chances_after(self) -> np.ndarray:
        """Return the chance that a hop is on, as [first or second, relay, whether it was just on]."""
        hops = zip((self.first, self.second), self.burstiness, strict=True)
        return np.array([np.column_stack([mean * (1 - r), mean + r * (1 - mean)]) for mean, r in hops])

    def scale(self, objective: float) -> float:
        """Return an objective's size. It can cancel to 0 under a weight, so its parts count too."""
        best_reward = self.weight * self.first.max()
        return float(max(abs(objective), objective + best_reward, 1e-6 * self.cost.max(), 1e-300))

    def drop_penalties(self, caps: np.ndarray) -> np.ndarray:
        """Return penalties so low that dropping packets at `caps` cannot raise the optimum.

        Let the real relay keep a dropped packet behind all others. It then waits for `cap / second` slots
        or more. A full buffer turns later packets away for free, so only a share of that wait's cost is
        charged. The rest, on the `room` extra packets in a full buffer, pays those later packets' penalties.
        """
        room, wait = self.buffers - caps, caps / self.second
        best_first = self.chances_after()[0, :, 1]
        longest_wait = wait + self.burstiness[1] / (self.second * (1 - self.burstiness[1]))  # when it is off
        share = room / np.maximum(room + best_first * longest_wait, 1e-300)
        return self.cost * share * wait

    @property
    def spare_capacity(self) -> float:
        """How much more than one source's traffic the relays can carry, as a share of it."""
        return float(np.sum(self.second / np.maximum(self.first, 1e-100)) - 1)

    def parking_costs(self) -> np.ndarray:
        """Estimate the objective of sending every packet to each relay, or infinity if it would not fill."""
        fills = self.first >= self.second
        return np.where(fills, self.cost * self.buffers - self.weight * self.second, np.inf)

    def overflow_penalties(self, caps: np.ndarray) -> np.ndarray:
        """Overestimate the cost of a packet beyond each cap, which delays the draining of all queues."""
        first = np.where(self.first > 0, self.first, 1)
        delays = 1 / (max(self.spare_capacity, 1e-3) * first) + 1 / self.second
        return self.weight + np.where(self.cost > 0, 2 * delays * (self.cost @ (caps + 1)), 0)

    def parking_penalties(self, caps: np.ndarray, gamma: float) -> np.ndarray:
        """Return penalties with which parking at `caps` costs what it would to fill the real buffers.

        Under the discount `gamma`, a packet beyond a cap adds to the cost only until the buffer is full.
        """
        drift = np.maximum(self.chances_after()[0, :, 1] - self.second, 1e-100)
        return self.weight + self.cost * (1 - gamma ** ((self.buffers - caps) / drift)) / (1 - gamma)

    def raised(self, caps: np.ndarray) -> np.ndarray:
        """Return caps that are all higher, so that a change shows if any was too low."""
        return np.minimum(caps + 1 + np.minimum(caps // 4, 2 * np.sqrt(caps)).astype(int), self.buffers)

    def grown(self, caps: np.ndarray, factor: float, favourite: int | None = None) -> np.ndarray:
        """Return caps with about `factor` times the states.

        They rise first at the `favourite` relay, and then where it is cheapest to drop every packet.
        """
        caps, wanted = caps.copy(), factor * math.prod((caps + 1).tolist())
        # A slow relay's penalty stops rising with its wait, as its buffer would fill.
        per_packet = self.cost * (1 + np.minimum(self.first / self.second, 16))
        while (caps < self.buffers).any() and math.prod((caps + 1).tolist()) < wanted:
            dropping = per_packet * caps - self.weight * self.first
            if favourite is not None:
                dropping[favourite] = -np.inf
            relay = np.where(caps < self.buffers, dropping, np.inf).argmin()
            caps[relay] = min(caps[relay] + 1 + caps[relay] // 16, self.buffers[relay])
        return caps
