"""Plays torch modules as agents. Nothing here imports torch: whoever has a module has done so."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces


def is_module(agent: object) -> bool:
    """Whether `agent` is a torch module."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


def as_array(actions: object) -> object:
    """Turn a tensor into an array, and leave anything else as it is."""
    return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions


def module_predict(module: Any, action_space: spaces.Space[Any]) -> Callable[..., object]:
    """Return a function that asks `module` for actions.

    A module may return actions, a distribution over them, or for each action a number to maximise.
    """
    torch = sys.modules["torch"]
    choices = int(np.max(getattr(action_space, "nvec", getattr(action_space, "n", 0))))
    weights = (each for each in module.parameters() if each.is_floating_point())
    like = next(weights, torch.zeros(()))
    layers = list(module.modules())

    def predict(observations: np.ndarray, deterministic: bool) -> object:
        # Dropout and batch statistics stay off. A frozen TorchScript module has no such switch.
        training = [layer for layer in layers if getattr(layer, "training", False)]
        try:
            for layer in training:
                layer.training = False
            with torch.no_grad():
                output = module(torch.as_tensor(observations, dtype=like.dtype, device=like.device))
        finally:
            for layer in training:
                layer.training = True
        if isinstance(output, torch.distributions.Distribution):
            return output.mode if deterministic else output.sample()
        if isinstance(output, tuple):
            raise ValueError("the module returns a tuple: wrap it in one that returns only actions or logits")
        shape = (len(observations), *(action_space.shape or ()), choices)
        if not (torch.is_tensor(output) and output.is_floating_point() and output.numel() == np.prod(shape)):
            return output
        scores = output.reshape(shape)
        if scores.isnan().any():
            raise ValueError("the module's output contains NaN")
        if deterministic:
            return scores.argmax(dim=-1)
        if (scores >= 0).all() and ((scores.sum(dim=-1) - 1).abs() < 1e-4).all():
            return torch.distributions.Categorical(probs=scores).sample()
        return torch.distributions.Categorical(logits=scores).sample()

    return predict
