"""Checks, before a trained model plays, that it will see what it saw in training.

The evidence is what the model says of itself: the spaces that it declares, and for a model of
Stable-Baselines3 its `VecNormalize` and the last observation that it was trained on.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

_WRAP_IT = (
    "Pass a function that transforms the observations as in training and then calls the model, such as "
    "lambda x: model.predict(transform(x), deterministic=True)"
)


def declared_space(model: object, name: str) -> spaces.Space[Any] | None:
    """Return the model's space of that `name`, unless it has none or only that of a `NetworkAgent`."""
    space = getattr(model, name, None)
    if not isinstance(space, spaces.Space):
        return None
    if any(space is each for each in getattr(model, "_network_spaces", ())):
        return None
    return space


def check_model(
    model: object, observation_space: spaces.Box, action_space: spaces.Space[Any], queue_columns: int
) -> str | None:
    """Refuse a model that was made for other actions, and return any other reason to doubt its numbers."""
    if any(base.__name__.startswith("Maskable") for base in type(model).__mro__):
        warnings.warn(
            f"{type(model).__name__} is scored without its action masks. To apply them, pass a function "
            "such as lambda x: model.predict(x, action_masks=masks_of(x), deterministic=True)",
            stacklevel=2,
        )
    declared = declared_space(model, "observation_space")
    return (
        _other_shape(declared, observation_space)
        or _other_actions(declared_space(model, "action_space"), action_space)
        or _other_bounds(declared, observation_space)
        or _missing_statistics(model, queue_columns)
    )


def normaliser_of(model: object) -> Callable[[np.ndarray], np.ndarray]:
    """Return the model's `VecNormalize` as a function that never updates its statistics, or the identity."""
    if not hasattr(model, "get_vec_normalize_env") or model.get_vec_normalize_env() is None:
        return np.asarray
    return model.get_vec_normalize_env().normalize_obs


def inherits_from(model: object, package: str, name: str) -> bool:
    """Whether `model` is an instance of the class `name` of `package`, which need not be installed."""
    bases = type(model).__mro__
    return any(base.__name__ == name and base.__module__.startswith(f"{package}.") for base in bases)


def _other_shape(declared: object, actual: spaces.Box) -> str | None:
    if not isinstance(declared, spaces.Space) or declared.shape == actual.shape:
        return None
    described = declared if declared.shape is None else f"shape {declared.shape}"
    problem = f"the model takes observations of {described}, but this network's have shape {actual.shape}."
    frames, rest = divmod(math.prod(declared.shape or ()), math.prod(actual.shape))
    if frames > 1 and not rest:
        return (
            f"{problem} If it was trained on a stack of {frames} frames, wrap it in an agent that keeps the "
            "frames in `state`, as docs/your-agents.md shows. Otherwise it was made for another network."
        )
    return f"{problem} It was made for another network, or under a wrapper. {_WRAP_IT}."


def _other_actions(declared: object, actual: spaces.Space[Any]) -> str | None:
    if not isinstance(declared, spaces.Space):
        return None
    own, needed = _choices(declared), _choices(actual)
    if own == needed:
        return None
    problem = f"the model's actions are {declared}, but this network's are {actual}"
    if own and (len(own) != len(needed) or max(own) > max(needed)):
        raise ValueError(f"{problem}, so it was made for another network. Train one on this network")
    return f"{problem}. It was made for another network, or under a wrapper that changes actions."


def _choices(space: spaces.Space[Any]) -> list[int]:
    """Return the number of choices in each entry of an action, or nothing if actions are not discrete."""
    if isinstance(space, spaces.Discrete):
        return [int(space.n)]
    return space.nvec.ravel().tolist() if isinstance(space, spaces.MultiDiscrete) else []


def _other_bounds(declared: object, actual: spaces.Box) -> str | None:
    if not isinstance(declared, spaces.Box):
        return None
    # An upper bound of infinity only means that someone did not look up the buffers.
    fits = np.isclose(declared.low, actual.low) & (
        np.isclose(declared.high, actual.high) | np.isposinf(declared.high)
    )
    if fits.all():
        return None
    column = int(np.argmin(fits))
    problem = (
        f"the model was made for observations from {declared.low[column]:g} to {declared.high[column]:g} in "
        f"column {column}, but this network's go from {actual.low[column]:g} to {actual.high[column]:g}, "
        "and it gets them unscaled."
    )
    return (
        f"{problem} Unless only the network's buffers or costs differ, it was trained under a wrapper that "
        f"scales observations, and its numbers are probably wrong. {_WRAP_IT}"
    )


def _missing_statistics(model: object, queue_columns: int) -> str | None:
    """Notice an SB3 model that was trained on normalised observations, and has lost the normaliser."""
    if inherits_from(model, "stable_baselines3", "BasePolicy"):
        return (
            "an SB3 policy does not know whether its model had a VecNormalize, so it is scored on raw "
            "observations. Pass the model, and not model.policy. If it has no model and was trained on raw "
            "observations, pass lambda x, deterministic: policy.predict(x, deterministic=deterministic)"
        )
    if not hasattr(model, "get_vec_normalize_env") or model.get_vec_normalize_env() is not None:
        return None
    remedy = "Load it with env=VecNormalize.load(...), or name its run folder if rl-zoo3 trained it"
    last_seen = getattr(model, "_last_obs", None)
    if last_seen is not None:
        queues = np.asarray(last_seen)[..., :queue_columns]
        if ((queues >= 0) & (queues == np.floor(queues))).all():
            return None
        return (
            "the model's last observation in training was not one of whole packets. It looks trained under "
            "VecNormalize, but its statistics are missing, so it is scored on raw observations and its "
            f"numbers are probably wrong. {remedy}. For another wrapper: {_WRAP_IT}"
        )
    # Loading with an environment drops that observation. An on-policy model still shows that it had a
    # VecNormalize, though not what was normalised. An off-policy model sets this attribute in any case.
    if getattr(model, "_last_original_obs", None) is not None and not hasattr(model, "replay_buffer"):
        return (
            "the model was trained under VecNormalize, but its statistics are missing, so it is scored on "
            f"raw observations. That is right only if it had norm_obs=False. {remedy}"
        )
    return None
