"""The single environments."""

import bisect
import operator
from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.slot import play_slot
from relay_gym.dynamics.streams import draw_slots, episode_key
from relay_gym.envs.render import checked_render_mode, render, render_metadata
from relay_gym.files.loading import Source, load_for_env
from relay_gym.networks.arrays import NetworkArrays
from relay_gym.networks.spaces import starting_state
from relay_gym.support.checks import shown

_DRAWS_PER_BLOCK = 1536  # enough to hide NumPy's call overhead, few enough to keep resets cheap
_FLOAT32 = np.dtype(np.float32)  # a dtype is quicker to pass than its type
Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


class RelaySelectionEnv(gym.Env[np.ndarray, Any]):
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

    ## Arguments
    `scenario` is anything that `load_scenario` takes, by default "fig2a". Other keywords are those of
    `Scenario` and override it. `first_hop`, `second_hop` and `holding_cost` together need no scenario.
    """

    metadata = render_metadata()
    _varying = False

    def __init__(
        self, scenario: Source | None = None, render_mode: str | None = None, **settings: Any
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._scenario = load_for_env(scenario, settings, self._varying)
        self._relays = self._scenario.num_relays
        self._buffer_size = self._scenario.buffer_size
        self._weight = self._scenario.throughput_weight
        self.observation_space = self._scenario.observation_space()
        self.action_space = gym.spaces.Discrete(self._relays)
        self._queues: list[int] = []
        self._draws: list[list[float]] = []
        self._key: int | None = None
        self._slots_drawn = 0
        self._first_slot = 0
        self._last_relay: int | None = None
        self._last_outcome = (False, False, 0, 0.0)
        self._enter_phase(0)

    @property
    def scenario(self) -> Any:
        """The immutable `Scenario`, or `Schedule` in the varying environment."""
        return self._scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            queues, slot = starting_state(self._scenario, options)
            start = queues.tolist(), int(slot)
        else:
            start = [0] * self._relays, 0
        super().reset(seed=seed)
        self._queues, self._first_slot = start
        self._key = episode_key(self.np_random)
        self._draws = []
        self._slots_drawn = 0
        self._last_relay = None
        return np.array(self._queues, np.float32), {}

    def step(self, action: Any) -> Step:
        relay = action if type(action) is int else self._as_relay(action)
        if not 0 <= relay < self._relays:
            raise self._invalid(action)
        queues = self._queues
        self._last_relay = relay
        self._last_outcome = accepted, blocked, delivered, cost = play_slot(
            queues,
            relay,
            operator.getitem,
            (self._draws or self._draw_block()).pop(),
            self._first_hop,
            self._second_hop,
            self._holding_cost,
            self._buffer_size,
        )
        info = {"accepted": accepted, "blocked": blocked, "delivered": delivered, "holding_cost": cost}
        return np.array(queues, _FLOAT32), self._weight * delivered - cost, False, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode: pass 'ansi' or 'rgb_array' to gym.make")
            return None
        slot = self._first_slot + self._slots_drawn - len(self._draws)
        queues = self._queues or [0] * self._relays
        accepted, blocked, _, _ = self._last_outcome
        return render(self.render_mode, self._phase, slot, queues, self._last_relay, accepted, blocked)

    def _enter_phase(self, number: int) -> None:
        self._phase = phase = self._scenario.as_phases()[number]
        self._first_hop, self._second_hop = phase.first_hop, phase.second_hop
        self._holding_cost = phase.holding_cost

    def _draw_block(self) -> list[list[float]]:
        """The coming slots' draws, last first so that `pop` takes the next."""
        if self._key is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        slots = max(1, _DRAWS_PER_BLOCK // (self._relays + 1))
        self._draws = draw_slots(self._key, self._slots_drawn, slots, self._relays)[::-1].tolist()
        self._slots_drawn += slots
        return self._draws

    def _as_relay(self, action: Any) -> int:
        try:
            if not isinstance(action, bool | np.bool_):
                return operator.index(action)
        except TypeError:
            if np.ndim(action) == 0 and np.asarray(action).dtype.kind == "f" and float(action).is_integer():
                return int(action)
        raise self._invalid(action)

    def _invalid(self, action: Any) -> ValueError:
        return ValueError(f"action must be a whole number from 0 to {self._relays - 1}, got {shown(action)}")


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

    _varying = True

    def __init__(
        self, scenario: Source | None = None, render_mode: str | None = None, **settings: Any
    ) -> None:
        super().__init__(scenario, render_mode, **settings)
        self._observed = NetworkArrays.of(self._scenario).observed
        self._start_slots = self._scenario.start_slots
        self._horizon = self._scenario.horizon
        self._slot = self._phase_number = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        queues, info = super().reset(seed=seed, options=options)
        return self._observe_at(self._first_slot, queues), info

    def step(self, action: Any) -> Step:
        queues, reward, _, _, info = super().step(action)
        info["phase"] = self._phase_number
        return self._observe_at(self._slot + 1, queues), reward, False, self._slot >= self._horizon, info

    def _observe_at(self, slot: int, queues: np.ndarray) -> np.ndarray:
        self._slot = slot
        number = bisect.bisect_right(self._start_slots, slot) - 1
        if number != self._phase_number:
            self._phase_number = number
            self._enter_phase(number)
        return np.concatenate((queues, self._observed[number]))
