"""The native vector environment that `gym.make_vec` gives. It holds a `Batch`, which plays the slots."""

import enum
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from relay_gym.dynamics.batches import Batch, Outcome, observe, play
from relay_gym.dynamics.compile import specialized
from relay_gym.dynamics.episodes import FLOAT32
from relay_gym.dynamics.streams import episode_key
from relay_gym.envs.base import USE_SYNC, NetworkEnv
from relay_gym.envs.keywords import kind_named, starting_state
from relay_gym.envs.render import NO_RENDER_MODE, RENDER_METADATA, Frame, Send, render, sends_of, view_of
from relay_gym.envs.shaping import Backlog, DrainCost
from relay_gym.files.loading import ScenarioLike
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown, whole_array, whole_number
from relay_gym.support.limits import MAX_ENVS, check_cells

if TYPE_CHECKING or hasattr(gym.vector, "AutoresetMode"):
    from gymnasium.vector import AutoresetMode
else:  # Gymnasium 1.0 has no names for the modes. These have the values that later releases gave them.
    AutoresetMode = enum.Enum(
        "AutoresetMode", {"NEXT_STEP": "NextStep", "SAME_STEP": "SameStep", "DISABLED": "Disabled"}
    )

Info = dict[str, Any]  # an array for each key, and under `_key` a mask of the environments that have it
Seeds = int | Sequence[int | None]

_NEVER = 2**62  # a time limit that no episode reaches
_INT64 = np.dtype(np.int64)
_COMPILED_STEPS: dict[type, Callable[..., bool]] = {}  # for each class of batch


class _Group(NamedTuple):
    """A network, and the batch that plays it for the environments in the mask `envs`."""

    network: Network
    batch: Batch
    drain_cost: DrainCost
    envs: np.ndarray


class NetworkVectorEnv(NetworkEnv, VectorEnv):
    """Plays many environments in one compiled loop, with the trajectories of `SyncVectorEnv`.

    As in `gym.make`, `max_episode_steps` is the spec's limit if None, and no limit if -1.
    Reset options may hold one entry an environment, and a `reset_mask`.
    """

    def __new__(cls, num_envs: int = 1, *arguments: Any, **keywords: Any) -> Any:
        if not callable(keywords.get("scenario")):
            return super().__new__(cls)
        # Each copy then draws a network of its own, which one batch cannot play.
        kind = kind_named(keywords["kind"]) if "kind" in keywords else cls._kind
        mode = {}
        if "autoreset_mode" in keywords:
            mode["autoreset_mode"] = keywords.pop("autoreset_mode")
        keywords.setdefault("max_episode_steps", -1)  # `make_vec` passes the spec's limit, if it has one
        return gym.make_vec(
            kind.env_id, whole_number("num_envs", num_envs, 1, MAX_ENVS), "sync", mode, **keywords
        )

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        reset_info: bool = False,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, render_mode, reset_info, settings)
        self.num_envs = envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        network = self._network
        check_cells("the vector environment", num_envs=envs, observed_values=network.observation_size)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**RENDER_METADATA, "autoreset_mode": self.autoreset_mode}
        self._limit = None  # which leaves it to the spec, and Gymnasium assigns that later
        if max_episode_steps == -1:
            self._limit = _NEVER
        elif max_episode_steps is not None:
            self._limit = whole_number("max_episode_steps", max_episode_steps, 1, _NEVER)

        self.single_observation_space = self._space
        self.single_action_space = network.action_space()
        self.observation_space = batch_space(self.single_observation_space, envs)
        self.action_space = batch_space(self.single_action_space, envs)

        # Once `scenario` is set, each environment changes over at its own next reset. Until then it is
        # played by one of the `_earlier` groups, where a later entry overrides those before it.
        self._earlier: list[_Group] = []
        self._adopt(network)
        self._sizes = network.num_sources, network.num_choices, network.observation_size
        self._action_shape = (envs, *network.action_shape)
        # Each is a generator, or the seed to make one from when it is first needed.
        self._generators: list[np.random.Generator | int | None] = [None] * envs
        self._to_redraw: np.ndarray | None = None  # those whose channels predate a new `np_random`
        self._ended, self._never_terminated = np.zeros((2, envs), dtype=bool)
        self._everyone = np.ones(envs, dtype=bool)
        self._any_ended = self._started = False
        # All episodes are timed on one clock, so that a step in which none ends needs no counting.
        self._clock = self._next_end = 0
        self._slot_zero_at = np.zeros(envs, dtype=np.int64)
        self._ends_at = np.zeros(envs, dtype=np.int64)
        self._sends: list[list[Send] | None] = [None] * envs  # the last slot's, for `render`
        self._resets, self._last_costs = np.zeros((2, envs))

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it in the middle of an episode draws all the coming channels again, from the new one."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        self._to_redraw = self._everyone.copy()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute once for each environment, as `SyncVectorEnv` does."""
        if name != "scenario":
            return (getattr(self, name),) * self.num_envs
        networks = np.empty(self.num_envs, dtype=object)
        for group in self._groups():
            networks[group.envs] = group.network
        return tuple(networks)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute as `SyncVectorEnv` does, except that all the environments take the same value."""
        self._refuse_setting(name)
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or any(value != values[0] for value in values):
                raise ValueError(USE_SYNC)
            values = values[0]
        setattr(self, name, values)

    def reset(
        self, *, seed: Seeds | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", None))
        queues, slots = starting_state(self._coming, options, (self.num_envs,))
        if seed is not None:
            self._seed(seed, mask)
        self._note_ends(mask & ~self._ended)
        self._restart(mask, queues[mask], slots[mask])
        if self._to_redraw is not None:
            self._to_redraw &= ~mask
        self._started = True
        return self._observe(), self._with_reset_info({}, mask)

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if not self._started or (self._any_ended and self.autoreset_mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("call reset() before step()")
        if self._to_redraw is not None:
            self._redraw(self._to_redraw)
        playing = ~self._ended if self._any_ended else self._everyone
        observations, rewards, info = self._play(actions, playing)
        object.__setattr__(self, "_clock", self._clock + 1)  # our own `__setattr__` is slower
        if self._any_ended:
            # In next-step mode, an environment that has ended only resets. It was played with the rest,
            # which is quicker than picking it out, so that slot is discarded.
            self._restart(~playing)
            observations, rewards = self._observe(), np.where(playing, rewards, 0.0)
            info = self._with_reset_info(_only(playing, info), ~playing)
        if self._clock >= self._next_end:
            self._ended = self._ends_at <= self._clock
            self._any_ended = True
            self._note_ends(self._ended)
        truncated = self._ended.copy()
        if self._any_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._with_reset_info(self._with_final(observations, info, truncated), truncated)
            self._restart(truncated)
            observations = self._observe()
        return observations, rewards, self._never_terminated.copy(), truncated, info

    def render(self) -> tuple[Frame, ...] | None:
        if self.render_mode is None:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        slots = (self._clock - self._slot_zero_at).tolist()
        envs = zip(self.get_attr("scenario"), self._observe(), slots, self._sends, strict=True)
        return tuple(render(self.render_mode, view_of(*env)) for env in envs)

    def _play(self, actions: ArrayLike, playing: np.ndarray) -> tuple[np.ndarray, np.ndarray, Info]:
        """Play one slot in every environment. The info's masks are set for those that are `playing`."""
        envs, batch, (sources, choices, observed) = self.num_envs, self._batch, self._sizes
        chosen = np.asarray(actions)
        if chosen.shape != self._action_shape:
            raise ValueError(f"actions must have shape {self._action_shape}, got {chosen.shape}")
        if chosen.dtype != _INT64:
            chosen = whole_array("actions", chosen, choices - 1)
        outcome, observations = Outcome.blank(sources, envs), np.empty((envs, observed), FLOAT32)
        by_source = np.ascontiguousarray(chosen.T if sources > 1 else chosen[None])
        if not _step_if_valid(batch, by_source, choices, outcome, observations):
            whole_array("actions", chosen, choices - 1)  # raises, naming the action
        slot, info = batch.info(outcome), {}
        for group in self._earlier:
            earlier = Outcome.blank(sources, envs)
            play(group.batch, by_source, earlier)
            observations, outcome.reward[group.envs] = self._observe(), earlier.reward[group.envs]
            for key, values in group.batch.info(earlier).items():
                slot[key][group.envs] = values[group.envs]
        for key, values in slot.items():
            info[key], info[f"_{key}"] = values, playing.copy()
        if self.render_mode is not None:
            own = ({key: values[env] for key, values in slot.items()} for env in range(envs))
            self._sends = [sends_of(*env) for env in zip(self.get_attr("scenario"), chosen, own, strict=True)]
        return observations, outcome.reward, info

    def _with_reset_info(self, info: Info, restarted: np.ndarray) -> Info:
        """Add the zeros that `reset_info` asks for, in the environments that have `restarted`."""
        for key, zero in self._reset_info.items():
            info.setdefault(key, np.full((self.num_envs, *np.shape(zero)), zero))
            info[f"_{key}"] = restarted | info.get(f"_{key}", False)
        return info

    def _with_final(self, observations: np.ndarray, info: Info, ended: np.ndarray) -> Info:
        """Move the ended environments' entries under `final_info`, as `SyncVectorEnv` does."""
        final_observations = np.full(self.num_envs, None, dtype=object)
        for env in np.flatnonzero(ended):
            final_observations[env] = observations[env]
        return {
            **_only(~ended, info),
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": _only(ended, info),
            "_final_info": ended.copy(),
        }

    def _observe(self) -> np.ndarray:
        observations = np.empty((self.num_envs, self._network.observation_size), np.float32)
        observe(self._batch, observations)
        for group in self._earlier:
            earlier = np.empty_like(observations)
            observe(group.batch, earlier)
            observations[group.envs] = earlier[group.envs]
        return observations

    def _groups(self) -> list[_Group]:
        return [_Group(self._network, self._batch, self._drain_cost, self._everyone.copy()), *self._earlier]

    def _adopt(self, network: Network) -> None:
        self._network, self._drain_cost = network, DrainCost(network)
        self._batch = network.new_batch(self.num_envs, max(network.buffer_size))

    def _redraw(self, mask: np.ndarray) -> None:
        """Take the rest of the episodes in `mask`, and all that follow them, from `np_random`."""
        self._to_redraw = None
        if mask.any():
            keys = self.np_random.integers(2**64, size=(2, mask.sum()), dtype=np.uint64)
            for group in self._groups():
                group.batch.redraw(mask, keys[0])
            for env, seed in zip(np.flatnonzero(mask).tolist(), keys[1].tolist(), strict=True):
                self._generators[env] = seed

    def _backlog(self) -> Backlog:
        costs = self._drain_cost(self._batch.queues)
        for group in self._earlier:
            costs[group.envs] = group.drain_cost(group.batch.queues)[group.envs]
        return Backlog(self._resets, costs, self._last_costs)

    def _note_ends(self, ending: np.ndarray) -> None:
        """Keep the cost of the queues that episodes leave, which `_backlog` reports after their reset."""
        self._last_costs = np.where(ending, self._backlog().cost, self._last_costs)

    def _checked_mask(self, mask: ArrayLike | None) -> np.ndarray:
        """Which environments a reset is for, given its `reset_mask` option."""
        if mask is None:
            return self._everyone
        array = np.asarray(mask)
        if array.shape != (self.num_envs,) or array.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {shown(mask)}")
        if not (self._started or array.all()):
            raise gym.error.ResetNeeded("the first reset() must cover every environment")
        return array

    def _seed(self, seed: Any, mask: np.ndarray) -> None:
        """Seed the environments in `mask`. One number gives environment i that number plus i."""
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            seeds: Sequence[int | None] = range(first, first + self.num_envs)
        elif len(seed) == self.num_envs:
            seeds = [None if each is None else whole_number("seed", each, 0) for each in seed]
        else:
            raise ValueError(f"seed must be one number or {self.num_envs} of them, got {shown(seed)}")
        super().reset(seed=next((each for each in seeds if each is not None), None))  # for `np_random`
        for env in np.flatnonzero(mask).tolist():
            if seeds[env] is not None:
                self._generators[env], _ = seeding.np_random(seeds[env])

    def _restart(
        self, mask: np.ndarray, queues: np.ndarray | None = None, slots: np.ndarray | int = 0
    ) -> None:
        """Start new episodes in the environments in `mask`, by default at slot 0 with empty queues."""
        if self._coming is not self._network and mask.any():
            self._earlier = self._groups()
            self._adopt(self._coming)
        for group in self._earlier:
            group.envs[mask] = False
        self._earlier = [group for group in self._earlier if group.envs.any()]
        keys, network = [], self._network
        for env in np.flatnonzero(mask).tolist():
            self._generators[env] = generator = np.random.default_rng(self._generators[env])
            keys.append(episode_key(generator))
            self._sends[env] = None
        if queues is None:
            queues = np.zeros((1, network.num_relays), np.int32)
        self._batch.restart(mask, np.array(keys, dtype=np.uint64), queues, slots)
        self._slot_zero_at[mask] = self._clock - slots
        limit = self._limit or (self.spec or gym.spec(network.env_id)).max_episode_steps or _NEVER
        length = limit if network.has_long_run else np.minimum(limit, network.horizon - slots)
        self._ends_at[mask] = self._clock + length
        self._next_end = int(self._ends_at.min())
        self._resets = self._resets + mask
        self._ended[mask] = False
        self._any_ended = bool(self._ended.any())


def _only(envs: np.ndarray, info: Info) -> Info:
    """Keep the entries of `info` for the environments in the mask `envs`, and zero the others."""
    return {key: (values.T * envs).T for key, values in info.items()} if envs.any() else {}


def _step_if_valid(
    batch: Batch, actions: np.ndarray, choices: int, outcome: Outcome, observations: np.ndarray
) -> bool:
    """Call the compiled `_step`. `actions` must be contiguous int64, since the types are not checked."""
    arguments = batch, actions, choices, outcome, observations
    step = _COMPILED_STEPS.get(type(batch))
    if step is None:
        # A kind's types never vary, and numba would spend a tenth of a step on looking them up.
        step = _COMPILED_STEPS[type(batch)] = specialized(_step, *arguments)
    return step(*arguments)


def _step(
    batch: Batch, actions: np.ndarray, choices: int, outcome: Outcome, observations: np.ndarray
) -> bool:
    """Play one slot and observe, in every environment. If any action is invalid, only return False."""
    invalid = 0
    for source in range(actions.shape[0]):
        for env in range(actions.shape[1]):
            invalid |= actions[source, env] | (choices - 1 - actions[source, env])  # negative if either is
    if invalid < 0:
        return False
    play(batch, actions, outcome)
    observe(batch, observations)
    return True
