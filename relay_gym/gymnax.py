"""`RelaySelection-v0` in JAX. Importing this module registers that id for `gymnax.make`.

The slot is that of `dynamics/slot.py`, played with the same `arrive` and `depart`. Its channels are drawn
from JAX's keys, so a seed gives other channels than it does in Gymnasium. It needs the `jax` extra.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from relay_gym.dynamics.slot import arrive, depart
from relay_gym.envs.keywords import checked_switch
from relay_gym.envs.shaping import SLOWEST_SECOND_HOP
from relay_gym.files.loading import ScenarioLike, load_constant, load_or_default
from relay_gym.networks.fixed.scenario import LINK_FIELDS, Scenario
from relay_gym.support.checks import whole_number
from relay_gym.support.extras import require

try:
    import gymnax
    import jax
    import jax.numpy as jnp
    from flax import struct
    from gymnax.environments import environment, spaces
except ModuleNotFoundError:
    require("jax")
    raise

_LONGEST_EPISODE = 2**31 - 1  # the most slots that an int32 counts
_arrive: Any = arrive  # these are annotated for one relay, but work on arrays too
_depart: Any = depart


@struct.dataclass
class EnvState(environment.EnvState):
    """The queue lengths, and in `time` the slots that have been played since the reset."""

    queues: jax.Array


@struct.dataclass(kw_only=True)
class EnvParams(environment.EnvParams):
    """A network, with the fields of a `Scenario`. Under `vmap`, each copy may have its own.

    Compiled code cannot check values, so those given to `replace` must be ones that a `Scenario` takes.
    """

    first_hop: jax.Array
    second_hop: jax.Array
    holding_cost: jax.Array
    buffer_size: jax.Array
    throughput_weight: jax.Array


class RelaySelection(environment.Environment[EnvState, EnvParams]):
    """Sends each packet through one of M buffered relays, as Gymnasium's `RelaySelection-v0` does.

    Compiled code cannot raise an error, so an action that is no relay's number plays the nearest relay and
    sets `info["invalid_action"]`. The info also has `accepted`, `blocked`, `delivered` and `holding_cost`.
    Each link's chance is in effect rounded up to a multiple of 2^-24.

    Args:
        scenario: Anything that `load_scenario` takes, with one source, no phases and no bursty links.
        max_episode_steps: The slots after which an episode is truncated, by default 1000. -1 is no limit.
        observe_links: Whether the observation has `first_hop`, `second_hop` and `holding_cost` after the
            queues, as in `RelaySelectionBursty-v0`.
        shape_reward: Whether the reward is that of `relay_gym.shape_reward`.
        **settings: Settings that override those of `scenario`.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        max_episode_steps: int | None = None,
        observe_links: bool = False,
        shape_reward: bool = False,
        **settings: Any,
    ) -> None:
        network = load_or_default(scenario, settings, Scenario.default_preset)
        self._network = load_constant(network, "the JAX environment")
        self._observe_links = checked_switch("observe_links", observe_links)
        self._shape_reward = checked_switch("shape_reward", shape_reward)
        if max_episode_steps is None:
            max_episode_steps = gym.spec(self.name).max_episode_steps
        elif max_episode_steps == -1:
            max_episode_steps = _LONGEST_EPISODE
        self._episode_slots = whole_number("max_episode_steps", max_episode_steps, 1, _LONGEST_EPISODE)

    @property
    def default_params(self) -> EnvParams:
        network = self._network
        return EnvParams(
            max_steps_in_episode=self._episode_slots,
            first_hop=jnp.array(network.first_hop, jnp.float32),
            second_hop=jnp.array(network.second_hop, jnp.float32),
            holding_cost=jnp.array(network.holding_cost, jnp.float32),
            buffer_size=jnp.array(network.buffer_size, jnp.int32),
            throughput_weight=jnp.array(network.throughput_weight, jnp.float32),
        )

    def reset_env(self, key: jax.Array, params: EnvParams) -> tuple[jax.Array, EnvState]:
        state = EnvState(time=0, queues=jnp.zeros(self.num_actions, jnp.int32))
        return self.get_obs(state, params), state

    def step_env(
        self, key: jax.Array, state: EnvState, action: float | jax.Array, params: EnvParams
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, jax.Array]]:
        first_hop, second_hop, holding_cost = (self._per_relay(params, name) for name in LINK_FIELDS)

        # 1. The source picks a relay. An action that matched none would be a free way to send nothing.
        if jnp.size(action) != 1:
            raise ValueError(f"action must be one number, got shape {jnp.shape(action)}. Use vmap for more")
        action = jnp.reshape(action, ())
        chosen = jnp.clip(jnp.round(action).astype(jnp.int32), 0, self.num_actions - 1)

        # 2. Each second hop has a draw, and the first hops share the last, since only one is tried.
        draws = _uniform_draws(key, self.num_actions + 1)
        got_through = (jnp.arange(self.num_actions) == chosen) & (draws[-1] < first_hop)

        # 3 and 4. The two mini-slots, at all relays at once.
        queues, accepted, blocked = _arrive(state.queues, self._per_relay(params, "buffer_size"), got_through)
        queues, delivered = _depart(queues, draws[:-1] < second_hop)

        # 5. The reward. The task never terminates, and gymnax applies the time limit.
        costs = holding_cost * queues
        rewards = params.throughput_weight * delivered - costs
        if self._shape_reward:
            # Each queue's change in `DrainCost`. It is factored, since float32 would lose the difference of
            # two large costs.
            stay = (state.queues + queues + 1) / (2 * jnp.maximum(second_hop, SLOWEST_SECOND_HOP))
            rewards -= (queues - state.queues) * (holding_cost * (stay - 1) - params.throughput_weight)
        info = {
            "accepted": accepted.any(),
            "blocked": blocked.any(),
            "delivered": delivered.sum(),
            "holding_cost": costs.sum(),
            "invalid_action": action != chosen,
        }
        state = EnvState(time=state.time + 1, queues=queues)
        return self.get_obs(state, params), state, rewards.sum(), self.is_terminated(state, params), info

    def get_obs(self, state: EnvState, params: EnvParams | None = None, key: object = None) -> jax.Array:
        links = [self._per_relay(params, name) for name in LINK_FIELDS] if self._observe_links else []
        return jnp.concatenate([state.queues, *links], dtype=jnp.float32)

    def is_terminated(self, state: EnvState, params: EnvParams) -> jax.Array:
        return jnp.array(False)

    @property
    def name(self) -> str:
        return Scenario.env_id

    @property
    def num_actions(self) -> int:
        return self._network.num_relays

    def action_space(self, params: EnvParams | None = None) -> spaces.Discrete:
        return spaces.Discrete(self.num_actions)

    def observation_space(self, params: EnvParams | None = None) -> spaces.Box:
        highs = [self._per_relay(params, "buffer_size")]
        if self._observe_links:
            largest_cost = jnp.max(self._per_relay(params, "holding_cost"), initial=1)
            highs += [jnp.ones(2 * self.num_actions), jnp.full(self.num_actions, largest_cost)]
        high = jnp.concatenate(highs, dtype=jnp.float32)
        return spaces.Box(jnp.zeros_like(high), high, high.shape, jnp.float32)

    def state_space(self, params: EnvParams) -> spaces.Dict:
        queues = spaces.Box(0, self._per_relay(params, "buffer_size"), (self.num_actions,), jnp.int32)
        return spaces.Dict({"time": spaces.Discrete(params.max_steps_in_episode), "queues": queues})

    def _per_relay(self, params: EnvParams | None, name: str) -> jax.Array:
        """One value for each relay of the field `name`, which may have been replaced by a single number."""
        values = jnp.asarray(getattr(params or self.default_params, name))
        if values.shape not in ((), (self.num_actions,)):
            raise ValueError(
                f"params.{name} must have one value for each of this environment's {self.num_actions} "
                f"relays, got shape {values.shape}. Use vmap for several networks of that size"
            )
        return jnp.broadcast_to(values, (self.num_actions,))


def _uniform_draws(key: jax.Array, count: int) -> jax.Array:
    """Draw numbers from 0 to below 1, by mixing counters with each word of `key` as MurmurHash3 finishes.

    On a CPU, `jax.random.uniform` makes a step 10% to 20% slower.
    """
    bits = jnp.arange(1, count + 1, dtype=jnp.uint32) * np.uint32(0x9E3779B9)
    for word in jax.random.key_data(key):
        bits += word
        for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
            bits = (bits ^ (bits >> shift)) * np.uint32(factor)
    return (bits >> 8).astype(jnp.float32) * 2.0**-24


if Scenario.env_id not in gymnax.registered_envs:  # a notebook may load this module again
    gymnax.register(Scenario.env_id, RelaySelection)
