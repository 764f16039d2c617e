"""Gives a policy's greedy choices, and remembers them, since runs meet the same observations often."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from agents._neural.distinct import distinct_rows

_MOST_VALUES = 500_000  # in all the observations that are remembered


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread. Our networks are too small to gain from more, and sums are then repeatable."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class GreedyChoices:
    """Chooses as `policy.predict(deterministic=True)` does, but computes only observations that are new.

    It forgets all when it is full, and when the policy's weights change. Threads may share it, since the
    choices for one set of weights are only ever added to.
    """

    def __init__(self, policy: BasePolicy) -> None:
        self._policy = policy
        self._parameters = list(policy.parameters())
        self._memory: tuple[list[bytes], dict[bytes, object]] = [], {}  # the weights, and their choices

    def __reduce__(self) -> tuple[type, tuple[BasePolicy]]:
        """Copy or pickle it without its memory."""
        return GreedyChoices, (self._policy,)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        distinct, places = distinct_rows(observations)
        if len(distinct) > max(100, 0.9 * len(observations)):  # among many relays, hardly any come twice
            return self._compute(distinct)[places]
        weights = [parameter.detach().numpy().tobytes() for parameter in self._parameters]
        known_weights, known = self._memory
        if weights != known_weights or len(known) * observations.shape[1] > _MOST_VALUES:
            known = {}
            self._memory = weights, known
        keys = distinct.view(f"V{distinct.itemsize * distinct.shape[1]}").ravel().tolist()  # each row's bytes
        new = [row for row, key in enumerate(keys) if key not in known]
        if new:
            known.update(zip([keys[row] for row in new], self._compute(distinct[new]).tolist(), strict=True))
        choices = np.array([known[key] for key in keys], dtype=np.int64)
        return choices.reshape(-1, *(self._policy.action_space.shape or ()))[places]

    def _compute(self, observations: np.ndarray) -> np.ndarray:
        with one_thread(), torch.no_grad():
            return self._policy._predict(torch.from_numpy(observations), deterministic=True).numpy()
