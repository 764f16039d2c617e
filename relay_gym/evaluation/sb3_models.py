"""Shows an SB3 model its observations as it saw them in training, or warns where that cannot be done."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def observation_filter(agent: Any) -> Callable[[np.ndarray], np.ndarray]:
    if not hasattr(agent, "get_vec_normalize_env"):
        return np.asarray
    if any(base.__name__.startswith("Maskable") for base in type(agent).__mro__):
        warnings.warn(
            f"{type(agent).__name__} is scored without its action masks. To apply them, pass a function "
            "such as lambda x: model.predict(x, action_masks=masks_of(x), deterministic=True)",
            stacklevel=2,
        )
    if (normaliser := agent.get_vec_normalize_env()) is not None:
        return normaliser.normalize_obs  # which never updates the statistics
    # SB3 keeps the raw observation only under VecNormalize, and saves it beside the one that the model saw.
    raw = getattr(agent, "_last_original_obs", None)
    if raw is not None and not np.array_equal(raw, agent._last_obs):
        warnings.warn(
            "the model was trained under VecNormalize, but its statistics are missing, so it is scored on "
            "raw observations and its numbers are probably wrong. Load it with env=VecNormalize.load(...)",
            stacklevel=2,
        )
    return np.asarray
