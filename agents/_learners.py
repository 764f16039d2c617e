"""The table of learners, with the hyperparameters that each accepts. Importing it loads no torch."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from agents._recipes import Hyperparameters, default_recipe, dqn_recipe, ppo_recipe, regime_of
from relay_gym import load_scenario
from relay_gym.internal import (
    MAX_ENVS,
    Network,
    ScenarioLike,
    check_cells,
    check_known,
    real_number,
    shown,
    unknown,
    whole_number,
)

# Takes a hyperparameter's name and value, and returns the value as plain data or raises ValueError.
Check = Callable[[str, object], object]


@dataclasses.dataclass(frozen=True)
class Learner:
    """One entry of `agents.names()`."""

    name: str
    recipe: Callable[[Network, Hyperparameters], Hyperparameters]  # of a network and the user's overrides
    algorithm_checks: Mapping[str, Check]  # the keywords of its SB3 algorithm that may be set
    policy_checks: Mapping[str, Check]  # the same for its policy
    refusal: Callable[[Network], str | None] = lambda network: None  # says why it cannot play a network

    def classes(self, network: Network) -> tuple[type, type]:
        """Import its SB3 algorithm, and its policy for `network`."""
        from stable_baselines3 import dqn, ppo

        from agents import _dqn, _ppo

        ppo_policy = _ppo.TurnTakingPolicy if network.has_contention else _ppo.LinkActorCriticPolicy
        return {
            "ppo": (_ppo.ManyEnvironmentPPO, ppo_policy),
            "dqn": (_dqn.ManyEnvironmentDQN, _dqn.DuelingPolicy),
            "ppo-default": (ppo.PPO, ppo.MlpPolicy),
            "dqn-default": (dqn.DQN, dqn.MlpPolicy),
        }[self.name]

    def policy_keywords(self, network: Network, settings: Hyperparameters) -> Hyperparameters:
        layout = {key: value for key, value in settings.items() if key in self.policy_checks}
        if self.recipe is not default_recipe:  # SB3's own policies are not told the network
            layout["network"] = network
        return layout


def names(scenario: ScenarioLike | None = None) -> tuple[str, ...]:
    """The names that `train` takes, in any letter case. With a scenario, those that can play it."""
    if scenario is None:
        return tuple(_LEARNERS)
    network = load_scenario(scenario)
    return tuple(name for name, learner in _LEARNERS.items() if not learner.refusal(network))


def hyperparameters(name: str, scenario: ScenarioLike, **overrides: Any) -> dict[str, Any]:
    """The settings that `train` would use. Those of SB3's that are not listed keep SB3's defaults."""
    learner, network = learner_called(name), load_scenario(scenario)
    reason = learner.refusal(network)
    if reason:
        raise ValueError(f"{learner.name} cannot play {network.name}: {reason}")
    checks = {**_TRAINING_CHECKS, **learner.policy_checks, **learner.algorithm_checks}
    check_known(f"hyperparameter of {learner.name}", overrides, checks)
    checked = {key: checks[key](key, value) for key, value in overrides.items()}
    settings = {**learner.recipe(network, checked), **checked}
    _check_memory(settings, network)
    if "buffer_size" in checks:
        _warn_of_short_returns(settings)
    return settings


def recipe_name(name: str, network: Network, overrides: Hyperparameters) -> str:
    """Which recipe the learner `name` follows on `network`, such as "congested"."""
    if learner_called(name).recipe is default_recipe:
        return "SB3's defaults"
    return regime_of(network, overrides).name


def learner_called(name: str) -> Learner:
    if not isinstance(name, str) or name.lower() not in _LEARNERS:
        raise unknown("learner", name, _LEARNERS)
    return _LEARNERS[name.lower()]


def _check_memory(settings: Hyperparameters, network: Network) -> None:
    """Refuse settings whose batches or buffers would be too large to hold."""
    size = network.observation_size
    rows = max(settings.get("batch_size", 64), settings["num_envs"], settings["validation_runs"])
    if "width" in settings:
        links = network.num_sources * network.num_relays
        check_cells("a training batch", rows=rows, links=links, width=settings["width"])
    else:
        check_cells("a training batch", rows=rows, inputs_and_units=size + sum(settings["net_arch"]))
    if "n_steps" in settings:
        check_cells("a rollout", n_steps=settings["n_steps"], num_envs=settings["num_envs"], inputs=size)
    if "buffer_size" in settings:
        check_cells("the replay buffer", buffer_size=settings["buffer_size"], inputs=size)


def _warn_of_short_returns(settings: Hyperparameters) -> None:
    """Warn if DQN's replay buffer, by default SB3's, holds fewer slots than a return should span."""
    slots = max(settings.get("buffer_size", 1_000_000) // settings["num_envs"], 1)
    if settings.get("n_steps", 1) > slots:
        warnings.warn(
            f"n_steps is {settings['n_steps']:,}, but returns will span at most the {slots:,} slots of each "
            "environment that the replay buffer holds. Raise buffer_size, or lower n_steps or num_envs",
            stacklevel=3,
        )


# The values that hyperparameters may take.

_count: Check = partial(whole_number, low=1, high=10**12)
_width: Check = partial(whole_number, low=1, high=1024)
_fraction: Check = partial(real_number, low=0, high=1)
_amount: Check = partial(real_number, low=0, high=1e300)


def _optional_amount(name: str, value: object) -> object:
    return None if value is None else _amount(name, value)


def _optional_positive(name: str, value: object) -> object:
    amount = _optional_amount(name, value)
    if amount == 0:
        raise ValueError(f"{name} must be above 0, or None to turn it off, got {shown(value)}")
    return amount


def _boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be True or False, got {shown(value)}")
    return value


def _layer_widths(name: str, value: object) -> list[object]:
    if not isinstance(value, list | tuple) or len(value) > 10:
        raise ValueError(f"{name} must be a list of up to 10 layer widths, got {shown(value)}")
    return [_width(name, each) for each in value]


# `train` itself reads these, for every learner.
_TRAINING_CHECKS: dict[str, Check] = {
    **dict.fromkeys(("steps", "episode_slots", "checkpoints", "validation_runs", "validation_slots"), _count),
    **dict.fromkeys(("centre_rewards", "decay_learning_rate", "keep_best"), _boolean),
    **dict.fromkeys(("start_queue", "reward_scale"), _amount),
    "num_envs": partial(whole_number, low=1, high=MAX_ENVS),
    "patience": partial(whole_number, low=0),
}
_ALGORITHM_CHECKS: dict[str, Check] = {
    "learning_rate": _fraction,
    "gamma": _fraction,
    "batch_size": partial(whole_number, low=2),
    "n_steps": _count,
    "max_grad_norm": _amount,
}
_PPO_CHECKS: dict[str, Check] = {
    **_ALGORITHM_CHECKS,
    **dict.fromkeys(("clip_range", "ent_coef", "vf_coef"), _amount),
    "clip_range_vf": _optional_positive,
    "target_kl": _optional_amount,
    "n_steps": partial(whole_number, low=2),
    "n_epochs": _count,
    "gae_lambda": _fraction,
    "normalize_advantage": _boolean,
}
_DQN_CHECKS: dict[str, Check] = {
    **_ALGORITHM_CHECKS,
    **dict.fromkeys(("buffer_size", "train_freq", "target_update_interval"), _count),
    **dict.fromkeys(("tau", "exploration_initial_eps", "exploration_final_eps"), _fraction),
    "exploration_fraction": partial(real_number, low=1e-9, high=1),
    "learning_starts": partial(whole_number, low=0),
    "gradient_steps": partial(whole_number, low=-1),
}
_LINK_NETWORK_CHECKS: dict[str, Check] = {"width": _width, "additive": _boolean}
_ACTOR_CRITIC_CHECKS: dict[str, Check] = {
    **_LINK_NETWORK_CHECKS,
    "short_queue_bias": partial(real_number, low=0, high=100),
}
_MLP_CHECKS: dict[str, Check] = {"net_arch": _layer_widths}


def _dqn_refusal(network: Network) -> str | None:
    if network.has_contention:
        return "it needs a value for every joint choice of the sources, and those multiply. Use ppo"
    return None


_LEARNERS = {
    learner.name: learner
    for learner in (
        Learner("ppo", ppo_recipe, _PPO_CHECKS, _ACTOR_CRITIC_CHECKS),
        Learner("dqn", dqn_recipe, _DQN_CHECKS, _LINK_NETWORK_CHECKS, _dqn_refusal),
        Learner("ppo-default", default_recipe, _PPO_CHECKS, _MLP_CHECKS),
        Learner("dqn-default", default_recipe, _DQN_CHECKS, _MLP_CHECKS, _dqn_refusal),
    )
}
