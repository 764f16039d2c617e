"""The environments that `gym.make` gives. They hold an `Episode` of their network, which plays the slots."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.episodes import Step
from relay_gym.dynamics.streams import episode_key
from relay_gym.envs.base import NetworkEnv, ScenarioOrFunction
from relay_gym.envs.keywords import kind_named, starting_state
from relay_gym.envs.render import NO_RENDER_MODE, RENDER_METADATA, Frame, Send, render, sends_of, view_of
from relay_gym.envs.shaping import Backlog, DrainCost
from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.scheduled.schedule import Schedule
from relay_gym.networks.shared.network import SharedNetwork


class RelaySelectionEnv(NetworkEnv, gym.Env[np.ndarray, Any]):
    """`RelaySelection-v0`: send each packet through one of M buffered relays.

    The observation is the queue lengths, the action is a relay, and the reward is
    `throughput_weight * delivered - sum(holding_cost * queues)`. docs/environment.md has the details.

    Args:
        scenario: Anything that `load_scenario` takes, by default "fig2a", or a function that draws a network
            from a NumPy generator at each reset.
        render_mode: "ansi" or "rgb_array".
        reset_info: Whether a reset's info has a zero under each key of a step's, as Minari needs.
        **settings: Settings that override those of `scenario`, or that describe a whole network.
    """

    metadata = RENDER_METADATA
    _kind: type[Network] = Scenario
    _sends: list[Send] | None = None  # the last slot's, for `render`

    def __init__(
        self,
        scenario: ScenarioOrFunction | None = None,
        render_mode: str | None = None,
        *,
        reset_info: bool = False,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, render_mode, reset_info, settings)
        self.observation_space, self.action_space = self._space, self._network.action_space()
        self._adopt(self._network)
        self._resets = 0
        self._last_end = self._drain_cost, self._episode.queues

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
        network = self._coming
        if callable(network):
            network = self._fitting(network(self.np_random), self._settings)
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
        self._sends = None
        return self._episode.observation(), copy.deepcopy(self._reset_info) if self._reset_info else {}

    def step(self, action: object) -> Step:
        step = self._episode.step(action)
        if self.render_mode is not None:
            self._sends = sends_of(self._network, np.asarray(action), step[4])
        return step

    def render(self) -> Frame | None:
        if self.render_mode is None:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        view = view_of(self._network, self._episode.observation(), self._episode.slot, self._sends)
        return render(self.render_mode, view)

    def _adopt(self, network: Network) -> None:
        self._network, self._episode, self._drain_cost = network, network.new_episode(), DrainCost(network)

    def _backlog(self) -> Backlog:
        last_drain_cost, last_queues = self._last_end
        return Backlog(self._resets, self._drain_cost(self._episode.queues), last_drain_cost(last_queues))


class RelaySelectionVaryingEnv(RelaySelectionEnv):
    """`RelaySelectionVarying-v0`: `RelaySelection-v0` with links that follow a `Schedule`.

    It observes the queues, and then f, l and C as they will be in the coming slot. It plays "blockage" by
    default, and truncates at the schedule's end.
    """

    _kind = Schedule


class RelaySelectionBurstyEnv(RelaySelectionEnv):
    """`RelaySelectionBursty-v0`: `RelaySelection-v0` with hops that stay on or off for a while.

    It observes the queues, each first and each second hop's chance of being on in the coming slot as far as
    the source knows, and C. It plays "bursty-2" by default.
    """

    _kind = BurstyNetwork


class RelaySharingEnv(RelaySelectionEnv):
    """`RelaySharing-v0`: one controller chooses for N sources that share the relays.

    An action has each source's relay, or M to wait, and the reward is the team's. It plays "shared-3x3" by
    default.
    """

    _kind = SharedNetwork


class AnyKindEnv(RelaySelectionEnv):
    """The environment of any other kind of network, which the registry passes by name.

    Stored `EnvSpec`s of such a kind name this class, so it stays where it is.
    """

    def __init__(self, kind: str, **keywords: Any) -> None:
        self._kind = kind_named(kind)
        super().__init__(**keywords)
