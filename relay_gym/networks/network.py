"""The base class of the kinds of network. Other code asks a network about itself, not about its type."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from relay_gym.dynamics.episodes import Episode
from relay_gym.networks.settings import Setting

if TYPE_CHECKING:
    from relay_gym.dynamics.batches import Batch
    from relay_gym.networks.fixed.scenario import Scenario


class Network(abc.ABC):
    """An immutable, validated network of some kind. The members that it gives to `Scenario` are internal.

    A new kind with one source should subclass `ExtendedScenario`, which fills in most of this.
    """

    kind: ClassVar[str]  # its name in `scenario_names` and in reports
    feature: ClassVar[str]  # what sets the kind apart, as in "the scenario has ..."
    env_id: ClassVar[str]
    default_preset: ClassVar[str]  # what its environment plays when it is given no scenario
    settings: ClassVar[tuple[Setting, ...]]
    other_keywords: ClassVar[tuple[str, ...]] = ("relay_names", "name")  # labels, phases and the like
    reset_options: ClassVar[tuple[str, ...]] = ("queues",)
    observes_links: ClassVar[bool] = False  # whether f, l and C follow the queues in an observation
    has_long_run: ClassVar[bool] = True  # whether it goes on for ever, with one steady state to settle into
    has_contention: ClassVar[bool] = False  # whether an action has one entry a source, and can collide
    phases_are_exact: ClassVar[bool] = False  # whether `as_phases` is the network, and not only near it
    source_names: tuple[str, ...] = ("source",)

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
        def throughput_weight(self) -> Any: ...  # a float, or a tuple of them if there is contention

    # From settings and back.

    @classmethod
    def keywords(cls) -> tuple[str, ...]:
        """The names of its settings, and then its other keywords."""
        return (*(setting.name for setting in cls.settings), *cls.other_keywords)

    @classmethod
    @abc.abstractmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        """Whether `settings` ask for this kind, by having what sets it apart."""

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Self:
        """Build a network from plain `settings`, with `overrides` replacing or completing them."""
        return cls(**{**settings, **overrides})

    @classmethod
    def from_fixed(cls, scenario: "Scenario") -> Self:
        """Build the special case of this kind that plays as the plain `scenario` does."""
        return cls(**scenario.to_dict())

    @abc.abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, that `load_scenario` takes back."""

    # Its parameters, in a form that all kinds share.

    @abc.abstractmethod
    def as_phases(self) -> tuple["Scenario", ...]:
        """The plain `Scenario`s nearest to this network, one for each entry of `start_slots`."""

    @property
    def start_slots(self) -> tuple[int, ...]:
        """The first slot of each phase, counted from 0."""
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
        """An upper bound on any policy's throughput, in packets a slot."""
        phases = self.as_phases()
        return float(np.average([p.capacity for p in phases], weights=[p.horizon for p in phases]))

    # What an agent sees and does.

    @property
    def observation_size(self) -> int:
        return self.num_relays * (4 if self.observes_links else 1)

    def observation_space(self, largest_cost: float = 1.0) -> spaces.Box:
        high = list(map(float, self.buffer_size))
        if self.observes_links:
            largest_cost = max(largest_cost, *(max(phase.holding_cost) for phase in self.as_phases()))
            high += [1.0] * (2 * self.num_relays) + [largest_cost] * self.num_relays
        return spaces.Box(0, np.array(high, dtype=np.float32), dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.num_relays)

    @property
    def num_choices(self) -> int:
        """How many actions one source has."""
        return self.num_relays

    @property
    def action_shape(self) -> tuple[int, ...]:
        """The shape of one environment's action."""
        return (self.num_sources,) if self.has_contention else ()

    def links_in(self, observation: np.ndarray) -> np.ndarray:
        """The rows f, l and C that hold, as far as is known, in the slot that follows `observation`."""
        if self.observes_links:
            return observation[self.num_relays :].reshape(3, -1)
        [phase] = self.as_phases()
        return np.array([phase.first_hop, phase.second_hop, phase.holding_cost])

    def link_states(self, observation: np.ndarray) -> np.ndarray:
        """Return what a render says of each first hop and each second hop: by default, nothing."""
        return np.full((2, self.num_relays), "")

    # Its slot, once as plain Python and once compiled.

    @abc.abstractmethod
    def new_episode(self) -> Episode:
        """Return one run in plain Python, which `restart` must start."""

    @abc.abstractmethod
    def new_batch(self, runs: int, longest_queue: int) -> "Batch":
        """Return many runs as compiled code, which `restart` must start. No queue will pass `longest_queue`.

        Import the batch's module inside this method, since it loads numba and a single environment must not.
        """
