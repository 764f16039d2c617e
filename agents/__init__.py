"""Agents that learn: PPO and DQN, which need the `train` extra, and one that comes trained and does not."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from agents._learners import hyperparameters, names
from agents._pretrained.agent import pretrained

if _TYPE_CHECKING:
    from agents._learned import LearnedAgent, load
    from agents._training import train
    from agents._vec_env import VecEnvAdapter

__all__ = ["LearnedAgent", "VecEnvAdapter", "hyperparameters", "load", "names", "pretrained", "train"]

# These are loaded on first use, since torch takes seconds to import and may not be installed.
_LAZY = {"LearnedAgent": "_learned", "load": "_learned", "train": "_training", "VecEnvAdapter": "_vec_env"}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"relay-gym's package 'agents' has no attribute {name!r}")
    from relay_gym.internal import require

    require("train")
    return getattr(_importlib.import_module(f"agents.{_LAZY[name]}"), name)
