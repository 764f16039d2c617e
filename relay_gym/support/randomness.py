"""Keeps our work from changing the caller's global random generators."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def private_randomness() -> Iterator[None]:
    """Restore the global generators of Python and NumPy afterwards, and torch's if it is loaded."""
    with contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            restore.enter_context(torch.random.fork_rng(devices=[]))
        yield
