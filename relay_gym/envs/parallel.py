"""Several sources as a PettingZoo environment, in which each decides for itself."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from relay_gym.envs.render import render_metadata
from relay_gym.envs.single import RelaySharingEnv
from relay_gym.files.loading import ScenarioLike
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.checks import check_known, nearest, shown, whole_number

_COUNTS = ("accepted", "blocked", "collided", "delivered")


class RelaySharingParallelEnv(ParallelEnv):
    """`RelaySharing-v0`, cut up by source. `relay_gym.parallel_env` describes it."""

    metadata = {"name": SharedNetwork.env_id, "is_parallelizable": True, **render_metadata()}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        reward: str = "team",
        max_cycles: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        check_known("reward", [reward], ("team", "own"))
        self.max_cycles = None if max_cycles in (None, -1) else whole_number("max_cycles", max_cycles, 1)
        self._pays_own = reward == "own"
        self._env = RelaySharingEnv(scenario, render_mode, **settings)
        self._episode: Any = self._env._episode
        self.render_mode = render_mode
        self.scenario = network = self._env.scenario
        self.possible_agents = [f"source_{source}" for source in range(network.num_sources)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: network.source_observation_space() for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: gym.spaces.Discrete(network.num_choices) for agent in self.possible_agents
        }
        self.state_space = gym.spaces.Box(0, np.array(network.buffer_size * 2, np.float32))

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # PettingZoo's checker passes options of its own. Only what looks like ours is read, or refused.
        ours = {key: value for key, value in (options or {}).items() if nearest(str(key), ["queues"])}
        queues, _ = self._env.reset(seed=seed, options=ours)
        self.agents = list(self.possible_agents)
        nothing = {key: np.zeros(len(self.agents)) for key in _COUNTS}
        return self._by_agent(self.scenario.source_observations(queues)), self._infos(nothing)

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step()")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise ValueError(
                f"actions needs one entry for each of {shown(self.agents)}, got {shown(actions)}"
            )
        queues, team_reward, _, _, info = self._env.step([actions[agent] for agent in self.agents])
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

    def render(self) -> Any:
        return self._env.render()

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, slot: Mapping[str, Any]) -> dict[str, dict[str, float]]:
        """Plain numbers, under the same keys at reset and step, which is what TorchRL needs."""
        return self._by_agent(
            {**{key: int(slot[key][source]) for key in _COUNTS}, "holding_cost": cost}
            for source, cost in enumerate(self._episode.own_costs().tolist())
        )
