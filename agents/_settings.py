"""Which hyperparameters exist, and what values they may take."""

from collections.abc import Callable
from functools import partial
from typing import Any

from relay_gym.internal import MAX_ENVS, Network, check_cells, check_known, real_number, shown, whole_number

Check = Callable[[str, Any], Any]
_count: Check = partial(whole_number, low=1, high=10**12)
_width: Check = partial(whole_number, low=1, high=1024)
_fraction: Check = partial(real_number, low=0, high=1)
_amount: Check = partial(real_number, low=0, high=1e300)


def _switch(field: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{field} must be True or False, got {shown(value)}")
    return value


def _layers(field: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple) or len(value) > 10:
        raise ValueError(f"{field} must be a list of up to 10 layer widths, got {shown(value)}")
    return [_width(field, width) for width in value]


def _optional(field: str, value: Any) -> float | None:
    return None if value is None else _amount(field, value)


_OURS: dict[str, Check] = {
    **dict.fromkeys(("steps", "episode_slots", "checkpoints", "validation_runs", "validation_slots"), _count),
    **dict.fromkeys(("centre_rewards", "decay_learning_rate", "keep_best"), _switch),
    **dict.fromkeys(("start_queue", "reward_scale"), _amount),
    "num_envs": partial(whole_number, low=1, high=MAX_ENVS),
}
_BOTH: dict[str, Check] = {
    "learning_rate": _fraction,
    "gamma": _fraction,
    "batch_size": partial(whole_number, low=2),
    "n_steps": _count,
    "max_grad_norm": _amount,
}
_SB3: dict[str, dict[str, Check]] = {
    "ppo": {
        **_BOTH,
        **dict.fromkeys(("clip_range", "ent_coef", "vf_coef"), _amount),
        **dict.fromkeys(("clip_range_vf", "target_kl"), _optional),
        "n_steps": partial(whole_number, low=2),
        "n_epochs": _count,
        "gae_lambda": _fraction,
        "normalize_advantage": _switch,
    },
    "dqn": {
        **_BOTH,
        **dict.fromkeys(("buffer_size", "train_freq", "target_update_interval"), _count),
        **dict.fromkeys(("tau", "exploration_initial_eps", "exploration_final_eps"), _fraction),
        "exploration_fraction": partial(real_number, low=1e-9, high=1),
        "learning_starts": partial(whole_number, low=0),
        "gradient_steps": partial(whole_number, low=-1),
    },
}
LAYOUTS: dict[str, dict[str, Check]] = {
    "ppo": {"width": _width, "short_queue_bias": partial(real_number, low=0, high=100)},
    "dqn": {"width": _width},
    "ppo-default": {"net_arch": _layers},
    "dqn-default": {"net_arch": _layers},
}


def family(name: str) -> str:
    return name.removesuffix("-default")


def sb3_keywords(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key in _SB3[family(name)]}


def checked_overrides(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    checks: dict[str, Any] = {**_OURS, **LAYOUTS[name], **_SB3[family(name)]}
    check_known(f"hyperparameter of {name}", overrides, checks)
    return {key: checks[key](key, value) for key, value in overrides.items()}


def check_memory(settings: dict[str, Any], network: Network) -> None:
    size = network.observation_size
    rows = max(settings.get("batch_size", 64), settings["num_envs"], settings["validation_runs"])
    if "width" in settings:
        check_cells("a training batch", rows=rows, relays=network.num_relays, width=settings["width"])
    else:
        check_cells("a training batch", rows=rows, inputs_and_units=size + sum(settings["net_arch"]))
    if "n_steps" in settings:
        check_cells("a rollout", n_steps=settings["n_steps"], num_envs=settings["num_envs"], inputs=size)
    if "buffer_size" in settings:
        check_cells("the replay buffer", buffer_size=settings["buffer_size"], inputs=size)
