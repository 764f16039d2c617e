"""Several sources as a PettingZoo environment, in which each source decides for itself."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import parallel_to_aec

from relay_gym.envs.base import RefusesSettings, ScenarioOrFunction
from relay_gym.envs.keywords import checked_switch
from relay_gym.envs.render import RENDER_METADATA, Frame
from relay_gym.envs.single import RelaySharingEnv
from relay_gym.networks.shared.episode import SharedEpisode
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.checks import check_known, nearest, shown, whole_number

_COUNTS = ("accepted", "blocked", "collided", "delivered")
_Value = TypeVar("_Value")
Observations = dict[str, np.ndarray]
Infos = dict[str, dict[str, int | float | np.ndarray]]


class RelaySharingParallelEnv(RefusesSettings, ParallelEnv):
    """Plays `RelaySharing-v0` with one agent for each source. `relay_gym.parallel_env` has the arguments."""

    metadata = {"name": SharedNetwork.env_id, "is_parallelizable": True, **RENDER_METADATA}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioOrFunction | None = None,
        reward: str = "team",
        max_cycles: int | None = None,
        render_mode: str | None = None,
        *,
        action_mask: bool = False,
        **settings: Any,
    ) -> None:
        check_known("reward", [reward], ("team", "own"))
        self.max_cycles = None if max_cycles in (None, -1) else whole_number("max_cycles", max_cycles, 1)
        self._pays_own = reward == "own"
        self._env = RelaySharingEnv(scenario, render_mode, **settings)
        self.render_mode = render_mode
        network = self.scenario
        self.possible_agents = [f"source_{source}" for source in range(network.num_sources)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: network.source_observation_space() for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: gym.spaces.Discrete(network.num_choices) for agent in self.possible_agents
        }
        self.state_space = gym.spaces.Box(0, np.array(network.buffer_size * 2, np.float32))
        self._shows_masks = checked_switch("action_mask", action_mask)

    @property
    def scenario(self) -> Any:
        """The network in play. Setting it changes the network from the next reset on."""
        return self._env.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioOrFunction) -> None:
        self._env.scenario = scenario

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that `reset(seed=...)` seeds. Setting it draws the coming channels again."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        # PettingZoo's checker passes options of its own. Only what looks like ours is read, or refused.
        ours = {key: value for key, value in (options or {}).items() if nearest(str(key), ["queues"])}
        queues, _ = self._env.reset(seed=seed, options=ours)
        self._action_masks = _action_masks(self.scenario)
        self.agents = list(self.possible_agents)
        no_counts = {key: np.zeros(len(self.agents)) for key in _COUNTS}
        return self._by_agent(self.scenario.source_observations(queues)), self._infos(no_counts)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step()")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise ValueError(
                f"actions needs one entry for each of {shown(self.agents)}, got {shown(actions)}"
            )
        queues, team_reward, _, _, info = self._env.step([_scalar(actions[agent]) for agent in self.agents])
        rewards = np.full(len(self.agents), team_reward)
        if self._pays_own:
            rewards = info["delivered"] * self.scenario.throughput_weight - self._episode.own_costs()
        is_over = self.max_cycles is not None and self._episode.slot >= self.max_cycles
        if is_over:
            self.agents = []
        return (
            self._by_agent(self.scenario.source_observations(queues)),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, is_over),
            self._infos(info),
        )

    def state(self) -> np.ndarray:
        """The queues, then the room left in each buffer: PettingZoo warns of a state that is all zeros."""
        queues = self._episode.queues
        return np.array([*queues, *np.subtract(self.scenario.buffer_size, queues)], np.float32)

    def render(self) -> Frame | None:
        return self._env.render()

    @property
    def _episode(self) -> SharedEpisode:
        return cast(SharedEpisode, self._env._episode)

    def _by_agent(self, values: Iterable[_Value]) -> dict[str, _Value]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, counts: Mapping[str, np.ndarray]) -> Infos:
        """Each source's info. TorchRL needs the entries to be numeric, and the same at a reset and a step."""
        infos = self._by_agent(
            {**{key: int(counts[key][source]) for key in _COUNTS}, "holding_cost": cost}
            for source, cost in enumerate(self._episode.own_costs().tolist())
        )
        if self._shows_masks:
            for info, mask in zip(infos.values(), self._action_masks.copy(), strict=True):
                info["action_mask"] = mask
        return infos


def aec_env(**keywords: Any) -> AECEnv:
    """Make the turn-based form: the sources choose one after another, and then the slot is played."""
    return parallel_to_aec(RelaySharingParallelEnv(**keywords))


def _action_masks(network: SharedNetwork) -> np.ndarray:
    """One row for each source, with 1 for the relays in its range and for waiting."""
    masks = np.ones((network.num_sources, network.num_choices), np.int8)  # `Discrete.sample` needs int8
    masks[:, : network.num_relays] = np.array(network.first_hop) > 0
    return masks


def _scalar(action: Any) -> Any:
    """Unpack an action of shape (1,), as some libraries' policies return. Others are left to be checked."""
    shape = (len(action),) if isinstance(action, (list, tuple)) else getattr(action, "shape", None)
    return action[0] if shape == (1,) else action
