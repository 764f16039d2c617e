"""What every kind of network says for itself, so that other code asks and does not test its type."""

import abc
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces


class Network(abc.ABC):
    """The base of the kinds of network. What it adds to them is internal, and free to change."""

    kind: ClassVar[str]
    env_id: ClassVar[str]
    observes_links: ClassVar[bool] = False  # whether f, l and C follow the queues in an observation
    has_long_run: ClassVar[bool] = True  # whether there is one steady state for a run to settle into

    if TYPE_CHECKING:  # fields in some kinds, and properties in others

        @property
        def name(self) -> str: ...
        @property
        def horizon(self) -> int: ...
        @property
        def relay_names(self) -> tuple[str, ...]: ...
        @property
        def buffer_size(self) -> tuple[int, ...]: ...
        @property
        def throughput_weight(self) -> Any: ...

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, that `load_scenario` takes back."""

    @abc.abstractmethod
    def as_phases(self) -> tuple[Any, ...]:
        """The plain `Scenario`s nearest to this network, one for each entry of `start_slots`."""

    @property
    def start_slots(self) -> tuple[int, ...]:
        return (0,)

    @property
    def num_relays(self) -> int:
        return len(self.buffer_size)

    @property
    def num_sources(self) -> int:
        return 1

    @property
    def source_weights(self) -> tuple[float, ...]:
        """Each source's reward for a delivery."""
        return (self.throughput_weight,)

    @property
    def capacity(self) -> float:
        """Packets a slot that no policy can deliver more than."""
        phases = self.as_phases()
        return float(np.average([p.capacity for p in phases], weights=[p.horizon for p in phases]))

    @property
    def observation_size(self) -> int:
        return self.num_relays * (4 if self.observes_links else 1)

    def observation_space(self) -> spaces.Box:
        high = list(map(float, self.buffer_size))
        if self.observes_links:
            largest_cost = max(1.0, *(max(phase.holding_cost) for phase in self.as_phases()))
            high += [1.0] * (2 * self.num_relays) + [largest_cost] * self.num_relays
        return spaces.Box(0, np.array(high, dtype=np.float32), dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.num_relays)
