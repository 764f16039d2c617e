"""`record_regret`. Stored `EnvSpec`s name `RecordRegret`, so it stays where it is.

Other wrappers may change observations and actions. So a recorder goes beneath them all, directly around the
environment, where it sees the true ones.
"""

import re
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper

from baselines._exact.values import action_values
from relay_gym.internal import Network

_Env = TypeVar("_Env", gym.Env, VectorEnv)
_Info = dict[str, Any]
_BARE_ENVIRONMENT = re.compile(r"(<(TimeLimit|OrderEnforcing|PassiveEnvChecker))*<Relay\w+Env\b")
_NO_RESET = "call reset() after record_regret, and before step()"


def record_regret(env: _Env) -> _Env:
    """Wrap a single or a vector environment, so that each step's info has `regret` and `best_action`.

    The regret is what the action cost in the long run, beyond the best one. Its mean over an agent's long run
    is the agent's gap. Both entries refer to the network's own states, actions and rewards, whatever other
    wrappers do to them. A network that changes at a reset is followed.

    Raises:
        ValueError: As `action_values` does, here or at the reset that brings a new network.
    """
    base = getattr(env, "unwrapped", None)
    if isinstance(env, VectorEnv) and isinstance(base, SyncVectorEnv):
        base.envs = [record_regret(each) for each in base.envs]
        return VectorWrapper(env)
    if isinstance(base, AsyncVectorEnv):
        # Wrappers in other processes are out of reach, and asking for a spec could fail to pickle it.
        if not all(map(_BARE_ENVIRONMENT.match, base.call("__str__"))):
            raise ValueError(
                "the copies in this AsyncVectorEnv are not bare relay_gym environments, so apply "
                "record_regret to each, as in gym.make_vec(..., wrappers=[..., baselines.record_regret])"
            )
    elif not isinstance(getattr(base, "scenario", None), Network) or not isinstance(env, gym.Env | VectorEnv):
        raise ValueError(
            f"record_regret takes a relay_gym environment from gym.make or gym.make_vec, got {env!r}. "
            "Apply it before any other library's adapter"
        )
    if isinstance(env, VectorEnv):
        return _insert(_VectorRecorder(env.unwrapped), env)
    return RecordRegret(env)


def _insert(recorder: Any, env: Any) -> Any:
    """Put `recorder` between the base environment and its wrappers, and return the outermost wrapper."""
    if env is env.unwrapped:
        return recorder
    env.env = _insert(recorder, env.env)
    return env


class RecordRegret(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`record_regret` for a single environment. A step that plays several slots gets their summed regret."""

    def __init__(self, env: gym.Env) -> None:
        self._recorder = _Recorder(env.unwrapped)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, _insert(self._recorder, env))

    def reset(self, *, seed: int | None = None, options: _Info | None = None) -> tuple[Any, _Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._with_zeros(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, _Info]:
        self._recorder.entries = {}
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._with_zeros(info) | self._recorder.entries

    def _with_zeros(self, info: _Info) -> _Info:
        """Give a reset's info our keys too, if `reset_info` has given it those of a step."""
        if "holding_cost" not in info:
            return info
        return info | {"regret": 0.0, "best_action": 0 * self._recorder.values.actions[0]}


class _Recorder(gym.Wrapper):
    """Grades the slots of a single environment, and keeps the `entries` for `RecordRegret`."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.values = action_values(env.scenario)
        self.entries: _Info = {}
        self._observation: np.ndarray | None = None

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self.env.spec  # `RecordRegret` stands for both in a spec

    def reset(self, *, seed: int | None = None, options: _Info | None = None) -> tuple[Any, _Info]:
        self._observation = None
        observation, info = self.env.reset(seed=seed, options=options)
        self.values = action_values(self.env.get_wrapper_attr("scenario"))
        self._observation = observation.copy()
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, _Info]:
        if self._observation is None:
            raise gym.error.ResetNeeded(_NO_RESET)
        observation, reward, terminated, truncated, info = self.env.step(action)
        regrets, best = self.values._grade(self._observation[None], np.array([action]))
        self.entries = {"regret": self.entries.get("regret", 0.0) + float(regrets[0]), "best_action": best[0]}
        self._observation = observation.copy()
        return observation, reward, terminated, truncated, info


class _VectorRecorder(VectorWrapper):
    """Grades the slots of a native or an asynchronous vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._networks: tuple[Network, ...] = ()
        self._observations: np.ndarray | None = None
        self._follow_network()
        self._will_play = np.ones(self.num_envs, bool)  # the others will only reset

    def reset(self, *, seed: Any = None, options: _Info | None = None) -> tuple[Any, _Info]:
        mask = (options or {}).get("reset_mask", True)  # Gymnasium takes it out of the options
        observations, info = self.env.reset(seed=seed, options=options)
        self._follow_network()
        self._observations, self._will_play = observations.copy(), self._will_play | mask
        _write(info, np.zeros(self.num_envs), np.zeros_like(self._values.actions[[0] * self.num_envs]))
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, _Info]:
        if self._observations is None:
            raise gym.error.ResetNeeded(_NO_RESET)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        regrets, best = self._values._grade(self._observations, np.asarray(actions))
        ended = terminated | truncated
        if "final_info" in info:  # the copies that ended were reset in this same step
            _write(info["final_info"], regrets * ended, (best.T * ended).T)
            played = ~ended
        else:
            played, self._will_play = self._will_play, ~ended
        if not played.all():
            regrets, best = regrets * played, (best.T * played).T
            self._follow_network()
        _write(info, regrets, best)
        self._observations = observations.copy()
        return observations, rewards, terminated, truncated, info

    def _follow_network(self) -> None:
        self._observations = None  # so that a refusal leaves nothing to grade
        networks = cast(Any, self.env).get_attr("scenario")
        if networks == self._networks:
            return
        if len(set(networks)) > 1:
            raise ValueError(
                "record_regret needs these copies to play one network at a time. Reset them together, or "
                'pass vectorization_mode="sync" to gym.make_vec'
            )
        self._values, self._networks = action_values(networks[0]), networks
        self._values._grade_short_queues()


def _write(info: _Info, regrets: np.ndarray, best: np.ndarray) -> None:
    """Add our entries to a vector's info, for the copies that have a slot's own."""
    if "holding_cost" in info:
        info["regret"], info["best_action"] = regrets, best
        info["_regret"], info["_best_action"] = info["_holding_cost"].copy(), info["_holding_cost"].copy()
