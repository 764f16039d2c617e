"""The native vector environments behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.dynamics.streams import episode_key
from relay_gym.envs.render import checked_render_mode, render, render_metadata
from relay_gym.files.loading import Source, load_for_env
from relay_gym.networks.arrays import NetworkArrays
from relay_gym.networks.kernels import step_envs
from relay_gym.networks.spaces import starting_state
from relay_gym.support.checks import shown, whole_array, whole_number
from relay_gym.support.limits import MAX_ENVS, check_cells

_NEVER = 2**62


class RelaySelectionVectorEnv(VectorEnv):
    """Many `RelaySelection-v0` in one compiled loop, with the trajectories of `SyncVectorEnv`.

    As in `gym.make`, `max_episode_steps` is the registered limit if None, and no limit if -1.
    Reset options may hold one entry an environment, and a `reset_mask`.
    """

    _varying = False
    _env_id = "RelaySelection-v0"

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.num_envs = envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self._scenario = load_for_env(scenario, settings, self._varying)
        check_cells("the vector environment", num_envs=envs, observed_values=self._scenario.observation_size)
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {**render_metadata(), "autoreset_mode": self._mode}
        if max_episode_steps is None:
            max_episode_steps = gym.spec(self._env_id).max_episode_steps or -1
        unlimited = max_episode_steps == -1
        self._limit = _NEVER if unlimited else whole_number("max_episode_steps", max_episode_steps, 1, _NEVER)

        self.single_observation_space = self._scenario.observation_space()
        self.single_action_space = gym.spaces.Discrete(self._scenario.num_relays)
        self.observation_space = batch_space(self.single_observation_space, envs)
        self.action_space = batch_space(self.single_action_space, envs)

        self._network = NetworkArrays.of(self._scenario)
        self._generators: list[np.random.Generator | None] = [None] * envs
        self._streams = np.zeros(envs, dtype=np.uint64)
        self._queues = np.zeros((envs, self._scenario.num_relays), dtype=np.int32)
        self._phases = np.zeros(envs, dtype=np.int64)
        self._ended = np.zeros(envs, dtype=bool)
        self._any_ended = self._started = False
        # One shared clock, so that a step in which no episode ends needs no counting.
        self._clock = self._next_end = 0
        self._slot_zero_at = np.zeros(envs, dtype=np.int64)
        self._ends_at = np.zeros(envs, dtype=np.int64)
        self._last_slot = (np.full(envs, -1), self._ended.copy(), self._ended.copy())

    @property
    def scenario(self) -> Any:
        """The immutable `Scenario`, or `Schedule` in the varying environment."""
        return self._scenario

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", None))
        queues, slots = starting_state(self._scenario, options, (self.num_envs,))
        if seed is not None:
            self._seed(seed, mask)
        self._restart(mask, queues[mask], slots[mask])
        self._started = True
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started or (self._any_ended and self._mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("call reset() before step()")
        playing = ~self._ended
        rewards, info = self._play(actions, playing)
        self._clock += 1
        if self._varying:
            info["phase"], info["_phase"] = self._phases * playing, playing.copy()
            self._phases = self._network.phase_at(self._clock - self._slot_zero_at)
        if self._any_ended:
            self._restart(~playing)
            info = info if playing.any() else {}
        if self._clock >= self._next_end:
            self._ended = self._ends_at <= self._clock
            self._any_ended = True
        truncated = self._ended.copy()
        if self._any_ended and self._mode is AutoresetMode.SAME_STEP:
            info = self._with_final(info, truncated)
            self._restart(truncated)
        return self._observe(), rewards, np.zeros(self.num_envs, dtype=bool), truncated, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode: pass 'ansi' or 'rgb_array' to gym.make_vec")
            return None
        phases, (relays, accepted, blocked) = self._scenario.as_phases(), self._last_slot
        return tuple(
            render(
                self.render_mode,
                phases[self._phases[env]],
                int(self._clock - self._slot_zero_at[env]),
                self._queues[env].tolist(),
                int(relays[env]) if relays[env] >= 0 else None,
                accepted[env],
                blocked[env],
            )
            for env in range(self.num_envs)
        )

    def _play(self, actions: Any, playing: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        envs, network = self.num_envs, self._network
        last_relay = self._queues.shape[1] - 1
        relays = np.asarray(actions)
        if relays.shape != (envs,):
            raise ValueError(f"actions must have shape ({envs},), got {relays.shape}")
        if relays.dtype != np.int64:
            relays = whole_array("actions", relays, last_relay)
        rewards, cost, delivered = np.zeros(envs), np.zeros(envs), np.zeros(envs, dtype=np.int64)
        accepted, blocked = np.zeros(envs, dtype=bool), np.zeros(envs, dtype=bool)
        played = step_envs(
            *network[:4], network.throughput_weight, self._queues, self._streams, self._phases, self._ended,
            relays, rewards, accepted, blocked, delivered, cost,
        )  # fmt: skip
        if not played:
            whole_array("actions", relays, last_relay)  # raises, naming the action
        if self.render_mode is not None:
            self._last_slot = relays.copy(), accepted.copy(), blocked.copy()
        return rewards, {
            "accepted": accepted,
            "_accepted": playing.copy(),
            "blocked": blocked,
            "_blocked": playing.copy(),
            "delivered": delivered,
            "_delivered": playing.copy(),
            "holding_cost": cost,
            "_holding_cost": playing.copy(),
        }

    def _with_final(self, info: dict[str, Any], ended: np.ndarray) -> dict[str, Any]:
        """Move the ended environments' entries under `final_info`, as `SyncVectorEnv` does."""
        final_observations = np.full(self.num_envs, None, dtype=object)
        observations = self._observe()
        for env in np.flatnonzero(ended):
            final_observations[env] = observations[env]
        return {
            **({} if ended.all() else {key: values * ~ended for key, values in info.items()}),
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": {key: values * ended for key, values in info.items()},
            "_final_info": ended.copy(),
        }

    def _observe(self) -> np.ndarray:
        if self._varying:
            return self._network.observe(self._queues, self._phases)
        return self._queues.astype(np.float32)

    def _checked_mask(self, mask: Any) -> np.ndarray:
        if mask is None:
            return np.ones(self.num_envs, dtype=bool)
        array = np.asarray(mask)
        if array.shape != (self.num_envs,) or array.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {shown(mask)}")
        if not (self._started or array.all()):
            raise gym.error.ResetNeeded("the first reset() must cover every environment")
        return array

    def _seed(self, seed: Any, mask: np.ndarray) -> None:
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            seeds: Sequence[int | None] = range(first, first + self.num_envs)
        elif len(seed) == self.num_envs:
            seeds = [None if each is None else whole_number("seed", each, 0) for each in seed]
        else:
            raise ValueError(f"seed must be one number or {self.num_envs} of them, got {shown(seed)}")
        for env in np.flatnonzero(mask).tolist():
            if seeds[env] is not None:
                self._generators[env], _ = seeding.np_random(seeds[env])

    def _restart(self, mask: np.ndarray, queues: Any = 0, slots: Any = 0) -> None:
        keys = []
        for env in np.flatnonzero(mask).tolist():
            self._generators[env] = generator = self._generators[env] or np.random.default_rng()
            keys.append(episode_key(generator))
        self._streams[mask] = np.array(keys, dtype=np.uint64)
        self._queues[mask] = queues
        self._phases[mask] = self._network.phase_at(slots)
        self._slot_zero_at[mask] = self._clock - slots
        length = np.minimum(self._limit, self._scenario.horizon - slots) if self._varying else self._limit
        self._ends_at[mask] = self._clock + length
        self._next_end = int(self._ends_at.min())
        self._last_slot[0][mask] = -1
        self._ended[mask] = False
        self._any_ended = bool(self._ended.any())


class RelaySelectionVaryingVectorEnv(RelaySelectionVectorEnv):
    """Many `RelaySelectionVarying-v0` in one compiled loop."""

    _varying = True
    _env_id = "RelaySelectionVarying-v0"
