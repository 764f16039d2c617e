"""The environments that `gym.make` gives. They hold an `Episode` of their network, which plays the slots."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.episodes import Step
from relay_gym.dynamics.streams import episode_key
from relay_gym.envs.changes import RefusesSettings, ScenarioOrFunction, next_network, space_for_any_costs
from relay_gym.envs.keywords import info_at_reset, kind_named, network_for
from relay_gym.envs.render import Frame, checked_render_mode, render, render_metadata, warn_of_no_mode
from relay_gym.envs.shaping import Backlog, DrainCost
from relay_gym.envs.specs import HasStorableSpec
from relay_gym.envs.view import sends_of, view_of
from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.networks.spaces import starting_state


class RelaySelectionEnv(HasStorableSpec, RefusesSettings, gym.Env[np.ndarray, Any]):
    """`RelaySelection-v0`: send each packet through one of M buffered relays.

    ## Action Space
    `Discrete(M)`: the relay that the source sends to in this slot.

    ## Observation Space
    `Box(0, K, (M,), float32)`: the queue lengths.

    ## Rewards
    `throughput_weight * delivered - sum(holding_cost * queues)`, on the queues after the slot.

    ## Starting State
    Empty queues, or those of `reset(options={"queues": [...]})`.

    ## Episode End
    Never terminates. `gym.make` truncates after 1000 slots.

    ## Information
    `accepted` and `blocked` (bool), `delivered` (int) and `holding_cost` (float) of the slot.
    A reset's info is empty. With `reset_info=True` it has the same keys, all zero, as Minari needs.

    ## Arguments
    `scenario` is anything that `load_scenario` takes, by default "fig2a", or a function that takes a NumPy
    generator and draws a network at each reset. Other keywords are those of `Scenario` and override it.
    `first_hop`, `second_hop` and `holding_cost` together need no scenario.
    """

    metadata = render_metadata()
    _kind: type[Network] = Scenario
    observation_space: gym.spaces.Box

    def __init__(
        self,
        scenario: ScenarioOrFunction | None = None,
        render_mode: str | None = None,
        *,
        reset_info: bool = False,
        **settings: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        if callable(scenario):
            # A first network gives the spaces. It is never played.
            network = network_for(self._kind, scenario(np.random.default_rng(0)), settings)
            self.observation_space = space_for_any_costs(network)
        else:
            scenario = network = network_for(self._kind, scenario, settings)
            self.observation_space = network.observation_space()
        self.action_space = network.action_space()
        self._coming, self._settings = scenario, settings  # for the next reset
        self._adopt(network)
        self._reset_info = info_at_reset(network, reset_info)
        self._resets = 0
        self._last_end = self._drain_cost, self._episode.queues

    @property
    def scenario(self) -> Any:
        """The immutable network in play, of this environment's kind: a `Scenario`, a `Schedule` and so on.

        Set it to a scenario or a function, to change the network from the next reset on. The settings that
        the environment was made with do not apply to the new one.
        """
        return self._network

    @scenario.setter
    def scenario(self, scenario: ScenarioOrFunction) -> None:
        if not callable(scenario):
            scenario = next_network(self._kind, scenario, {}, self._network, self.observation_space)
        self._coming, self._settings = scenario, {}

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that each episode's channels come from. Setting it draws the coming ones again."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        self._episode.redraw(generator)

    def set_wrapper_attr(self, name: str, value: Any, **keywords: Any) -> bool:
        self._refuse_setting(name)  # or the outermost wrapper would take it
        return super().set_wrapper_attr(name, value, **keywords)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        network: Any = self._coming
        if callable(network):
            drawn = network(self.np_random)
            network = next_network(self._kind, drawn, self._settings, self._network, self.observation_space)
        if options:
            queues, slot = starting_state(network, options)
            start = queues.tolist(), int(slot)
        else:
            start = [0] * network.num_relays, 0
        self._resets += 1
        self._last_end = self._drain_cost, self._episode.queues
        if network is not self._network:
            self._adopt(network)
        self._episode.restart(episode_key(self.np_random), *start)
        self._sends = self._no_sends
        return self._episode.observation(), copy.deepcopy(self._reset_info) if self._reset_info else {}

    def step(self, action: object) -> Step:
        step = self._episode.step(action)
        if self.render_mode is not None:
            self._sends = sends_of(self._network, np.asarray(action), step[4])
        return step

    def render(self) -> Frame | None:
        if self.render_mode is None:
            warn_of_no_mode("gym.make")
            return None
        episode = self._episode
        return render(
            self.render_mode, view_of(self._network, episode.observation(), episode.slot, self._sends)
        )

    def _adopt(self, network: Network) -> None:
        self._network, self._episode, self._drain_cost = network, network.new_episode(), DrainCost(network)
        self._sends = self._no_sends = sends_of(network)  # the last slot's, for `render`

    def _backlog(self) -> Backlog:
        last_drain_cost, last_queues = self._last_end
        return Backlog(self._resets, self._drain_cost(self._episode.queues), last_drain_cost(last_queues))


class RelaySelectionVaryingEnv(RelaySelectionEnv):
    """`RelaySelectionVarying-v0`: `RelaySelection-v0` with links that follow a `Schedule`.

    ## Observation Space
    `Box((4 M,), float32)`: the queue lengths, then `first_hop`, `second_hop` and `holding_cost` as they
    will be in the coming slot.

    ## Starting State
    Empty queues at slot 0. The reset options `queues` and `start_slot` change that.

    ## Episode End
    Truncated at the end of the schedule.

    ## Information
    Adds `phase`, the number of the phase in which the slot was played.

    ## Arguments
    `scenario` is "blockage" by default. `phases` takes a list of mappings, each with `slots` and the
    parameters of that phase.
    """

    _kind = Schedule


class RelaySelectionBurstyEnv(RelaySelectionEnv):
    """`RelaySelectionBursty-v0`: `RelaySelection-v0` with hops that stay on or off for a while.

    ## Observation Space
    `Box((4 M,), float32)`: the queue lengths, then each first and each second hop's chance of being on in
    the coming slot, given what the source knows, then `holding_cost`.

    ## Arguments
    `scenario` is "bursty-2" by default. `first_hop_burstiness` and `second_hop_burstiness` are from 0 to
    below 1, and `link_knowledge` is "all" or "feedback".
    """

    _kind = BurstyNetwork


class RelaySharingEnv(RelaySelectionEnv):
    """`RelaySharing-v0`: one controller chooses for N sources that share the relays.

    ## Action Space
    `MultiDiscrete([M + 1] * N)`: each source's relay, or M to wait.

    ## Rewards
    The team's: each source's `throughput_weight` for its deliveries, less the holding cost of all packets.

    ## Information
    `accepted`, `blocked`, `collided` and `delivered` are arrays with one entry a source.

    ## Arguments
    `scenario` is "shared-3x3" by default. `first_hop` has one row a source, `throughput_weight` may have
    one entry a source, and `interference` is from 0 to below 1.
    """

    _kind = SharedNetwork


class AnyKindEnv(RelaySelectionEnv):
    """The environment of any other kind of network, which the registry passes by name.

    Stored `EnvSpec`s of such a kind name this class, so it stays where it is.
    """

    def __init__(self, kind: str, **keywords: Any) -> None:
        self._kind = kind_named(kind)
        super().__init__(**keywords)
