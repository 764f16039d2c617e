"""`shape_reward`, and the potential that it takes from the environments."""

import warnings
from typing import Any, NamedTuple, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper
from numpy.typing import ArrayLike

from relay_gym.networks.network import Network

# Draining a dead link would take for ever, and one packet sent to it would drown every other reward.
SLOWEST_SECOND_HOP = 0.001
_Env = TypeVar("_Env", gym.Env, VectorEnv)


class DrainCost:
    """The expected objective of emptying a network's queues, if nothing more were sent."""

    def __init__(self, network: Network) -> None:
        phases = network.as_phases()
        links = [(phase.second_hop, phase.holding_cost) for phase in phases]
        second_hop, holding_cost = np.average(links, axis=0, weights=[phase.horizon for phase in phases])
        self._quadratic = holding_cost / (2 * np.maximum(second_hop, SLOWEST_SECOND_HOP))
        self._linear = self._quadratic - holding_cost - np.mean(network.source_weights)

    def __call__(self, queues: ArrayLike) -> Any:
        """Return the cost of one list of `queues`, or of each column of an array of relays x runs."""
        lengths = np.asarray(queues, float)
        return self._quadratic @ lengths**2 + self._linear @ lengths


class Backlog(NamedTuple):
    """What an environment's `_backlog` tells the wrappers below. A vector environment's fields are arrays.

    They cannot rely on observations, which other wrappers may change and which an autoreset replaces.
    """

    episode: Any  # counts the resets
    cost: Any  # of draining the queues now
    last_cost: Any  # of draining those that the last episode left, on that episode's network

    def change_since(self, before: "Backlog") -> np.ndarray:
        """Return how much the slots played since `before` added to the cost. A reset adds nothing."""
        return np.where(self.episode == before.episode, self.cost, self.last_cost) - before.cost


class ShapeReward(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`shape_reward` for a single environment. Stored `EnvSpec`s name this class, so it stays where it is."""

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        before = _backlog_of(self.unwrapped)
        observation, reward, terminated, truncated, info = self.env.step(action)
        change = _backlog_of(self.unwrapped).change_since(before)
        return observation, float(reward) - float(change), terminated, truncated, info


class ShapeVectorReward(VectorWrapper):
    """`shape_reward` for a vector environment."""

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        before = _backlog_of(self.unwrapped)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        change = _backlog_of(self.unwrapped).change_since(before)
        return observations, rewards - change, terminated, truncated, info


def shape_reward(env: _Env) -> _Env:
    """Wrap a single or a vector environment, so that a learner pays for a backlog as soon as it causes it.

    Each reward loses the slot's change in `sum(C * (x * (x + 1) / (2 * l) - x) - w * x)`, which is what it
    would cost to drain the queues x, less the throughput weight w that their packets would earn. The changes
    cancel over time, so every policy keeps its long-run average.

    A schedule's l and C are their means over its slots, bursty links have their long-run l, and several
    sources have their mean w. An l below 0.001 counts as 0.001.
    """
    if not isinstance(env, gym.Env | VectorEnv) or not _is_ours(env.unwrapped):
        raise ValueError(
            f"shape_reward takes a relay_gym environment from gym.make or gym.make_vec, got {env!r}. "
            "Apply it before any other library's adapter"
        )
    _warn_of_changed_rewards(env)
    if isinstance(env, VectorEnv):
        return ShapeVectorReward(env)
    return ShapeReward(env)


def _is_ours(base: gym.Env | VectorEnv) -> bool:
    if isinstance(base, SyncVectorEnv | AsyncVectorEnv):
        return all(base.call("has_wrapper_attr", "_backlog"))
    return hasattr(base, "_backlog")


def _backlog_of(base: gym.Env | VectorEnv) -> Backlog:
    if isinstance(base, SyncVectorEnv | AsyncVectorEnv):
        return Backlog(*np.transpose(base.call("_backlog")))
    return cast(Any, base)._backlog()


def _warn_of_changed_rewards(env: gym.Env | VectorEnv) -> None:
    """Warn of a wrapper inside `env` whose rewards are no longer in the units of the potential."""
    scalers = gym.RewardWrapper, gym.wrappers.NormalizeReward
    vector_scalers = gym.vector.VectorRewardWrapper, gym.wrappers.vector.NormalizeReward
    if isinstance(env, (*scalers, *vector_scalers, ShapeReward, ShapeVectorReward)):
        warnings.warn(
            f"shape_reward needs the environment's own rewards, but {type(env).__name__} has changed them. "
            "Apply shape_reward once, before any wrapper that changes rewards",
            stacklevel=2,
        )
    elif isinstance(env, gym.Wrapper | VectorWrapper):
        _warn_of_changed_rewards(env.env)
    elif isinstance(env, SyncVectorEnv):
        _warn_of_changed_rewards(env.envs[0])
