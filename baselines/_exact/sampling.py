"""Lists the choices of an agent that samples with torch. Nothing here imports torch: the agent has done so.

SB3's models and torch's `Categorical` draw with `torch.multinomial`. We answer those calls in place of the
generator, once for each way in which they could come out, and note the probabilities that they were given.
So it does not matter how the agent computes its probabilities, or what it does with a sample.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from baselines._rules.base import Choices

_MOST_OUTCOMES = 256


def sampled_choices(ask: Callable[[], np.ndarray], batch: int) -> Iterator[Choices]:
    """Yield the actions that `ask` gives for a batch, and their chances, for each outcome of its draws."""
    torch = sys.modules["torch"]
    waiting: list[list[int]] = [[]]  # each has the first draws of an outcome that is yet to be tried

    class ScriptedDraws(torch.overrides.TorchFunctionMode):  # type: ignore[name-defined]
        def __init__(self, script: list[int]) -> None:
            super().__init__()
            self.script, self.drawn, self.chances = script, 0, np.ones(batch)

        def __torch_function__(self, function: Any, _: object, args: Any = (), kwargs: Any = None) -> Any:
            is_draw = function in (torch.multinomial, torch.Tensor.multinomial) and args[1:2] == (1,)
            if not is_draw or args[0].shape[:-1].numel() % batch:  # any other draw gets the agent refused
                return function(*args, **(kwargs or {}))
            # A generator of our own gives the result its shape, and lets torch refuse invalid weights.
            sample = function(*args, **(kwargs or {}) | {"generator": torch.Generator(args[0].device)})
            weights = args[0].detach().cpu().double().numpy().reshape(batch, -1, args[0].shape[-1])
            draws = [self.draw(each) for each in weights.swapaxes(0, 1)]
            return sample.new_tensor(draws).repeat(batch).reshape(sample.shape)

        def draw(self, weights: np.ndarray) -> int:
            if self.drawn == len(self.script):
                waiting.extend([*self.script, other] for other in range(1, weights.shape[1]))
                self.script.append(0)
            outcome, self.drawn = self.script[self.drawn], self.drawn + 1
            self.chances *= weights[:, outcome] / weights.sum(axis=1)
            return outcome

    for script in waiting:
        if len(waiting) > _MOST_OUTCOMES:
            raise ValueError("the agent's random choices are too many to average")
        with ScriptedDraws(script) as draws:
            actions = ask()
        yield Choices(np.arange(batch), actions, draws.chances)
