"""The values that hyperparameters may take, and those that every learner has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from relay_gym.internal import MAX_ENVS, Network, check_cells, real_number, shown, whole_number

Check = Callable[[str, Any], Any]
count: Check = partial(whole_number, low=1, high=10**12)
width: Check = partial(whole_number, low=1, high=1024)
fraction: Check = partial(real_number, low=0, high=1)
amount: Check = partial(real_number, low=0, high=1e300)


def switch(field: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{field} must be True or False, got {shown(value)}")
    return value


def layers(field: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple) or len(value) > 10:
        raise ValueError(f"{field} must be a list of up to 10 layer widths, got {shown(value)}")
    return [width(field, each) for each in value]


def optional_amount(field: str, value: Any) -> float | None:
    return None if value is None else amount(field, value)


OURS: dict[str, Check] = {
    **dict.fromkeys(("steps", "episode_slots", "checkpoints", "validation_runs", "validation_slots"), count),
    **dict.fromkeys(("centre_rewards", "decay_learning_rate", "keep_best"), switch),
    **dict.fromkeys(("start_queue", "reward_scale"), amount),
    "num_envs": partial(whole_number, low=1, high=MAX_ENVS),
    "patience": partial(whole_number, low=0),
}
EVERY_ALGORITHM: dict[str, Check] = {
    "learning_rate": fraction,
    "gamma": fraction,
    "batch_size": partial(whole_number, low=2),
    "n_steps": count,
    "max_grad_norm": amount,
}


def check_memory(settings: dict[str, Any], network: Network) -> None:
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
