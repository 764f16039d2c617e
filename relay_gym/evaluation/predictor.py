"""What can be an agent, and how one is asked for its actions. Whoever has a module has imported torch."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from relay_gym.evaluation import model_checks
from relay_gym.support.checks import shown

# A function, a torch module, an object with `predict`, or a `PerSource`. No one static type covers these.
Agent = Any
_KEYWORDS = {"state", "episode_start", "deterministic"}
ONE_ACTION_A_ROW = (
    "Choose along the last axis: with .argmax(axis=-1) from Q-values, logits or probabilities, and with "
    ".argmin(axis=-1) from costs or queue lengths"
)


def check_agent(agent: Agent) -> None:
    """Raise a `ValueError` unless `agent` can be asked for actions."""
    if inspect.isclass(agent):
        raise ValueError(
            f"agent is the class {agent.__name__}: pass an instance, as in {agent.__name__}(...)"
        )
    if not (callable(getattr(agent, "predict", None)) or callable(agent)):
        raise ValueError(
            f"agent must have a predict method, or be a function of observations, got {shown(agent)}"
        )


def model_behind(agent: Agent) -> object:
    """Return the model of `model.predict`, also inside a `functools.partial`. Other agents are their own."""
    *_, function = _partials_within(agent)
    return function.__self__ if inspect.ismethod(function) and function.__name__ == "predict" else agent


def bound_keywords(agent: Agent) -> dict[str, object]:
    """Return the keywords that the user has fixed with `functools.partial`."""
    bound: dict[str, object] = {}
    for layer in _partials_within(getattr(agent, "predict", agent)):
        if isinstance(layer, functools.partial):
            bound = layer.keywords | bound
    return bound


class Predictor:
    """Calls one policy as SB3's `evaluate_policy` does, and carries its state from slot to slot.

    Args:
        policy: Any agent but a `PerSource`.
        observation_space: The space of one row of the observations that it will get.
        action_space: The space of one row's action.
        queue_columns: How many columns at the start of a row are queue lengths.
        deterministic: Passed on to a policy that takes it, unless the user has fixed it.
    """

    def __init__(
        self,
        policy: Agent,
        observation_space: spaces.Box,
        action_space: spaces.Space[Any],
        queue_columns: int,
        deterministic: bool,
    ) -> None:
        check_agent(policy)
        model = model_behind(policy)
        self._doubt = model_checks.check_model(model, observation_space, action_space, queue_columns)
        self._normalise = model_checks.normaliser_of(model)
        if callable(getattr(policy, "predict", None)):
            self._call = policy.predict
        elif is_module(policy):
            self._call = module_predict(policy, action_space)
        else:
            self._call = policy
        self._keywords = _accepted_keywords(self._call) - bound_keywords(policy).keys()
        self._deterministic = deterministic
        self._is_first_slot = True
        self.state: object = None

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Return the policy's answer to the observations of one slot."""
        if not (self._is_first_slot and self._doubt):
            return self._ask(observations)
        # An agent may adapt the observations itself, so a doubt is an error only if it cannot play.
        try:
            actions = self._ask(observations)
        except Exception as error:
            raise ValueError(f"{self._doubt} (It raised {type(error).__name__}: {error})") from error
        warnings.warn(self._doubt, stacklevel=2)
        return actions

    def _ask(self, observations: np.ndarray) -> np.ndarray:
        offered = {
            "state": self.state,
            "episode_start": np.full(len(observations), self._is_first_slot),
            "deterministic": self._deterministic,
        }
        self._is_first_slot = False
        answer = self._call(self._normalise(observations), **{key: offered[key] for key in self._keywords})
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, self.state = answer
        return np.asarray(as_array(answer))


def _partials_within(function: object) -> Iterator[object]:
    """Yield `function`, and then what each `functools.partial` around it calls."""
    yield function
    while isinstance(function, functools.partial):
        function = function.func
        yield function


def _accepted_keywords(function: Callable[..., object]) -> set[str]:
    """Return those of SB3's keywords that `function` takes."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return _KEYWORDS
    return _KEYWORDS & set(list(parameters)[1:])  # many call the observation itself `state`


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
