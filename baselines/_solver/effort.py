"""How much work the solver spends for a comparison, and the answers that its jobs share.

`solve` and `exact_gap` are reached through agents and users' code too, so this is a context and no argument.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import NamedTuple

from baselines._solver.solution import Answer
from relay_gym.internal import Network


class Effort(NamedTuple):
    """What the solver is to do for a while.

    Attributes:
        is_rough: Whether to spend only the few seconds that a noisy table can use. Limits are then a little
            wider and more exact gaps are refused, but whatever is proven still holds.
        network: A network that has been solved already, perhaps in another process.
        answer: What came of that.
    """

    is_rough: bool = False
    network: Network | None = None
    answer: Answer | None = None

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: contextvars.ContextVar[Effort] = contextvars.ContextVar("effort")


def current_effort() -> Effort:
    return _current.get(Effort())
