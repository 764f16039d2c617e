"""Keeps our work from changing the caller's global random generators."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator

import numpy as np

_open_blocks: dict[threading.Event, int] = {}  # each one's thread


@contextlib.contextmanager
def private_randomness() -> Iterator[threading.Event]:
    """Restore the global generators of Python and NumPy afterwards, and torch's if it is loaded.

    All threads share those generators. The event is set if a block in another thread overlaps this one.
    """
    overlapped, thread = threading.Event(), threading.get_ident()
    with contextlib.ExitStack() as restore:
        _open_blocks[overlapped] = thread
        restore.callback(_open_blocks.pop, overlapped)
        for other, its_thread in _open_blocks.copy().items():
            if its_thread != thread:
                other.set()
                overlapped.set()
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if sys.modules.get("torch"):
            restore.enter_context(sys.modules["torch"].random.fork_rng(devices=[]))
        yield overlapped
