"""Torch modules as agents. Nothing here imports torch: whoever has a module has done so."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relay_gym.dynamics.streams import Purpose, seed_sequence


def is_module(agent: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


def as_array(actions: Any) -> Any:
    return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions


def module_predict(module: Any, choices: int, action_shape: tuple[int, ...]) -> Callable[..., Any]:
    """A module may return actions, a distribution over them, or for each action a number to maximise."""
    torch = sys.modules["torch"]
    weights = (each for each in module.parameters() if each.is_floating_point())
    like = next(weights, torch.zeros(()))
    layers = list(module.modules())

    def predict(observations: np.ndarray, deterministic: bool) -> Any:
        training = [layer for layer in layers if layer.training]  # dropout and batch statistics stay off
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
        shape = (len(observations), *action_shape, choices)
        if not (torch.is_tensor(output) and output.is_floating_point() and output.numel() == np.prod(shape)):
            return output
        scores = output.reshape(shape)
        if scores.isnan().any():
            raise ValueError("the module's output contains NaN")
        if deterministic:
            return scores.argmax(dim=-1)
        are_chances = bool((scores >= 0).all() and ((scores.sum(dim=-1) - 1).abs() < 1e-4).all())
        return torch.distributions.Categorical(**{"probs" if are_chances else "logits": scores}).sample()

    return predict


@contextlib.contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """Makes sampled actions repeat with the evaluation's seed, and then puts torch's generator back."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(seed_sequence(Purpose.SAMPLING, seed).generate_state(1)[0]))
        yield
